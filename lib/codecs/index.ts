export type { Codec, EncodedValue } from './codec';
export type { CompressionOptions } from './compression';
export { jsonCodec, type JsonCodecOptions } from './json';
export { rawCodec, type RawCodecOptions } from './raw';
