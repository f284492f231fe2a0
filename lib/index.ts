export * from './client';
export * from './codecs';
export { MemcachedError, type ErrorCode, type MemcachedErrorDetails } from './errors';
export * from './handle';
export { returnCodes, type ReturnCode } from './return-codes';
export * from './stampede';
