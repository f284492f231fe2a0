import type { Codec } from '../codecs/codec';
import { checkOptions, readBoolean } from '../support/arguments';
import * as admin from './many/admin';
import * as counters from './single/counters';
import { inspect } from './inside/inspect';
import { scan } from './inside/scan';
import type { ItemInfo, ScanOptions } from './inside/types';
import { invoke } from './observe/invoke';
import { checkGroupKey, extendNamespace } from './arguments/keys';
import * as reads from './single/reads';
import { checkCodec, type Scope, type ViewSettings } from './scope';
import { stream } from './many/stream';
import { coreOf, type Core } from './core';
import type {
  CallOptions,
  CounterOptions,
  Item,
  KeyedItem,
  PingResult,
  StoreOptions,
  Ttl,
  UpdateOptions,
  ViewOptions,
} from './types';
import { update } from './single/update';
import * as writes from './single/writes';

/** These lead from a view to its scope, and to a view with other settings. @internal */
export const scopeOf = Symbol.for('memcached-native.scope');
/** @internal */
export const viewOf = Symbol.for('memcached-native.view');

type Creating = CounterOptions & { initial: number | bigint };

/**
 * An `old` that nothing gives a type. As `unknown` it would refuse `(n = 0) => n + 1`. Typed by its
 * default, it would refuse a function that tests for the other values that the key may hold.
 */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
type Untyped = any;

/**
 * The calls of a client, under one namespace, group key and codec. A miss is a result; a failure
 * rejects with a `MemcachedError`. Calls on one key take effect in the order made. `Value` is that
 * of a codec that was declared as `Codec<Value>`.
 */
export class MemcachedView<Value = unknown> {
  readonly #scope: Scope;

  /** @internal */
  constructor(scope: Scope) {
    this.#scope = scope;
  }

  /** Turns this view's values into bytes and back. */
  get codec(): Codec {
    return this.#scope.codec;
  }

  /** The whole prefix of this view's keys; `''` for none. */
  get namespace(): string {
    return this.#scope.namespace;
  }

  /** The key that chooses the server for all this view's calls, if any. */
  get groupKey(): string | undefined {
    return this.#scope.settings.groupKey;
  }

  /** Whether a dead server's keys move to the others. */
  get failover(): boolean {
    return this.#scope.core.failover;
  }

  /** @internal */
  get [coreOf](): Core {
    return this.#scope.core;
  }

  /** @internal */
  get [scopeOf](): Scope {
    return this.#scope;
  }

  /** @internal */
  [viewOf](changes: Partial<ViewSettings>): MemcachedView {
    return new MemcachedView(this.#scope.with(changes));
  }

  /** The value, or `undefined` for a miss. */
  get<T = Value>(key: string, options?: CallOptions): Promise<T | undefined> {
    return invoke(this.#scope, 'get', reads.get, options, key) as Promise<T | undefined>;
  }

  /** The value with its flags and cas token, or `undefined` for a miss. */
  gets<T = Value>(key: string, options?: CallOptions): Promise<Item<T> | undefined> {
    return invoke(this.#scope, 'gets', reads.gets, options, key) as Promise<Item<T> | undefined>;
  }

  /**
   * The value, with its expiry set to `ttl` (seconds, or a Date); `undefined` for a miss. It is a
   * `get` and then a `touch`, so another client's write can come between them.
   */
  getAndTouch<T = Value>(key: string, ttl: Ttl, options?: CallOptions): Promise<T | undefined> {
    const value = invoke(this.#scope, 'getAndTouch', reads.getAndTouch, options, key, ttl);
    return value as Promise<T | undefined>;
  }

  /** The hits, in the order of `keys`. If some keys fail, it rejects with `SOME_ERRORS`. */
  getMany<T = Value>(keys: Iterable<string>, options?: CallOptions): Promise<Map<string, T>> {
    return invoke(this.#scope, 'getMany', reads.getMany, options, keys) as Promise<Map<string, T>>;
  }

  /** As `getMany`, with flags and cas tokens. */
  getsMany<T = Value>(
    keys: Iterable<string>,
    options?: CallOptions,
  ): Promise<Map<string, Item<T>>> {
    const items = invoke(this.#scope, 'getsMany', reads.getsMany, options, keys);
    return items as Promise<Map<string, Item<T>>>;
  }

  /** Yields the hits in the order of `keys`, reading up to 512 keys or about 8 MiB ahead. A failure ends it. */
  stream<T = Value>(
    keys: Iterable<string> | AsyncIterable<string>,
    options?: CallOptions,
  ): AsyncIterableIterator<KeyedItem<T>> {
    return stream(this.#scope, keys, options) as AsyncIterableIterator<KeyedItem<T>>;
  }

  /** Whether the key has an item. */
  exists(key: string, options?: CallOptions): Promise<boolean> {
    return invoke(this.#scope, 'exists', reads.exists, options, key);
  }

  /** Resolves once the server has stored the value. */
  set(key: string, value: Value, options?: StoreOptions): Promise<void> {
    return invoke(this.#scope, 'set', writes.set, options, key, value);
  }

  /** Stores each `[key, value]`. If some fail, it rejects with `SOME_ERRORS`. */
  setMany(entries: Iterable<readonly [string, Value]>, options?: StoreOptions): Promise<void> {
    return invoke(this.#scope, 'setMany', writes.setMany, options, entries);
  }

  /** Stores the value unless the key has one, and tells whether it did. */
  add(key: string, value: Value, options?: StoreOptions): Promise<boolean> {
    return invoke(this.#scope, 'add', writes.add, options, key, value);
  }

  /** Stores the value only if the key has one, and tells whether it did. */
  replace(key: string, value: Value, options?: StoreOptions): Promise<boolean> {
    return invoke(this.#scope, 'replace', writes.replace, options, key, value);
  }

  /** Puts `data`, as it is, after the stored bytes. `false` if absent or grown too large. */
  append(key: string, data: string | Uint8Array, options?: CallOptions): Promise<boolean> {
    return invoke(this.#scope, 'append', writes.append, options, key, data);
  }

  /** Puts `data`, as it is, before the stored bytes. `false` if absent or grown too large. */
  prepend(key: string, data: string | Uint8Array, options?: CallOptions): Promise<boolean> {
    return invoke(this.#scope, 'prepend', writes.prepend, options, key, data);
  }

  /** `true` if stored, `false` if the item changed since `gets` gave `token`, `undefined` if gone. */
  cas(
    key: string,
    value: Value,
    token: bigint,
    options?: StoreOptions,
  ): Promise<boolean | undefined> {
    return invoke(this.#scope, 'cas', writes.cas, options, key, value, token);
  }

  /**
   * Stores and returns `change(old)`, calling it again whenever another writer came between.
   * Without a type argument or an annotation, `old` is `any`.
   */
  update<T = Untyped, New extends T = T>(
    key: string,
    change: (old: T | undefined) => New | PromiseLike<New>,
    options: UpdateOptions,
  ): Promise<New> {
    // One signature: with overloads, a user's mock of this method would get no types for its arguments.
    return invoke(this.#scope, 'update', update<T>, options, key, change) as Promise<New>;
  }

  /** Removes the item, and tells whether there was one. */
  delete(key: string, options?: CallOptions): Promise<boolean> {
    return invoke(this.#scope, 'delete', writes.remove, options, key);
  }

  /** Removes the items, and counts them. If some keys fail, it rejects with `SOME_ERRORS`. */
  deleteMany(keys: Iterable<string>, options?: CallOptions): Promise<number> {
    return invoke(this.#scope, 'deleteMany', writes.removeMany, options, keys);
  }

  /** Gives the item a new `ttl` (seconds, or a Date), and tells whether there was one. */
  touch(key: string, ttl: Ttl, options?: CallOptions): Promise<boolean> {
    return invoke(this.#scope, 'touch', writes.touch, options, key, ttl);
  }

  /** The new count, or `initial` if this call created the counter. It wraps at 2^64. */
  increment(key: string, delta: number | undefined, options: Creating): Promise<number>;
  increment(key: string, delta: bigint, options: Creating): Promise<bigint>;
  /** The new count, or `undefined` for a miss. It wraps at 2^64. */
  increment(key: string, delta?: number, options?: CounterOptions): Promise<number | undefined>;
  increment(key: string, delta: bigint, options?: CounterOptions): Promise<bigint | undefined>;
  increment(key: string, delta?: number | bigint, options?: CounterOptions): Promise<unknown> {
    return invoke(this.#scope, 'increment', counters.increment, options, key, delta);
  }

  /** The new count, or `initial` if this call created the counter. It stops at 0. */
  decrement(key: string, delta: number | undefined, options: Creating): Promise<number>;
  decrement(key: string, delta: bigint, options: Creating): Promise<bigint>;
  /** The new count, or `undefined` for a miss. It stops at 0. */
  decrement(key: string, delta?: number, options?: CounterOptions): Promise<number | undefined>;
  decrement(key: string, delta: bigint, options?: CounterOptions): Promise<bigint | undefined>;
  decrement(key: string, delta?: number | bigint, options?: CounterOptions): Promise<unknown> {
    return invoke(this.#scope, 'decrement', counters.decrement, options, key, delta);
  }

  /**
   * Yields the items under the namespace, on every server, in constant memory. It is no snapshot.
   * It throws `NOT_SUPPORTED` where a server or a proxy cannot list its keys.
   */
  scan(options?: ScanOptions): AsyncIterableIterator<ItemInfo> {
    return scan(this.#scope, options);
  }

  /**
   * An item's size, expiry and last use, or `undefined` for a miss. It is no use of the item. It has
   * a connection of its own, so await earlier writes.
   */
  inspect(key: string, options?: CallOptions): Promise<ItemInfo | undefined> {
    return invoke(this.#scope, 'inspect', inspect, options, key);
  }

  /** Each server's statistics, or a group of them such as `'settings'`, in the server's words. */
  stats(group?: string, options?: CallOptions): Promise<Map<string, Record<string, string>>> {
    return invoke(this.#scope, 'stats', admin.stats, options, group);
  }

  /** Each server's version. */
  version(options?: CallOptions): Promise<Map<string, string>> {
    return invoke(this.#scope, 'version', admin.version, options);
  }

  /** Each server's round trip, or its failure. A dead server does not make it reject. */
  ping(options?: CallOptions): Promise<Map<string, PingResult>> {
    return invoke(this.#scope, 'ping', admin.ping, options);
  }

  /** Empties every server, whatever the namespace: after earlier calls, and before later ones. */
  flush(options?: CallOptions): Promise<void> {
    return invoke(this.#scope, 'flush', admin.flush, options);
  }

  /** The key's server, as `host:port` or a socket's path, without I/O. Throws for a bad key. */
  serverFor(key: string): string {
    return this.#scope.serverFor(key);
  }

  /** A view whose keys all live on the server of `groupKey`. */
  byKey(groupKey: string): MemcachedView<Value> {
    return new MemcachedView(
      this.#scope.with({ groupKey: checkGroupKey(groupKey, this.#scope.hashKeys) }),
    );
  }

  /** A view with `prefix` appended to the namespace. */
  withNamespace(prefix: string): MemcachedView<Value> {
    const namespace = extendNamespace(this.namespace, prefix);
    return new MemcachedView(this.#scope.with({ namespace }));
  }

  /** A view with another codec. If that is declared as `Codec<T>`, the view's values are `T`. */
  withCodec<T = unknown>(codec: Codec<T>): MemcachedView<T> {
    return new MemcachedView(this.#scope.with({ codec: checkCodec(codec) }));
  }

  /** A view with another deadline for its calls, or with the near cache off or on again. */
  withOptions(options: ViewOptions): MemcachedView<Value> {
    checkOptions('the options of withOptions', options, ['deadlineMs', 'nearCache']);
    const nearCache = readBoolean('nearCache', options.nearCache ?? this.#scope.nearCache);
    return new MemcachedView(this.#scope.timedBy(options).with({ nearCache }));
  }

  /** A view without `readThrough` and `onDelete`. */
  withoutHooks(): MemcachedView<Value> {
    return new MemcachedView(this.#scope.with({ readThrough: undefined, onDelete: undefined }));
  }
}
