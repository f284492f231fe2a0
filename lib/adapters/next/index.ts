export { createCacheHandler } from './cache-handler';
export { createUseCacheHandler } from './use-cache-handler';
export type { CacheHandlerClass, NextHandlerOptions, UseCacheHandler } from './types';
