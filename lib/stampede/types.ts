/** Decides which process loads a key. It only saves work: a faulty lock never stores a bad value. */
export interface Lock {
  /** Takes `name` for `leaseMs` without waiting. Resolves to `undefined` if another holds it. */
  acquire(name: string, leaseMs: number): Promise<Lease | undefined>;
}

/** One holder's claim on a {@link Lock}. */
export interface Lease {
  /** Makes the lease end `leaseMs` from now. Resolves to `false` if it has been lost. */
  renew(leaseMs: number): Promise<boolean>;
  /** Frees the name, unless it has passed to another holder. */
  release(): Promise<void>;
}

/** A persistent home for last-good copies. A `Keyv` fits as it is. */
export interface StaleStore {
  /** The string last set, or `undefined` or `null`; or a promise of that. */
  get(key: string): unknown;
  /** Fails by throwing, rejecting or giving `false`. */
  set(key: string, value: string, ttlMs: number): unknown;
  delete(key: string): unknown;
}

/** Fetches one value. `undefined` means that there is none. `signal` aborts at `loadTimeoutMs`. */
export type Loader<T> = (context: { key: string; signal: AbortSignal }) => T | PromiseLike<T>;

/** Fetches several values. A key that the `Map` leaves out has none. */
export type BatchLoader<T> = (
  keys: string[],
  context: { signal: AbortSignal },
) => ReadonlyMap<string, T | undefined> | PromiseLike<ReadonlyMap<string, T | undefined>>;

/** The options that a cache sets and a call may override. Lifetimes are fixed when a value is stored. */
export interface LoadOptions {
  /** Seconds for which a value is fresh; fractions count. */
  ttl?: number;
  /** Seconds after `ttl` in which a value is served at once and refreshed behind. Default 0. */
  staleTtl?: number;
  /** Seconds after `ttl` in which a value is served when the loader fails. Default 0. */
  staleIfErrorTtl?: number;
  /** Seconds for which a loader's `undefined` is remembered. Default 0. */
  negativeTtl?: number;
  /** How eagerly a fresh value is refreshed before it expires (XFetch's beta); 0 is off. Default 1. */
  earlyRefresh?: number;
  /** The largest fraction taken at random off `ttl`. Default 0. */
  jitter?: number;
  /** The lock's life, renewed while the loader runs. Default 5000. */
  leaseMs?: number;
  /** When the loader's signal is aborted and the load fails with `TIMEOUT`. Default 30,000. */
  loadTimeoutMs?: number;
  /** How long a caller with nothing to serve waits before it loads too. Default `loadTimeoutMs`. */
  waitMs?: number;
}

/** The options of a `StampedeCache`. */
export interface StampedeCacheOptions extends LoadOptions {
  ttl: number;
  /** Values loaded within this time of an invalidation stay fresh only until it ends. Default 0. */
  holdOffMs?: number;
  /** Keeps a last-good copy, served while another caller loads or when the loader fails. */
  staleStore?: StaleStore;
  /** The greatest age in seconds of a copy in `staleStore`. Default 86,400. */
  staleStoreTtl?: number;
  /** How long `staleStore` may take before it counts as down. Default 2000. */
  staleStoreTimeoutMs?: number;
  /** Default: a `MemcachedLock` on the value's own server. */
  lock?: Lock;
  /** Told of failures that no caller sees. */
  onError?: (error: unknown) => unknown;
}

/** The options of `getOrLoad`. */
export interface GetOrLoadOptions extends LoadOptions {
  /** Names under which `invalidateTag` finds the value. */
  tags?: readonly string[];
  /** Ends this caller's wait. A load that has begun goes on, since others may share it. */
  signal?: AbortSignal;
}

/** The options of `getOrLoadMany`. */
export interface GetOrLoadManyOptions extends Omit<GetOrLoadOptions, 'tags'> {
  /** The tags of every key, or a function that gives each key's. */
  tags?: readonly string[] | ((key: string) => readonly string[]);
}

/** The options of `wrap`. */
export interface WrapOptions<Args extends unknown[]> extends LoadOptions {
  /** The cache key for a call's arguments. */
  key: (...args: Args) => string;
  /** The tags of every call, or a function that gives each call's. */
  tags?: readonly string[] | ((...args: Args) => readonly string[]);
}

/** The options of a `StampedeCache`'s `set`. */
export type StampedeSetOptions = Omit<GetOrLoadOptions, 'signal'>;

/** The options of `invalidate`. */
export interface InvalidateOptions {
  /** Ends the value's freshness, but keeps it as a stale value. */
  soft?: boolean;
}

/** Counts for one cache object. Unless aborted, each key asked for is one hit, stale hit or miss. */
export interface StampedeStats {
  /** Keys answered with a fresh value. */
  hits: number;
  /** Keys answered with a stale value, from memcached or the `staleStore`. */
  staleHits: number;
  /** Keys whose answer, or failure, came from a load. */
  misses: number;
  /** Calls of a loader. */
  loads: number;
  /** Keys for which a caller waited on another's load. */
  waits: number;
  /** Failed loads, and the other failures that go to `onError`. */
  errors: number;
}

/** The context of the tracing channel `memcached-native:load`, which spans one call of a loader. */
export interface LoadTraceContext {
  keys: readonly string[];
  /** True for a refresh that began with no caller waiting for it. */
  background: boolean;
}
