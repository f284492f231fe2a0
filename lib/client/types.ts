export type * from './option-types';

/** Seconds from now, or the moment of expiry. 0 means no expiry. */
export type Ttl = number | Date;

/** The view through which a call reached `readThrough` or `onDelete`. */
export interface HookContext {
  /** The whole prefix; `''` for none. */
  namespace: string;
  groupKey: string | undefined;
}

/** What `readThrough` found. */
export interface LoadedValue {
  value: unknown;
  ttl?: Ttl;
}

/** What every call accepts. */
export interface CallOptions {
  /** Rejects the call with the signal's reason. A call that is not yet sent never will be. */
  signal?: AbortSignal;
}

/** The options of a call that stores a value. */
export interface StoreOptions extends CallOptions {
  /** Default: no expiry. */
  ttl?: Ttl;
}

/** The options of `update`. */
export interface UpdateOptions extends CallOptions {
  /** Required, since memcached cannot keep the old expiry. 0 means none. */
  ttl: Ttl;
  /** How often to try before rejecting with `DATA_EXISTS`. Default: 100. */
  attempts?: number;
}

/** The options of `increment` and `decrement`. */
export interface CounterOptions extends CallOptions {
  /** What a missing counter becomes; the delta is not applied to it. */
  initial?: number | bigint;
  /** The life of a counter that this call creates. */
  ttl?: Ttl;
}

/** A stored value, with the token that `cas` needs. */
export interface Item<T> {
  value: T;
  flags: number;
  cas: bigint;
}

/** A hit from `stream`. */
export interface KeyedItem<T> extends Item<T> {
  key: string;
}

/** A message on the tracing channel `memcached-native:command`. It never holds a value. */
export interface CommandTraceContext {
  /** The method's name. */
  command: string;
  /** The key of a call on one key, without its namespace. */
  key: string | undefined;
  /** For an iterable without a length or size, it is right from the `end` event on. */
  keyCount: number;
  namespace: string;
  /** The server of a call on one key. */
  server: string | undefined;
}
