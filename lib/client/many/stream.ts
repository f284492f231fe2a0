import { onAbort } from '../../support/aborts';
import { invalid, isIterable } from '../../support/arguments';
import { rejectLater } from '../../support/timers';
import { call, type Reader } from '../single/call';
import { signalOf } from '../arguments/call-options';
import { Op } from '../../store/command';
import { invoke } from '../observe/invoke';
import type { Scope } from '../scope';
import type { CallOptions, KeyedItem } from '../types';
import { countRead } from '../observe/totals';
import { decodeValue } from '../arguments/values';

type Keys = Iterable<string> | AsyncIterable<string>;
type Fetched = Promise<KeyedItem<unknown> | undefined>;
type ItemReader = Reader<KeyedItem<unknown> | undefined>;

/** How far a stream reads ahead of its consumer: in keys, and within those in bytes. */
const MIN_WINDOW = 16;
const MAX_WINDOW = 512;
const WINDOW_BYTES = 8 * 1024 * 1024;

function fetchItem(
  scope: Scope,
  options: CallOptions | undefined,
  key: string,
  read: ItemReader,
): Fetched {
  return call(scope, key, scope.command(Op.gets, key), read, signalOf(options));
}

/**
 * Pulls keys and fetches them, apart from the consumer, so that hits still flow while an async
 * source has no next key.
 */
class ReadAhead {
  readonly fetches: Fetched[] = [];
  ended = false;
  wakeConsumer: (() => void) | undefined;
  #resume: (() => void) | undefined;
  #stopped = false;
  readonly #pulling: Promise<void>;
  readonly #maxWindow: number;
  /** A moving average that starts high, so that the window opens only once values prove small. */
  #itemBytes = WINDOW_BYTES / MIN_WINDOW;

  constructor(scope: Scope, keys: Keys, options: CallOptions | undefined) {
    this.#maxWindow = Math.min(MAX_WINDOW, Math.ceil(scope.core.maxPending / 2));
    this.#pulling = this.#pull(keys, (key) =>
      invoke(scope, 'stream', fetchItem, options, key, this.#read),
    );
  }

  get #window(): number {
    return Math.min(this.#maxWindow, Math.max(MIN_WINDOW, WINDOW_BYTES / this.#itemBytes));
  }

  readonly #read: ItemReader = (reply, scope, key) => {
    this.#itemBytes += (reply.size - this.#itemBytes) / MIN_WINDOW;
    if (!countRead(scope, reply.ok)) return undefined;
    const { flags, number: cas, server } = reply;
    scope.core.tokens.note(scope.itemOf(key), cas, server);
    return { key, value: decodeValue(reply, scope, key), flags, cas };
  };

  /** Waits until half the window is free, so that keys leave in batches. */
  refill(): void {
    if (this.fetches.length > this.#window / 2) return;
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

  async #pull(keys: Keys, fetch: (key: string) => Fetched): Promise<void> {
    try {
      for await (const key of keys) {
        if (this.#stopped) break;
        this.#add(fetch(key));
        if (this.fetches.length >= this.#window) {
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

  #add(fetched: Fetched): void {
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
): AsyncGenerator<KeyedItem<unknown>, void, undefined> {
  let signal: AbortSignal | undefined;
  try {
    scope.core.checkOpen();
    signal = signalOf(options);
    scope.timedBy(options);
    if (!isIterable(keys) && !(Symbol.asyncIterator in Object(keys))) {
      throw invalid('keys', 'an iterable or an async iterable', keys);
    }
  } catch (error) {
    scope.totals.calls++;
    scope.totals.errors++;
    await rejectLater(error);
  }
  const ahead = new ReadAhead(scope, keys, options);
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
