import { checkSignal } from '../support/aborts';
import {
  checkFunction,
  checkOptions,
  invalid,
  MAX_DURATION_MS,
  readBoolean,
  readNumber,
} from '../support/arguments';
import type { CloseOptions, MemcachedView } from '../client';
import { rejectLater } from '../support/timers';
import { distinctStrings, keyRequest, oneOrMany, tagResolver, writeSignal } from './arguments';
import { entryKey, NO_TAGS, tagKey, tagKeys } from './entries/keys';
import { createContext, type CacheContext } from './context';
import { abortable, ignore, withTimeout } from './async/promises';
import { CacheAs, misplaced, type GivesCacheAs, type Unwrapped } from './load/cache-as';
import type { ManyLoader, SingleLoader } from './load/jobs';
import type { KeyRequest } from './read/lookup';
import { Reader } from './read/reader';
import { CALL_OPTIONS, readSoleOption, settingsFor, WRAP_OPTIONS, type Settings } from './settings';
import type {
  GetOrLoadManyOptions,
  GetOrLoadOptions,
  InvalidateOptions,
  StampedeCacheOptions,
  StampedeSetOptions,
  StampedeStats,
  TypedBatchLoader,
  TypedLoader,
  WrapOptions,
  Wrapped,
} from './types';
import { wrap, type AnyFunction } from './wrap';
import { Writer } from './writer';

/**
 * A read-through cache that loads each key once across every process that shares the servers, and
 * serves stale values meanwhile. Once a hard `invalidate` or an `invalidateTag` has resolved, no
 * later call in any process gets a value whose load began before it.
 *
 * Keys and tags are any string. Calls reject, and never throw.
 */
export class StampedeCache {
  readonly #context: CacheContext;
  readonly #defaults: Settings;
  readonly #reader: Reader;
  readonly #writer: Writer;
  #closed: Promise<void> | undefined;
  #hasReported = false;

  /** Uses the client's codec, namespace and group key. Throws if it has `failover`. */
  constructor(client: MemcachedView, options: StampedeCacheOptions) {
    this.#context = createContext(client, options);
    this.#defaults = this.#context.config.defaults;
    this.#reader = new Reader(this.#context);
    this.#writer = new Writer(this.#context);
  }

  /** This object's counts so far, as a snapshot. */
  get stats(): StampedeStats {
    const { monitor, replays } = this.#context;
    return { ...monitor.stats, pendingInvalidations: replays.pending };
  }

  /**
   * The cached value, or else the loader's. Rejects with the loader's own error if it fails and no
   * stale value may stand in. Callers that share a load get the same object.
   */
  getOrLoad<T, Previous = T>(
    key: string,
    loader: TypedLoader<T | CacheAs<T>, Previous>,
    options?: GetOrLoadOptions,
  ): Promise<T>;
  /** For a loader whose `cacheAs` and other results have unlike types. */
  getOrLoad<R>(
    key: string,
    loader: TypedLoader<R, unknown>,
    options?: GetOrLoadOptions,
  ): Promise<Unwrapped<R>>;
  getOrLoad(key: string, loader: SingleLoader, options?: GetOrLoadOptions): Promise<unknown> {
    try {
      checkFunction('loader', loader);
      if (options === undefined) return this.#get(key, NO_TAGS, loader, this.#defaults);
      const settings = settingsFor(this.#defaults, options, CALL_OPTIONS);
      const signal = checkSignal(options.signal);
      const value = this.#get(key, tagKeys(options.tags), loader, settings, signal);
      return this.#abortable(value, signal, [key]);
    } catch (error) {
      return rejectLater(error);
    }
  }

  /**
   * As `getOrLoad`, with one call of the loader for each 1,000 keys that this caller wins. The `Map`
   * is in the order of `keys`, and leaves out those that have no value.
   */
  getOrLoadMany<T, Previous = T>(
    keys: Iterable<string>,
    loader: TypedBatchLoader<T | CacheAs<T>, Previous>,
    options?: GetOrLoadManyOptions,
  ): Promise<Map<string, T>>;
  /** For rows whose `cacheAs` and other results, such as errors, have unlike types. */
  getOrLoadMany<R>(
    keys: Iterable<string>,
    loader: TypedBatchLoader<R, unknown>,
    options?: GetOrLoadManyOptions,
  ): Promise<Map<string, Unwrapped<R>>>;
  getOrLoadMany(
    keys: Iterable<string>,
    loader: ManyLoader,
    options: GetOrLoadManyOptions = {},
  ): Promise<Map<string, unknown>> {
    try {
      checkFunction('loader', loader);
      const settings = settingsFor(this.#defaults, options, CALL_OPTIONS);
      const signal = checkSignal(options.signal);
      const tagsOf = tagResolver(options.tags);
      const all = distinctStrings('key', keys);
      const requestOf = (key: string): KeyRequest => keyRequest(key, tagsOf(key));
      this.#context.monitor.enter();
      const values = this.#reader.many(all, requestOf, loader, settings, signal);
      return this.#abortable(values, signal, all);
    } catch (error) {
      return rejectLater(error);
    }
  }

  /**
   * Gives and stores the result of a load that begins after this call. Meanwhile others get the old
   * value. Rejects if the loader fails, and the old value stays.
   */
  refresh<T, Previous = T>(
    key: string,
    loader: TypedLoader<T | CacheAs<T>, Previous>,
    options?: GetOrLoadOptions,
  ): Promise<T>;
  /** For a loader whose `cacheAs` and other results have unlike types. */
  refresh<R>(
    key: string,
    loader: TypedLoader<R, unknown>,
    options?: GetOrLoadOptions,
  ): Promise<Unwrapped<R>>;
  refresh(key: string, loader: SingleLoader, options: GetOrLoadOptions = {}): Promise<unknown> {
    if (typeof loader !== 'function') return rejectLater(invalid('loader', 'a function', loader));
    return this.#read(key, options, (wanted, settings, signal) =>
      this.#reader.refresh(wanted, loader, settings, signal),
    );
  }

  /** What `getOrLoad` would serve at once, or `undefined`. It never loads, or waits for a load. */
  peek<T = unknown>(key: string, options: GetOrLoadOptions = {}): Promise<T | undefined> {
    return this.#read(key, options, (wanted, settings) => this.#reader.peek(wanted, settings));
  }

  /** A cached version of `fn`, whose callers get the value in its `cacheAs`. */
  wrap<Fn extends AnyFunction>(
    fn: Fn & GivesCacheAs<Fn>,
    options: WrapOptions<Parameters<Fn>>,
  ): Wrapped<Fn, Unwrapped<Awaited<ReturnType<Fn>>>>;
  /** A cached version of `fn`, which passes on its `this`. Throws if the options are bad. */
  wrap<Fn extends AnyFunction>(
    fn: Fn,
    options: WrapOptions<Parameters<Fn>>,
  ): Wrapped<Fn, Awaited<ReturnType<Fn>>>;
  wrap(fn: AnyFunction, options: WrapOptions<never[]>): Wrapped<AnyFunction, unknown> {
    checkFunction('fn', fn);
    const settings = settingsFor(this.#defaults, options, WRAP_OPTIONS);
    return wrap(fn, options, {
      get: (key, tags, loader) => this.#get(key, tags, loader, settings),
      refresh: (key, tags, loader) => {
        const wanted = keyRequest(key, tags);
        this.#context.monitor.enter();
        return this.#reader.refresh(wanted, loader, settings);
      },
      invalidate: (key) => this.invalidate(key),
    });
  }

  /** Stores a fresh value in both caches. A load that is under way cannot overwrite it. */
  set(key: string, value: unknown, options: StampedeSetOptions = {}): Promise<void> {
    return this.#write(() => {
      const name = entryKey(key);
      const settings = settingsFor(this.#defaults, options, CALL_OPTIONS);
      const signal = writeSignal(options.signal);
      if (value instanceof CacheAs) throw misplaced();
      const payload = this.#context.codec.toPayload(key, value);
      const wanted = { key, name, tags: tagKeys(options.tags) };
      return this.#outlastCopies([key], entryKey, signal, () =>
        this.#writer.set(wanted, payload, settings, signal),
      );
    });
  }

  /**
   * Removes the value of a key, or of each, from both caches, and voids its loads that are under way. Rejects if either
   * cache cannot be reached; then call it again, unless the error is `queued` for a replay.
   */
  invalidate(keys: string | Iterable<string>, options: InvalidateOptions = {}): Promise<void> {
    return this.#write(() => {
      const all = oneOrMany('key', keys);
      checkOptions('options', options, ['soft', 'signal']);
      const soft = readBoolean('soft', options.soft ?? false);
      const signal = writeSignal(options.signal);
      return this.#outlastCopies(all, entryKey, signal, () =>
        this.#writer.invalidate(all, soft, signal),
      );
    });
  }

  /** As a hard `invalidate` of every key with this tag, or one of these, at a cost that does not grow with the keys. */
  invalidateTag(
    tags: string | Iterable<string>,
    options?: Pick<InvalidateOptions, 'signal'>,
  ): Promise<void>;
  /** As a callback, such as `map`'s, whose other arguments it ignores. */
  invalidateTag(tags: string | Iterable<string>): Promise<void>;
  invalidateTag(tags: unknown, options?: unknown): Promise<void> {
    return this.#write(() => {
      const signal = readSoleOption(options, 'signal', writeSignal, this.#ignored('invalidateTag'));
      const all = oneOrMany('tag', tags);
      return this.#outlastCopies(all, tagKey, signal, () =>
        this.#writer.invalidateTags(all, signal),
      );
    });
  }

  /**
   * Refuses new calls, and waits for accepted ones and their refreshes, for at most `timeoutMs`. It
   * tries missed invalidations once more, and reports those that are left. The client stays open.
   */
  close(options?: CloseOptions): Promise<void>;
  /** As a callback, such as an event's, whose arguments it ignores. */
  close(): Promise<void>;
  async close(options?: unknown): Promise<void> {
    const { monitor, near, replays } = this.#context;
    const read = (ms: unknown): number => readNumber('timeoutMs', ms, 0, MAX_DURATION_MS);
    const timeoutMs = readSoleOption(options, 'timeoutMs', read, this.#ignored('close'));
    const closed = (this.#closed ??= monitor.close().then(() => replays.finish()));
    // A slow load could use up the time, and leave none for the replays.
    if (timeoutMs !== undefined && !monitor.isIdle) void replays.finish();
    await (timeoutMs === undefined
      ? closed
      : withTimeout(timeoutMs, '', () => closed).catch(ignore));
    near?.clear();
    const left = replays.pending + this.#writer.awaited;
    if (left === 0 || this.#hasReported) return;
    this.#hasReported = true;
    monitor.reportPending(left);
  }

  /** Calls `close`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #get(
    key: string,
    tags: readonly string[],
    loader: SingleLoader,
    settings: Settings,
    signal?: AbortSignal,
  ): Promise<unknown> {
    const { monitor, near } = this.#context;
    const hit = near && !this.#closed && near.answer(key, tags);
    if (hit) return hit;
    const name = entryKey(key);
    monitor.enter();
    return this.#reader.one(key, name, tags, loader, settings, signal);
  }

  /** `start` must leave the monitor. */
  #read<T>(
    key: string,
    options: GetOrLoadOptions,
    start: (wanted: KeyRequest, settings: Settings, signal?: AbortSignal) => Promise<unknown>,
  ): Promise<T> {
    try {
      const settings = settingsFor(this.#defaults, options, CALL_OPTIONS);
      const signal = checkSignal(options.signal);
      const wanted = keyRequest(key, tagKeys(options.tags));
      this.#context.monitor.enter();
      return this.#abortable(start(wanted, settings, signal) as Promise<T>, signal, [key]);
    } catch (error) {
      return rejectLater(error);
    }
  }

  #abortable<T>(
    work: Promise<T>,
    signal: AbortSignal | undefined,
    keys: Iterable<string>,
  ): Promise<T> {
    if (!signal) return work;
    const report = (error: unknown): void => this.#context.monitor.reportLoader(error, [...keys]);
    return abortable(work, signal, () => work.catch(report));
  }

  #ignored(call: string): (option: string) => void {
    return (option) => this.#context.monitor.warnings.ignoredOption(`\`${option}\` of ${call}`);
  }

  /** With a near cache, `write` resolves only when the copies of these keys or tags have run out. */
  #outlastCopies(
    items: string[],
    nameOf: (item: string) => string,
    signal: AbortSignal | undefined,
    write: () => Promise<void>,
  ): Promise<void> {
    return this.#context.near?.write(items.map(nameOf), write, signal) ?? write();
  }

  async #write(start: () => Promise<void>): Promise<void> {
    const { monitor } = this.#context;
    try {
      monitor.enter();
      try {
        await start();
      } finally {
        monitor.leave();
      }
    } catch (error) {
      await rejectLater(error);
    }
  }
}
