import { checkSignal } from '../support/aborts';
import {
  checkFunction,
  checkOptions,
  invalid,
  isIterable,
  MAX_DURATION_MS,
  readBoolean,
  readNumber,
} from '../support/arguments';
import type { CloseOptions, MemcachedView } from '../client';
import { rejectLater } from '../support/timers';
import { entryKey, NO_TAGS, tagKey, tagKeys } from './entries/keys';
import { createContext, type CacheContext } from './context';
import { abortable, ignore, withTimeout } from './async/promises';
import { Reader, type KeyRequest } from './read/reader';
import { CALL_OPTIONS, readSoleOption, settingsFor, WRAP_OPTIONS, type Settings } from './settings';
import type {
  BatchLoader,
  GetOrLoadManyOptions,
  GetOrLoadOptions,
  InvalidateOptions,
  Loader,
  StampedeCacheOptions,
  StampedeSetOptions,
  StampedeStats,
  WrapOptions,
} from './types';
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
  getOrLoad<T>(key: string, loader: Loader<T>, options?: GetOrLoadOptions): Promise<T> {
    try {
      checkFunction('loader', loader);
      if (options === undefined) return this.#get(key, NO_TAGS, loader, this.#defaults);
      const settings = settingsFor(this.#defaults, options, CALL_OPTIONS);
      const signal = checkSignal(options.signal);
      return this.#abortable(
        this.#get(key, tagKeys(options.tags), loader, settings, signal),
        signal,
      );
    } catch (error) {
      return rejectLater(error);
    }
  }

  /**
   * As `getOrLoad`, with one multi-get and one call of the loader for the keys that this caller
   * wins. The `Map` is in the order of `keys`, and leaves out those that have no value.
   */
  getOrLoadMany<T>(
    keys: Iterable<string>,
    loader: BatchLoader<T>,
    options: GetOrLoadManyOptions = {},
  ): Promise<Map<string, T>> {
    try {
      checkFunction('loader', loader);
      const settings = settingsFor(this.#defaults, options, CALL_OPTIONS);
      const signal = checkSignal(options.signal);
      const tagsOf = tagResolver(options.tags);
      if (!isIterable(keys)) throw invalid('keys', 'an array or other iterable of strings', keys);
      const wanted = [...new Set(keys)].map((key): KeyRequest => ({
        key,
        name: entryKey(key),
        tags: tagsOf(key),
      }));
      this.#context.monitor.enter();
      const values = this.#reader.many(wanted, loader, settings, signal) as Promise<Map<string, T>>;
      return this.#abortable(values, signal);
    } catch (error) {
      return rejectLater(error);
    }
  }

  /** A cached version of `fn`, which passes on its `this`. Throws if the options are bad. */
  wrap<Fn extends (...args: never[]) => unknown>(
    fn: Fn,
    options: WrapOptions<Parameters<Fn>>,
  ): (this: ThisParameterType<Fn>, ...args: Parameters<Fn>) => Promise<Awaited<ReturnType<Fn>>> {
    checkFunction('fn', fn);
    const settings = settingsFor(this.#defaults, options, WRAP_OPTIONS);
    const { key } = options;
    checkFunction('key', key);
    const tagsOf = tagResolver(options.tags);
    const get = (self: unknown, args: Parameters<Fn>): Promise<Awaited<ReturnType<Fn>>> =>
      this.#get(key(...args), tagsOf(...args), () => fn.apply(self, args), settings);
    return function (...args) {
      try {
        return get(this, args);
      } catch (error) {
        return rejectLater(error);
      }
    };
  }

  /** Stores a fresh value in both caches. A load that is under way cannot overwrite it. */
  set(key: string, value: unknown, options: StampedeSetOptions = {}): Promise<void> {
    return this.#write(() => {
      const name = entryKey(key);
      const settings = settingsFor(this.#defaults, options, CALL_OPTIONS);
      const signal = writeSignal(options.signal);
      const payload = this.#context.codec.toPayload(key, value);
      return this.#writer.set(name, payload, tagKeys(options.tags), settings, signal);
    });
  }

  /**
   * Removes a key's value from both caches, and voids its loads that are under way. Rejects if either
   * cache cannot be reached; then call it again, unless the error is `queued` for a replay.
   */
  invalidate(key: string, options: InvalidateOptions = {}): Promise<void> {
    return this.#write(() => {
      const name = entryKey(key);
      checkOptions('options', options, ['soft', 'signal']);
      const soft = readBoolean('soft', options.soft ?? false);
      return this.#writer.invalidate(name, soft, writeSignal(options.signal));
    });
  }

  /** As a hard `invalidate` of every key that has this tag, at a cost that does not grow with them. */
  invalidateTag(tag: string, options?: Pick<InvalidateOptions, 'signal'>): Promise<void>;
  /** As a callback, such as `map`'s, whose other arguments it ignores. */
  invalidateTag(tag: string): Promise<void>;
  invalidateTag(tag: string, options?: unknown): Promise<void> {
    return this.#write(() => {
      const signal = readSoleOption(options, 'signal', writeSignal, this.#ignored('invalidateTag'));
      return this.#writer.invalidateTag(tagKey(tag), signal);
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
    const { monitor, replays } = this.#context;
    const read = (ms: unknown): number => readNumber('timeoutMs', ms, 0, MAX_DURATION_MS);
    const timeoutMs = readSoleOption(options, 'timeoutMs', read, this.#ignored('close'));
    const closed = (this.#closed ??= monitor.close().then(() => replays.finish()));
    // A slow load could use up the time, and leave none for the replays.
    if (timeoutMs !== undefined && !monitor.isIdle) void replays.finish();
    await (timeoutMs === undefined
      ? closed
      : withTimeout(timeoutMs, '', () => closed).catch(ignore));
    const left = replays.pending + this.#writer.awaited;
    if (left === 0 || this.#hasReported) return;
    this.#hasReported = true;
    monitor.reportPending(left);
  }

  /** Calls `close`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #get<T>(
    key: string,
    tags: readonly string[],
    loader: Loader<unknown>,
    settings: Settings,
    signal?: AbortSignal,
  ): Promise<T> {
    const name = entryKey(key);
    this.#context.monitor.enter();
    return this.#reader.one(key, name, tags, loader, settings, signal) as Promise<T>;
  }

  #abortable<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
    if (!signal) return work;
    return abortable(work, signal, () => work.catch(this.#context.monitor.reportLoader));
  }

  #ignored(call: string): (option: string) => void {
    return (option) => this.#context.monitor.warnings.ignoredOption(`\`${option}\` of ${call}`);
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

/** A write's signal may have aborted already: the data has changed all the same. */
function writeSignal(given: unknown): AbortSignal | undefined {
  const signal = given as AbortSignal | undefined;
  return signal?.aborted === true && 'addEventListener' in signal ? signal : checkSignal(signal);
}

/** A `tags` option, fixed or computed, as a function to the tags' names. */
function tagResolver<Args extends unknown[]>(
  tags: readonly string[] | ((...args: Args) => readonly string[]) | undefined,
): (...args: Args) => readonly string[] {
  if (typeof tags === 'function') return (...args) => tagKeys(tags(...args));
  const names = tagKeys(tags);
  return () => names;
}
