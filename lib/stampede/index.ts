export { StampedeCache } from './cache';
export { InMemoryLock } from './in-memory-lock';
export { MemcachedLock } from './memcached-lock';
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
