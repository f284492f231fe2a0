import { invalid } from '../arguments';
import type { MemcachedView } from '../client';
import { jsonCodec } from '../codecs';
import { MemcachedError } from '../errors';
import { randomId } from '../random-id';
import {
  adapterView,
  checkedPrefix,
  digest,
  foreignItem,
  isAhead,
  keyText,
  together,
  ttlUntil,
} from './storage';

/** The options of {@link MemcachedRateLimitStore}. */
export interface MemcachedRateLimitStoreOptions {
  /** Keeps this limiter's counts apart from another's. Any string; default none. */
  prefix?: string;
}

/** A key's count in its current window. */
export interface RateLimitCount {
  totalHits: number;
  /** When the window ends. Every process reports the same time. */
  resetTime: Date;
}

/** Stored format 1, as JSON. The hits are in a counter of their own, named by `id`. */
interface Window {
  id: string;
  /** Unix time in milliseconds. */
  deadline: number;
}

/** A window's key in memcached, and the view that reaches it and its counters. */
interface Place {
  key: string;
  view: MemcachedView;
}

const FORMAT = 'rate-limit:1';
const MAX_WINDOW_MS = 1000 * 365 * 86_400_000;
/** A counter outlives its window, or a hit on its way as the window ends would count from 1. */
const COUNTER_GRACE_MS = 10_000;
/** A second attempt is needed only if the key is reset or evicted during the first. */
const OPEN_ATTEMPTS = 10;

async function readWindow({ key, view }: Place): Promise<(Window & { cas: bigint }) | undefined> {
  const item = await view.gets<Partial<Window> | null>(key);
  if (!item) return undefined;
  const { id, deadline } = item.value ?? {};
  if (typeof id !== 'string' || typeof deadline !== 'number') {
    throw foreignItem(key, 'a rate limit window');
  }
  return { id, deadline, cas: item.cas };
}

/** The window that a hit made now belongs to. `add` and `cas` let only one process open it. */
async function joinWindow(place: Place, windowMs: number): Promise<Window> {
  const { key, view } = place;
  let stored = await readWindow(place);
  if (stored && isAhead(stored.deadline)) return stored;
  for (let attempt = 0; attempt < OPEN_ATTEMPTS; attempt++) {
    const window = { id: randomId(), deadline: Math.ceil(Date.now() + windowMs) };
    const lifetime = { ttl: ttlUntil(window.deadline) };
    const opened = stored
      ? await view.cas(key, window, stored.cas, lifetime)
      : await view.add(key, window, lifetime);
    if (opened) return window;
    stored = await readWindow(place);
    // The winner's window opened during this call, so the hit belongs to it even if it has ended.
    if (stored) return stored;
  }
  const message = `The window ${key} vanished ${OPEN_ATTEMPTS} times while it was being opened`;
  throw new MemcachedError('DATA_EXISTS', `${message}; is memcached short of memory?`, { key });
}

function counterKey({ key }: Place, { id }: Window): string {
  return `${key}:${id}`;
}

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
  #windowMs: unknown;

  /** @param client A client or any view of one. Its codec and hooks are not used. */
  constructor(client: MemcachedView, options: MemcachedRateLimitStoreOptions = {}) {
    this.#view = adapterView(client, jsonCodec());
    this.#ownPrefix = checkedPrefix(options);
    this.prefix = client.namespace + this.#ownPrefix;
  }

  /** Called by express-rate-limit with the limiter's options. */
  init(options: { windowMs: number }): void {
    this.#windowMs = options.windowMs;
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

  /** Takes back a hit of the current window. The count stops at 0. */
  async decrement(key: string): Promise<void> {
    const place = this.#place(key);
    const window = await readWindow(place);
    if (window) await place.view.decrement(counterKey(place, window));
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

  /** Ends the key's window for every process. */
  async resetKey(key: string): Promise<void> {
    const place = this.#place(key);
    await place.view.delete(place.key);
  }

  #place(limited: string): Place {
    const key = `${FORMAT}:${digest(this.#ownPrefix, keyText('key', limited))}`;
    return { key, view: together(this.#view, key) };
  }

  /** Checked on each hit too, since express-rate-limit only logs what `init` throws. */
  #checkedWindowMs(): number {
    const windowMs = this.#windowMs;
    if (typeof windowMs === 'number' && windowMs > 0 && windowMs <= MAX_WINDOW_MS) return windowMs;
    throw invalid('The windowMs given to init()', 'above 0 and at most 1000 years', windowMs);
  }
}
