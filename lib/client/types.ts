import type { MemcachedError } from '../support/errors';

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
  /** Seconds from now, or the moment of expiry. Default: no expiry. */
  ttl?: Ttl | undefined;
}

/** What every call accepts. */
export interface CallOptions {
  /**
   * A command with no answer this many milliseconds after it left the event loop rejects with
   * `DEADLINE_EXCEEDED`; 0 is no limit. Default: that of the view or the client.
   */
  deadlineMs?: number | undefined;
  /** Rejects the call with the signal's reason. A call that is not yet sent never will be. */
  signal?: AbortSignal | undefined;
}

/** The options of a call that stores a value. */
export interface StoreOptions extends CallOptions {
  /** Seconds from now, or the moment of expiry. Default: no expiry. */
  ttl?: Ttl | undefined;
}

/** The options of `update`. */
export interface UpdateOptions extends CallOptions {
  /** Seconds from now, a moment, or 0 for no expiry. Required: memcached cannot keep the old one. */
  ttl: Ttl;
  /** How often to try before rejecting with `DATA_EXISTS`. Default: 100. */
  attempts?: number | undefined;
}

/** The options of `increment` and `decrement`. */
export interface CounterOptions extends CallOptions {
  /** What a missing counter becomes; the delta is not applied to it. */
  initial?: number | bigint | undefined;
  /** For a counter that this call creates: seconds from now, or the moment of expiry. */
  ttl?: Ttl | undefined;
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

/** One server's answer to `ping`: its round trip in milliseconds, or why there was none. */
export type PingResult = { ok: true; ms: number } | { ok: false; error: MemcachedError };

/** The options of `withOptions`. */
export interface ViewOptions extends Pick<CallOptions, 'deadlineMs'> {
  /** Whether `get` and `getMany` use the client's near cache, if it has one. Default: as this view. */
  nearCache?: boolean | undefined;
}

/** The options of `hotKeys`. */
export interface HotKeysOptions extends Pick<CallOptions, 'signal'> {
  /** For how many milliseconds to watch. Default: 1000. */
  sampleMs?: number | undefined;
  /** How many keys to give, up to 1,000. Default: 10. */
  count?: number | undefined;
}

/** One of the keys that `hotKeys` saw most. */
export interface HotKey {
  /** Without its namespace. */
  key: string;
  namespace: string;
  /** `''` while there is no list of servers. */
  server: string;
  /** Its part of all uses of keys, from 0 to 1. It is at most 0.0005 too low. */
  share: number;
}

/** A snapshot of a client and all its views. The counts start with the client, and never reset. */
export interface MemcachedMetrics {
  /** Calls made. Each key of a `stream` is one. */
  calls: number;
  /** Keys read that had an item. */
  hits: number;
  /** Those of them that the near cache answered. */
  nearHits: number;
  /** Keys read that had none, even if `readThrough` then loaded one. */
  misses: number;
  /** Calls that rejected. */
  errors: number;
  /** Commands that wait for their replies; `maxPending` limits them. */
  pending: number;
  /** The bytes of their keys and values; `maxPendingBytes` limits them. */
  pendingBytes: number;
  /** Commands that had no answer within their `deadlineMs`. */
  missedDeadlines: number;
  /** Keys that are owed to a server, by `repair` or as a cache's missed invalidations. */
  pendingRepairs: number;
  /** The current servers, by name. */
  servers: Map<string, ServerMetrics>;
}

/** One server's part of {@link MemcachedMetrics}. Each key of a `*Many` call counts here. */
export interface ServerMetrics {
  /** False from `serverDown` until `serverUp`. */
  up: boolean;
  /** Commands that have ended, well or not. */
  calls: number;
  /** Those of them that failed. */
  errors: number;
  /** Commands that wait for this server. */
  pending: number;
  /** A moving average in milliseconds; 0 before the first reply. */
  roundTripMs: number;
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
  /** Whether a read of one key found an item, from `asyncStart` on. A read-through load is a miss. */
  hit?: boolean | undefined;
  /** How many keys a read found, from `asyncStart` on; `undefined` for other calls. */
  hitCount?: number | undefined;
  /** How many of those the near cache answered; `undefined` for none. */
  nearHitCount?: number | undefined;
  /**
   * For a call on many keys or servers, from `asyncStart` on: how many commands missed their deadline
   * on each server, which is `''` before there is a list. `undefined` if none did.
   */
  missedDeadlines?: Map<string, number> | undefined;
}
