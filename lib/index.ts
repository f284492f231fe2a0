// The declarations use Node's types, which `tsc --init` does not load by itself.
/// <reference types="node" preserve="true" />

export * from './client';
export * from './codecs';
export { MemcachedError, type ErrorCode, type MemcachedErrorDetails } from './support/errors';
export * from './handle';
export { returnCodes, type ReturnCode } from './support/return-codes';
export * from './stampede';
