import { Store, type SessionData } from 'express-session';
import { checkChoice, invalid } from '../arguments';
import type { MemcachedView } from '../client';
import { jsonCodec } from '../codecs';
import {
  adapterView,
  checkedPrefix,
  digest,
  foreignItem,
  isAhead,
  keyText,
  ttlUntil,
} from './storage';

/** The options of {@link MemcachedSessionStore}. */
export interface MemcachedSessionStoreOptions {
  /** Keeps this store's sessions apart from another's. Any string; default none. */
  prefix?: string;
  /** Seconds that an idle session lives if its cookie has no expiry; 0 for ever. Default 86,400. */
  ttl?: number;
  /** Extend a session only when it changes, which saves a read and a write on other requests. */
  disableTouch?: boolean;
}

/** Stored format 1, as JSON. */
interface SessionRecord {
  /** Unix time in milliseconds, or `null` for no expiry. */
  deadline: number | null;
  session: SessionData;
}

const FORMAT = 'session:1';
const DEFAULT_TTL = 86_400;

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null;
}

function isRecord(item: unknown): item is SessionRecord {
  if (!isObject(item) || !isObject(item.session)) return false;
  return item.deadline === null || typeof item.deadline === 'number';
}

/** Calls back outside the promise, so that what the callback throws is an ordinary exception. */
function report<T>(work: Promise<T>, callback?: (error: unknown, result?: T) => void): void {
  work.then(
    (result) => callback && process.nextTick(callback, null, result),
    // `req.session.destroy()` needs no callback, and a logout that failed must not pass unseen.
    (error: Error) => (callback ? process.nextTick(callback, error) : process.emitWarning(error)),
  );
}

/**
 * A store for express-session. A failure reaches the callback as a `MemcachedError`, never as a
 * missing session. memcached cannot list keys, so there is no `all`, `length` or `clear`.
 *
 * @example
 * app.use(session({ store: new MemcachedSessionStore(client), secret }));
 */
export class MemcachedSessionStore extends Store {
  readonly #view: MemcachedView;
  readonly #prefix: string;
  readonly #ttl: number;
  readonly #disableTouch: boolean;

  /** @param client A client or any view of one. Its codec and hooks are not used. */
  constructor(client: MemcachedView, options: MemcachedSessionStoreOptions = {}) {
    super();
    this.#view = adapterView(client, jsonCodec());
    this.#prefix = checkedPrefix(options, ['ttl', 'disableTouch']);
    const { ttl = DEFAULT_TTL, disableTouch = false } = options;
    if (!Number.isFinite(ttl) || ttl < 0) throw invalid('ttl', 'seconds, 0 or more', ttl);
    this.#ttl = ttl;
    this.#disableTouch = checkChoice('disableTouch', disableTouch, [true, false]);
  }

  /** Calls back with the session, or with `null` if there is none or it has expired. */
  get(sid: string, callback: (error: unknown, session?: SessionData | null) => void): void {
    report(this.#get(sid), callback);
  }

  /** Stores the session until its cookie expires. */
  set(sid: string, session: SessionData, callback?: (error?: unknown) => void): void {
    report(this.#set(sid, session), callback);
  }

  /** Renews the stored session's cookie and lifetime. It never changes data or revives a session. */
  override touch(sid: string, session: SessionData, callback?: (error?: unknown) => void): void {
    report(this.#touch(sid, session), callback);
  }

  /** Removes the session. It is no error if there is none. */
  destroy(sid: string, callback?: (error?: unknown) => void): void {
    report(this.#destroy(sid), callback);
  }

  async #get(sid: string): Promise<SessionData | null> {
    return (await this.#read(this.#key(sid)))?.session ?? null;
  }

  async #set(sid: string, session: SessionData): Promise<void> {
    const deadline = this.#deadline(session);
    await this.#view.set(this.#key(sid), { deadline, session }, { ttl: ttlUntil(deadline) });
  }

  async #touch(sid: string, session: SessionData): Promise<void> {
    if (this.#disableTouch) return;
    const key = this.#key(sid);
    const deadline = this.#deadline(session);
    const stored = await this.#read(key);
    if (!stored) return;
    const renewed = { deadline, session: { ...stored.session, cookie: session.cookie } };
    // If this loses, another request has just renewed or destroyed the session, and that stands.
    await this.#view.cas(key, renewed, stored.cas, { ttl: ttlUntil(deadline) });
  }

  async #destroy(sid: string): Promise<void> {
    await this.#view.delete(this.#key(sid));
  }

  async #read(key: string): Promise<{ session: SessionData; cas: bigint } | undefined> {
    const item = await this.#view.gets<unknown>(key);
    if (!item) return undefined;
    if (!isRecord(item.value)) throw foreignItem(key, 'a session');
    const { deadline, session } = item.value;
    return isAhead(deadline) ? { session, cas: item.cas } : undefined;
  }

  #key(sid: string): string {
    return `${FORMAT}:${digest(this.#prefix, keyText('The session id', sid))}`;
  }

  #deadline(session: SessionData): number | null {
    if (!isObject(session)) throw invalid('session', 'an object', session);
    const { expires, maxAge } = (session.cookie as SessionData['cookie'] | undefined) ?? {};
    if (expires) {
      // A session that came from `get` holds its expiry as text.
      const deadline = new Date(expires).getTime();
      if (Number.isNaN(deadline)) throw invalid('cookie.expires', 'a valid date', expires);
      return deadline;
    }
    if (typeof maxAge === 'number' && Number.isFinite(maxAge)) return Date.now() + maxAge;
    return this.#ttl === 0 ? null : Date.now() + Math.ceil(this.#ttl * 1000);
  }
}
