export { StampedeCache } from './cache';
export { cacheAs, type CacheAs } from './load/cache-as';
export { InMemoryLock } from './locks/in-memory-lock';
export { MemcachedLock } from './locks/memcached-lock';
export type {
  BatchLoader,
  BatchLoaderContext,
  CacheAsOptions,
  GetOrLoadManyOptions,
  GetOrLoadOptions,
  InvalidateOptions,
  Lease,
  Loader,
  LoaderContext,
  LoadOptions,
  LoadTraceContext,
  Lock,
  StaleStore,
  StampedeCacheOptions,
  StampedeSetOptions,
  StampedeStats,
  WrapOptions,
  Wrapped,
} from './types';
