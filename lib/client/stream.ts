import { invalid } from '../arguments';
import { onAbort, signalOf } from './aborts';
import { call, type Reader } from './call';
import { Op } from './command';
import { rejectLater } from './entry';
import { isIterable } from './iterables';
import type { Scope } from './scope';
import type { CallOptions, KeyedItem } from './types';
import { decodeValue } from './values';

type Keys = Iterable<string> | AsyncIterable<string>;
type Fetch = (key: string) => Promise<KeyedItem<unknown> | undefined>;

/** The most keys that a stream reads ahead of its consumer. */
const WINDOW = 512;

const readKeyedItem: Reader<KeyedItem<unknown> | undefined> = (reply, scope, key) =>
  reply.ok
    ? { key, value: decodeValue(reply, scope, key), flags: reply.flags, cas: reply.number }
    : undefined;

/** Reads one key of a stream. */
export function fetchItem(scope: Scope, key: string, options?: CallOptions): ReturnType<Fetch> {
  return call(scope, scope.command(Op.gets, key), readKeyedItem, signalOf(options));
}

/**
 * Pulls keys and fetches them, apart from the consumer, so that hits still flow while an async
 * source has no next key.
 */
class ReadAhead {
  readonly fetches: ReturnType<Fetch>[] = [];
  ended = false;
  wakeConsumer: (() => void) | undefined;
  #resume: (() => void) | undefined;
  #stopped = false;
  readonly #pulling: Promise<void>;

  constructor(
    keys: Keys,
    fetch: Fetch,
    readonly window: number,
  ) {
    this.#pulling = this.#pull(keys, fetch);
  }

  /** Waits until half the window is free, so that keys leave in batches. */
  refill(): void {
    if (this.fetches.length > this.window / 2) return;
    this.#resume?.();
    this.#resume = undefined;
  }

  /** Closes the source; one that is in the middle of a `next` is closed when that settles. */
  async stop(): Promise<void> {
    this.#stopped = true;
    if (this.#resume === undefined) return;
    this.#resume();
    await this.#pulling;
  }

  async #pull(keys: Keys, fetch: Fetch): Promise<void> {
    try {
      for await (const key of keys) {
        if (this.#stopped) break;
        this.#add(fetch(key));
        if (this.fetches.length >= this.window) {
          await new Promise<void>((resolve) => (this.#resume = resolve));
        }
        if (this.#stopped) break;
      }
    } catch (error) {
      this.#add(rejectLater(error));
    }
    this.ended = true;
    this.wakeConsumer?.();
  }

  #add(fetched: ReturnType<Fetch>): void {
    // The consumer gets a failure in its turn, or has left.
    fetched.catch(() => undefined);
    this.fetches.push(fetched);
    this.wakeConsumer?.();
  }
}

/** Yields the hits in the order of their keys. */
export async function* stream(
  scope: Scope,
  keys: Keys,
  options: CallOptions | undefined,
  fetch: Fetch,
): AsyncGenerator<KeyedItem<unknown>, void, undefined> {
  let signal: AbortSignal | undefined;
  try {
    scope.core.checkOpen();
    signal = signalOf(options);
    if (!isIterable(keys) && !(Symbol.asyncIterator in Object(keys))) {
      throw invalid('keys', 'an iterable or an async iterable', keys);
    }
  } catch (error) {
    await rejectLater(error);
  }
  const ahead = new ReadAhead(keys, fetch, Math.min(WINDOW, Math.ceil(scope.core.maxPending / 2)));
  const unwatch = signal && onAbort(signal, () => ahead.wakeConsumer?.());
  try {
    for (;;) {
      if (signal?.aborted) throw signal.reason;
      const next = ahead.fetches.shift();
      if (next !== undefined) {
        const item = await next;
        if (item !== undefined) yield item;
        ahead.refill();
      } else if (ahead.ended) {
        return;
      } else {
        await new Promise<void>((resolve) => (ahead.wakeConsumer = resolve));
        ahead.wakeConsumer = undefined;
      }
    }
  } finally {
    unwatch?.();
    await ahead.stop();
  }
}
