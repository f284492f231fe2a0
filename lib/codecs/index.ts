export type { Codec, EncodedValue } from './codec';
export type { CompressionOptions } from './compression';
export { jsonCodec, type JsonCodecOptions } from './json';
export { phpCodec, type PhpCodecOptions } from './php';
export { pylibmcCodec, type PylibmcCodecOptions } from './python';
export { rawCodec, type RawCodecOptions } from './raw';
export { phpClass } from './tree/node';
