import type { MemcachedError } from '../support/errors';

/** Called once, and never before its call has returned. `error` is `undefined` on success. */
export type Callback<Result, Failure = MemcachedError> = (
  error: Failure | undefined,
  result: Result,
) => void;

/** For a write that may not apply. Its error is then "Item is not stored", with `notStored`. */
export type StoreCallback = Callback<boolean, MemcachedError & { notStored?: true }>;

/** For a read of many keys. It gets the hits even if some keys fail. */
export type ManyCallback<T> = Callback<Record<string, T>, MemcachedError[]>;

/**
 * The calls on keys of the npm package `memcached`, with `flush` and `end`. A `lifetime` is in
 * seconds, 0 is no expiry, and one past 30 days is a Unix time. A call with no callback still
 * runs, and its failure becomes a `warning` of the client.
 */
export interface CallbackClient {
  /** Gives the value, or `undefined` for a miss. */
  get<T = unknown>(key: string, callback: Callback<T | undefined>): void;
  /** As `getMulti`. */
  get<T = unknown>(keys: readonly string[], callback: ManyCallback<T>): void;
  /** Gives `{ [key]: value, cas }`, or `undefined` for a miss. */
  gets(key: string, callback: Callback<{ [key: string]: unknown; cas: string } | undefined>): void;
  /** Gives the hits by key. */
  getMulti<T = unknown>(keys: readonly string[], callback: ManyCallback<T>): void;
  /** Stores the value. */
  set(key: string, value: unknown, lifetime: number, callback?: Callback<boolean>): void;
  /** Stores the value unless the key has one. */
  add(key: string, value: unknown, lifetime: number, callback?: StoreCallback): void;
  /** Stores the value only if the key has one. */
  replace(key: string, value: unknown, lifetime: number, callback?: StoreCallback): void;
  /** Gives `false` if the item has changed or gone since `gets` gave `cas`. */
  cas(
    key: string,
    value: unknown,
    cas: string,
    lifetime: number,
    callback?: Callback<boolean>,
  ): void;
  /** Puts the encoded value after the stored one. */
  append(key: string, value: unknown, callback?: StoreCallback): void;
  /** Puts the encoded value before the stored one. */
  prepend(key: string, value: unknown, callback?: StoreCallback): void;
  /** Gives the item a new lifetime, and tells whether there was one. */
  touch(key: string, lifetime: number, callback?: Callback<boolean>): void;
  /** Removes the item, and tells whether there was one. */
  del(key: string, callback?: Callback<boolean>): void;
  /** As `del`. */
  delete: CallbackClient['del'];
  /** Gives the new count, or `false` for a miss. */
  incr(key: string, amount: number, callback?: Callback<number | false>): void;
  /** As `incr`. */
  increment: CallbackClient['incr'];
  /** Gives the new count, or `false` for a miss. It stops at 0. */
  decr(key: string, amount: number, callback?: Callback<number | false>): void;
  /** As `decr`. */
  decrement: CallbackClient['decr'];
  /** Empties every server, whatever the namespace, and gives a `true` for each. */
  flush(callback?: Callback<boolean[]>): void;
  /** As `flush`. */
  flushAll: CallbackClient['flush'];
  /** Leaves the client open, since `memcached` too takes calls after its `end`. You close it. */
  end(): void;
}
