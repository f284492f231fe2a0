import { invalid, parseDecimal } from '../support/arguments';
import type { MemcachedView } from '../client';
import { ownView } from '../client/own-view';
import { together } from '../client/per-server/views';
import { jsonCodec } from '../codecs';
import { emitWarning } from '../support/warnings';
import { counterKey, joinWindow, readWindow, type Place } from './rate-limit-window';
import { checkedPrefix, digest, foreignItem, isAhead, keyText, ttlUntil } from './storage';

/** The options of {@link MemcachedRateLimitStore}. */
export interface MemcachedRateLimitStoreOptions {
  /** Keeps this limiter's counts apart from another's. Any string; default none. */
  prefix?: string | undefined;
}

/** A key's count in its current window. */
export interface RateLimitCount {
  totalHits: number;
  /** When the window ends. Every process reports the same time. */
  resetTime: Date;
}

/** What the store reads of the limiter's options. Only later versions have a `logger`. */
interface LimiterOptions {
  /** A window's length in milliseconds. */
  windowMs: number;
  skipFailedRequests?: boolean | undefined;
  skipSuccessfulRequests?: boolean | undefined;
  logger?: { error(error: unknown, message?: string): void } | undefined;
}

const FORMAT = 'rate-limit:1';
const MAX_WINDOW_MS = 1000 * 365 * 86_400_000;
/** A counter outlives its window, or a hit on its way as the window ends would count from 1. */
const COUNTER_GRACE_MS = 10_000;

/**
 * A store for express-rate-limit whose counts are exact across processes. A key's window starts
 * with its first hit. A failure rejects with a `MemcachedError`; the limiter's `passOnStoreError`
 * decides what becomes of the request.
 *
 * @example
 * app.use(rateLimit({ limit: 100, store: new MemcachedRateLimitStore(client, { prefix: 'api' }) }));
 */
export class MemcachedRateLimitStore {
  /** Tells express-rate-limit that counts are shared with other instances. */
  readonly localKeys = false;
  /** The client's namespace and the `prefix` option: express-rate-limit tells stores apart by it. */
  readonly prefix: string;

  readonly #view: MemcachedView;
  readonly #ownPrefix: string;
  #limiter: Partial<LimiterOptions> = {};

  /** @param client A client or any view of one. Its codec and hooks are not used. */
  constructor(client: MemcachedView, options: MemcachedRateLimitStoreOptions = {}) {
    this.#view = ownView(client, jsonCodec());
    this.#ownPrefix = checkedPrefix(options);
    this.prefix = client.namespace + this.#ownPrefix;
  }

  /** Called by express-rate-limit with the limiter's options. */
  init(options: LimiterOptions): void {
    this.#limiter = { ...options };
    this.#checkedWindowMs();
  }

  /** Counts a hit, opening a window if the key has none. */
  async increment(key: string): Promise<RateLimitCount> {
    const place = this.#place(key);
    const window = await joinWindow(place, this.#checkedWindowMs());
    const ttl = ttlUntil(Math.max(window.deadline, Date.now()) + COUNTER_GRACE_MS);
    const totalHits = await place.view.increment(counterKey(place, window), 1, { initial: 1, ttl });
    return { totalHits, resetTime: new Date(window.deadline) };
  }

  /**
   * Takes back a hit of the current window. The count stops at 0. Under a limiter that skips
   * requests, a failure is logged and does not reject.
   */
  decrement(key: string): Promise<void> {
    const work = this.#decrement(key);
    const logged = this.#logFailure(work);
    // Before 8.7.4 the limiter awaits this in an event listener, where a rejection ends the process.
    return this.#limiter.skipFailedRequests || this.#limiter.skipSuccessfulRequests ? logged : work;
  }

  /** The key's count, or `undefined` if it has no window open. */
  async get(key: string): Promise<RateLimitCount | undefined> {
    const place = this.#place(key);
    const window = await readWindow(place);
    if (!window || !isAhead(window.deadline)) return undefined;
    const counter = counterKey(place, window);
    const totalHits = (await place.view.get<unknown>(counter)) ?? 0;
    if (typeof totalHits !== 'number') throw foreignItem(counter, 'a count');
    return { totalHits, resetTime: new Date(window.deadline) };
  }

  /** Ends the key's window for every process. A failure is logged, so it need not be awaited. */
  resetKey(key: string): Promise<void> {
    const work = this.#resetKey(key);
    // The limiter's type for this returns nothing, so applications do not await it.
    void this.#logFailure(work);
    return work;
  }

  async #logFailure(work: Promise<void>): Promise<void> {
    try {
      await work;
    } catch (error) {
      try {
        this.#limiter.logger!.error(error, 'memcached-native: a rate limit count was not updated.');
      } catch {
        // The limiter has no logger, or one that throws.
        emitWarning(error as Error);
      }
    }
  }

  async #decrement(key: string): Promise<void> {
    const place = this.#place(key);
    const window = await readWindow(place);
    if (window) await place.view.decrement(counterKey(place, window));
  }

  async #resetKey(key: string): Promise<void> {
    const place = this.#place(key);
    await place.view.delete(place.key);
  }

  #place(limited: unknown): Place {
    // A missing header or address gives `undefined`. The memory store counts those together too.
    const text = limited === undefined ? 'undefined' : keyText('key', limited);
    const key = `${FORMAT}:${digest(this.#ownPrefix, text)}`;
    return { key, view: together(this.#view, key) };
  }

  /** Checked on each hit too, since express-rate-limit only logs what `init` throws. */
  #checkedWindowMs(): number {
    const windowMs = parseDecimal('windowMs', this.#limiter.windowMs);
    if (typeof windowMs === 'number' && windowMs > 0 && windowMs <= MAX_WINDOW_MS) return windowMs;
    throw invalid('The windowMs given to init()', 'above 0 and at most 1000 years', windowMs);
  }
}
