export type { NearCacheOptions } from '../layers/near/settings';
export type * from './inside/types';
export { Memcached } from './memcached';
export type * from './types';
export type { MemcachedView } from './view';
