export { StampedeCache } from './cache';
export { InMemoryLock } from './locks/in-memory-lock';
export { MemcachedLock } from './locks/memcached-lock';
export type {
  BatchLoader,
  GetOrLoadManyOptions,
  GetOrLoadOptions,
  InvalidateOptions,
  Lease,
  Loader,
  LoadOptions,
  LoadTraceContext,
  Lock,
  StaleStore,
  StampedeCacheOptions,
  StampedeSetOptions,
  StampedeStats,
  WrapOptions,
} from './types';
