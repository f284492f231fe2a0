import type { MemcachedView } from '../../client';

/** The options of {@link createCacheHandler} and {@link createUseCacheHandler}. */
export interface NextHandlerOptions {
  /** A `Memcached` or a view. Its namespace, servers and deadline count; its codec and hooks do not. */
  client: MemcachedView;
}

/** What a profile of `revalidateTag` allows. */
export interface Durations {
  /** The seconds for which an entry may still be served as stale. Default: for ever. */
  expire?: number | undefined;
}

/** A page's lifetimes, in seconds. */
export interface CacheControl {
  revalidate: number | false;
  expire: number | undefined;
}

/** A page, a route's response, a fetch or an image, as Next.js gets it back. */
export interface CacheHandlerValue {
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- it must fit each version's own union
  value: any;
  lastModified: number;
  cacheControl?: CacheControl;
}

/** What Next.js tells of the entry that it reads or writes. */
export interface CacheHandlerContext {
  kind?: string | undefined;
  fetchCache?: boolean | undefined;
  tags?: string[] | undefined;
  softTags?: string[] | undefined;
  revalidate?: number | false | undefined;
  cacheControl?: CacheControl | undefined;
}

/** What Next.js makes for each request from the class in its `cacheHandler`. */
export interface CacheHandler {
  get(key: string, context?: CacheHandlerContext): Promise<CacheHandlerValue | null>;
  set(key: string, value: unknown, context?: CacheHandlerContext): Promise<void>;
  revalidateTag(tags: string | string[], durations?: Durations): Promise<void>;
  resetRequestCache(): void;
}

/** The class for `cacheHandler`. */
export type CacheHandlerClass = new (context?: {
  serverDistDir?: string | undefined;
}) => CacheHandler;

/** The result of a `'use cache'` function. `timestamp` is in milliseconds, and lifetimes in seconds. */
export interface UseCacheEntry {
  value: ReadableStream<Uint8Array>;
  tags: string[];
  timestamp: number;
  stale: number;
  revalidate: number;
  expire: number;
}

/** An object for `cacheHandlers`. */
export interface UseCacheHandler {
  get(key: string, softTags?: string[]): Promise<UseCacheEntry | undefined>;
  set(key: string, entry: Promise<UseCacheEntry>): Promise<void>;
  refreshTags(): Promise<void>;
  getExpiration(...tags: unknown[]): Promise<number>;
  updateTags(tags: string[], durations?: Durations): Promise<void>;
  /** What Next.js 15 calls in place of `updateTags`. */
  expireTags(...tags: string[]): Promise<void>;
}
