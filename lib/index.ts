// The declarations use Node's types, which `tsc --init` does not load by itself.
/// <reference types="node" preserve="true" />

export * from './client';
export * from './codecs';
export { MemcachedError, type ErrorCode, type MemcachedErrorDetails } from './errors';
export * from './handle';
export { returnCodes, type ReturnCode } from './return-codes';
export * from './stampede';
