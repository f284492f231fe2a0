import { EventEmitter } from 'node:events';
import { invalid, parseDecimal } from '../support/arguments';
import type { MemcachedView } from '../client';
import { ownView } from '../client/own-view';
import { ServerJoins } from '../client/per-server/joins';
import { COMPRESSION_OPTIONS, type CompressionOptions } from '../codecs/compression';
import { KeyvNamespace, slotGroups } from './keyv-namespace';
import { keyvRecordCodec } from './keyv-record';
import { hideSetManyFromKeyv5 } from './keyv-set-many';
import { checkedPrefix, keyText, valueCodec } from './storage';

/** The options of {@link KeyvMemcached}. */
export interface KeyvMemcachedOptions extends CompressionOptions {
  /** Keeps this store apart from others with the same Keyv namespace. Any string; default none. */
  prefix?: string | undefined;
}

/** One entry of {@link KeyvMemcached.setMany}. */
export interface KeyvMemcachedEntry {
  key: string;
  value: unknown;
  /** Milliseconds, as everywhere in Keyv. Absent or 0 means no expiry. */
  ttl?: number | undefined;
}

function deadlineAfter(ttl: unknown): number | null {
  const ttlMs = parseDecimal('ttl', ttl);
  if (ttlMs === undefined || ttlMs === null || ttlMs === 0) return null;
  if (typeof ttlMs !== 'number' || Number.isNaN(ttlMs)) {
    throw invalid('ttl', 'a number of milliseconds', ttlMs);
  }
  const deadline = Math.max(0, Math.ceil(Date.now() + ttlMs));
  return Number.isSafeInteger(deadline) ? deadline : null;
}

function checkArray<T>(name: string, list: T[]): T[] {
  if (!Array.isArray(list)) throw invalid(name, 'an array', list);
  // A copy has no holes, which `map` would skip.
  return Array.from(list);
}

/**
 * A storage adapter for Keyv 5 and 6, and so for cache-manager. Give each Keyv a store of its own.
 * A failure rejects with a `MemcachedError`. The client stays yours to close.
 *
 * @example
 * const keyv = new Keyv({ store: new KeyvMemcached(client), namespace: 'users' });
 */
export class KeyvMemcached extends EventEmitter {
  /** Assigned by Keyv. `clear` empties this namespace and no other. */
  namespace: string | undefined = undefined;
  /** Required by Keyv 5's adapter interface. */
  readonly opts: Record<string, unknown> = {};

  readonly #view: MemcachedView;
  readonly #prefix: string;
  readonly #joins: ServerJoins;
  #current: KeyvNamespace | undefined;
  #underKeyv6 = false;

  static {
    // Keyv 5 gives its store the namespace that it puts before keys, and listens to its errors.
    hideSetManyFromKeyv5(
      this.prototype,
      (store) =>
        #underKeyv6 in store &&
        !store.#underKeyv6 &&
        Boolean(store.namespace) &&
        store.listenerCount('error') > 0,
    );
  }

  /** @param client A client or any view of one. Its codec and hooks are not used. */
  constructor(client: MemcachedView, options: KeyvMemcachedOptions = {}) {
    super();
    this.#prefix = checkedPrefix(options, COMPRESSION_OPTIONS);
    this.#view = ownView(client, keyvRecordCodec(valueCodec(options)));
    // A server that has joined the list may have missed a `clear`, so it gets one of its own.
    this.#joins = new ServerJoins(this.#view, {
      groups: slotGroups,
      reset: (view) => this.#entries().clearOn(view),
    });
  }

  /**
   * Declares nothing, so that Keyv 6 passes lifetimes as Keyv 5 does. The two expect results of
   * `deleteMany` that no one value satisfies, and reading this is all that tells them apart.
   * @internal
   */
  get capabilities(): undefined {
    this.#underKeyv6 = true;
    return undefined;
  }

  /** The value, or `undefined` for a miss. */
  async get<Value>(key: string): Promise<Value | undefined> {
    try {
      return (await this.getMany<Value>([key]))[0];
    } catch (error) {
      // Keyv 5 reports every failure but this one, which it turns into a miss without a word.
      if (!this.#underKeyv6 && this.listenerCount('error') > 0) this.emit('error', error);
      throw error;
    }
  }

  /** The values in the order of `keys`, with `undefined` for each miss. */
  async getMany<Value>(keys: string[]): Promise<(Value | undefined)[]> {
    const records = await this.#use((entries) => entries.read(checkArray('keys', keys)));
    return records.map((record) => record?.value as Value | undefined);
  }

  /** Whether the key holds a value. */
  async has(key: string): Promise<boolean> {
    return (await this.hasMany([key]))[0] === true;
  }

  /** Whether each key holds a value. */
  async hasMany(keys: string[]): Promise<boolean[]> {
    return (await this.getMany(keys)).map((value) => value !== undefined);
  }

  /** Stores a value for `ttlMs` milliseconds; absent or 0 means no expiry. Resolves to `true`. */
  async set(key: string, value: unknown, ttlMs?: number): Promise<boolean> {
    const deadline = deadlineAfter(ttlMs);
    await this.#use((entries) => entries.write([{ key, value, deadline }]));
    return true;
  }

  /** Resolves to `true` for each entry, as Keyv 5 expects although its types say `void`. */
  async setMany<Result extends boolean[] | void = boolean[]>(
    entries: KeyvMemcachedEntry[],
  ): Promise<Result> {
    const writes = checkArray('entries', entries).map((entry) => {
      if (typeof entry !== 'object' || !entry) throw invalid('An entry', '{ key, value }', entry);
      return { key: entry.key, value: entry.value, deadline: deadlineAfter(entry.ttl) };
    });
    await this.#use((entries) => entries.write(writes));
    return writes.map(() => true) as Result;
  }

  /** Deletes a key, and tells whether it held a value. */
  async delete(key: string): Promise<boolean> {
    return (await this.#use((entries) => entries.remove([key])))[0] === true;
  }

  /** Deletes the keys, and tells whether all held a value; under Keyv 6, whether each did. */
  async deleteMany<Result extends boolean | boolean[] = boolean>(keys: string[]): Promise<Result> {
    const removed = await this.#use((entries) => entries.remove(checkArray('keys', keys)));
    return (this.#underKeyv6 ? removed : removed.every(Boolean)) as Result;
  }

  /** Empties this namespace for every process, with one command to each server. */
  async clear(): Promise<void> {
    await this.#use((entries) => entries.clear());
  }

  #use<T>(call: (entries: KeyvNamespace) => Promise<T>): Promise<T> {
    const entries = this.#entries();
    return this.#joins.withList(() => call(entries));
  }

  #entries(): KeyvNamespace {
    const name = keyText('namespace', this.namespace ?? '');
    if (this.#current?.name !== name) {
      this.#current = new KeyvNamespace(this.#view, this.#joins, this.#prefix, name);
    }
    return this.#current;
  }
}
