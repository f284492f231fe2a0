export type { Codec, EncodedValue } from './codec';
export type { CompressionOptions } from './compression';
export { jsonCodec, type JsonCodecOptions } from './json';
export { nodeMemcachedCodec } from './node-memcached';
export { phpCodec, type PhpCodecOptions } from './php';
export {
  pylibmcCodec,
  pymemcacheCodec,
  type PylibmcCodecOptions,
  type PymemcacheCodecOptions,
} from './python';
export { rawCodec, type RawCodecOptions } from './raw';
export { structuredCodec, type StructuredCodecOptions } from './structured';
export type { StructuredType } from './structured/registry';
export { phpClass } from './tree/node';
