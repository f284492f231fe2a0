import type { NearCacheOptions } from '../layers/near/settings';

/** Decides which process loads a key. It only saves work: a faulty lock never stores a bad value. */
export interface Lock {
  /** Takes `name` for `leaseMs` milliseconds without waiting. Resolves to `undefined` if another holds it. */
  acquire(name: string, leaseMs: number): Promise<Lease | undefined>;
}

/** One holder's claim on a {@link Lock}. */
export interface Lease {
  /** Makes the lease end `leaseMs` milliseconds from now. Resolves to `false` if it has been lost. */
  renew(leaseMs: number): Promise<boolean>;
  /** Frees the name, unless it has passed to another holder. */
  release(): Promise<void>;
}

/** A persistent home for last-good copies. A `Keyv` fits as it is. */
export interface StaleStore {
  /** The string last set, or `undefined` or `null`; or a promise of that. */
  get(key: string): unknown;
  /** Keeps `value` for `ttlMs` milliseconds. Fails by throwing, rejecting or giving `false`. */
  set(key: string, value: string, ttlMs: number): unknown;
  delete(key: string): unknown;
}

/** What a loader is given. Name the call's type, as in `getOrLoad<Page>`, to type `previous`. */
export interface LoaderContext<Previous = unknown> {
  key: string;
  /** Aborts at `loadTimeoutMs`. */
  signal: AbortSignal;
  /** The value being replaced, if memcached still has it. Never one that was invalidated hard. */
  readonly previous?: Previous | undefined;
}

/** What a batch's loader is given beside its keys. */
export interface BatchLoaderContext<Previous = unknown> {
  /** Aborts at `loadTimeoutMs`. */
  signal: AbortSignal;
  /** The values being replaced, of those keys that have one. */
  readonly previous: Map<string, Previous>;
}

/** Fetches one value. `undefined` means that there is none. */
export type Loader<T> = TypedLoader<T, unknown>;

/** Fetches several values. A key that the `Map` leaves out has none, and an `Error` fails its key. */
export type BatchLoader<T> = (
  keys: string[],
  context: { signal: AbortSignal; readonly previous?: Map<string, unknown> },
) => Rows<T> | PromiseLike<Rows<T>>;

type Rows<T> = ReadonlyMap<string, T | undefined>;

/** A {@link Loader} whose `previous` has a type. */
export type TypedLoader<T, Previous> = (context: LoaderContext<Previous>) => T | PromiseLike<T>;

/** A {@link BatchLoader} whose `previous` has a type. */
export interface TypedBatchLoader<T, Previous> {
  (keys: string[], context: BatchLoaderContext<Previous>): Rows<T> | PromiseLike<Rows<T>>;
  /** With any field, TypeScript lets a subclass's method take a `BatchLoader` in its place. */
  readonly name?: string | undefined;
}

/** The options of `cacheAs`. Each lifetime that is given replaces the call's. */
export interface CacheAsOptions {
  /** Seconds for which the value is fresh, even if it is `undefined`. 0 or less stores nothing. */
  ttl?: number | undefined;
  /** Seconds after `ttl` in which it is served at once and refreshed behind. */
  staleTtl?: number | undefined;
  /** Seconds after `ttl` in which it is served when the loader fails. */
  staleIfErrorTtl?: number | undefined;
  /** Added to the call's. A key that does not yet know one of them is cached by its next load. */
  tags?: readonly string[] | undefined;
}

/** What `wrap` returns for `Fn`, whose callers get a `T`. */
export interface Wrapped<Fn extends (...args: never[]) => unknown, T> {
  (this: ThisParameterType<Fn>, ...args: Parameters<Fn>): Promise<T>;
  /** A hard `invalidate` of the key of these arguments. */
  invalidate(...args: Parameters<Fn>): Promise<void>;
  /** A `refresh` of the key of these arguments. Use `call` to give the function a `this`. */
  refresh(...args: Parameters<Fn>): Promise<T>;
}

/** The options that a cache sets and a call may override. Lifetimes are fixed when a value is stored. */
export interface LoadOptions {
  /** Seconds for which a value is fresh; fractions count. */
  ttl?: number | undefined;
  /** Seconds after `ttl` in which a value is served at once and refreshed behind. Default 0. */
  staleTtl?: number | undefined;
  /** Seconds after `ttl` in which a value is served when the loader fails. Default 0. */
  staleIfErrorTtl?: number | undefined;
  /** Seconds for which a loader's `undefined` is remembered. Default 0. */
  negativeTtl?: number | undefined;
  /** How eagerly a fresh value is refreshed before it expires (XFetch's beta); 0 is off. Default 1. */
  earlyRefresh?: number | undefined;
  /** The largest fraction taken at random off `ttl`. Default 0. */
  jitter?: number | undefined;
  /** The lock's life in milliseconds, renewed while the loader runs. Default 5000. */
  leaseMs?: number | undefined;
  /** Milliseconds until the loader is aborted and the load fails with `TIMEOUT`. Default 30,000. */
  loadTimeoutMs?: number | undefined;
  /** Milliseconds that a caller with no value waits before it loads too. Default `loadTimeoutMs`. */
  waitMs?: number | undefined;
  /**
   * Milliseconds without its entry and tags after which a caller loads too, and takes the first
   * answer. While memcached is slower than this, each process loads for itself. Default 0, for never.
   */
  cacheTimeoutMs?: number | undefined;
}

/** The options of a `StampedeCache`. */
export interface StampedeCacheOptions extends LoadOptions {
  /** Seconds for which a value is fresh; fractions count. */
  ttl: number;
  /**
   * Milliseconds after an invalidation in which a load may still read old data, as from a lagging
   * replica. Its value is fresh only until that time ends. Default 0.
   */
  holdOffMs?: number | undefined;
  /**
   * Keeps an entry's tags on the entry's own server. To switch it on or off in a running fleet, first
   * give every process `'write'`. Default `false`.
   */
  tagsPerServer?: boolean | 'write' | undefined;
  /**
   * Keeps fresh values in this process for `ttlMs`, which `set` and the invalidations then wait out.
   * Every process needs the same `ttlMs`; in a running fleet, first give them all `maxBytes: 0`.
   */
  nearCache?: NearCacheOptions | false | undefined;
  /** Keeps a last-good copy, served while another caller loads or when the loader fails. */
  staleStore?: StaleStore | undefined;
  /** The greatest age in seconds of a copy in `staleStore`. Default 86,400. */
  staleStoreTtl?: number | undefined;
  /** Milliseconds that `staleStore` may take before it counts as down. Default 2000. */
  staleStoreTimeoutMs?: number | undefined;
  /** Default: a `MemcachedLock` on the value's own server. */
  lock?: Lock | undefined;
  /**
   * Told of failures that no caller sees, and of the keys that each concerns. Without it, each kind is
   * one process warning.
   */
  onError?: ((error: unknown, details: { keys: string[] }) => unknown) | undefined;
}

/** The options of `getOrLoad`. */
export interface GetOrLoadOptions extends LoadOptions {
  /** Names under which `invalidateTag` finds the value. */
  tags?: readonly string[] | undefined;
  /** Ends this caller's wait. A load that has begun goes on, since others may share it. */
  signal?: AbortSignal | undefined;
}

/** The options of `getOrLoadMany`. */
export interface GetOrLoadManyOptions extends Omit<GetOrLoadOptions, 'tags'> {
  /** The tags of every key, or a function that gives each key's. */
  tags?: readonly string[] | ((key: string) => readonly string[]) | undefined;
}

/** The options of `wrap`. */
export interface WrapOptions<Args extends unknown[]> extends LoadOptions {
  /** The cache key for a call's arguments. */
  key: (...args: Args) => string;
  /** The tags of every call, or a function that gives each call's. */
  tags?: readonly string[] | ((...args: Args) => readonly string[]) | undefined;
}

/** The options of a `StampedeCache`'s `set`. After an abort, the key is invalidated instead. */
export type StampedeSetOptions = GetOrLoadOptions;

/** The options of `invalidate`. */
export interface InvalidateOptions {
  /** Ends this caller's wait. The invalidation is made all the same. */
  signal?: AbortSignal | undefined;
  /** Ends the value's freshness, but keeps it as a stale value. */
  soft?: boolean | undefined;
}

/** Counts for one cache object. Each key asked for is one hit, stale hit or miss. */
export interface StampedeStats {
  /** Keys answered with a fresh value. */
  hits: number;
  /** Those of them that the near cache answered. */
  nearHits: number;
  /** Keys answered with a stale value, from memcached or the `staleStore`. */
  staleHits: number;
  /** Keys whose answer, or failure, came from a load, or whose caller aborted before it. */
  misses: number;
  /** Calls of a loader. */
  loads: number;
  /** Keys for which a caller waited on another's load. */
  waits: number;
  /** Failed loads, and the other failures that go to `onError`. */
  errors: number;
  /** Invalidations that memcached has missed, and that await their replay. */
  pendingInvalidations: number;
}

/** The context of the tracing channel `memcached-native:load`, which spans one call of a loader. */
export interface LoadTraceContext {
  keys: readonly string[];
  /** True for a refresh that began with no caller waiting for it. */
  background: boolean;
}
