import { invalid, parseDecimal, readBoolean } from '../support/arguments';
import type { MemcachedView } from '../client';
import { ownView } from '../client/own-view';
import { readForCas } from '../client/single/tokens';
import { COMPRESSION_OPTIONS, type CompressionOptions } from '../codecs/compression';
import { queueMicrotask } from '../support/timers';
import { emitWarning } from '../support/warnings';
import { BaseStore, type SessionData } from './express-session-base';
import {
  checkedPrefix,
  digest,
  foreignItem,
  isAhead,
  keyText,
  rethrowWriteFailure,
  ttlUntil,
  valueCodec,
} from './storage';

/** The options of {@link MemcachedSessionStore}. */
export interface MemcachedSessionStoreOptions extends CompressionOptions {
  /** Keeps this store's sessions apart from another's. Any string; default none. */
  prefix?: string | undefined;
  /** Seconds that an idle session lives if its cookie has no expiry; 0 for ever. Default 86,400. */
  ttl?: number | undefined;
  /** Extend a session only when it changes, which saves a read and a write on other requests. */
  disableTouch?: boolean | undefined;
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

/** The session in an item, unless there is none or it has expired. */
function liveSession(key: string, item: unknown): SessionData | undefined {
  if (item === undefined) return undefined;
  if (!isRecord(item)) throw foreignItem(key, 'a session');
  return isAhead(item.deadline) ? item.session : undefined;
}

/** Calls back outside the promise, so that what the callback throws is an ordinary exception. */
function report<T>(work: Promise<T>, callback?: (error: unknown, result?: T) => void): void {
  work.then(
    (result) => callback && queueMicrotask(() => callback(null, result)),
    // `req.session.destroy()` needs no callback, and a logout that failed must not pass unseen.
    (error: Error) => (callback ? queueMicrotask(() => callback(error)) : emitWarning(error)),
  );
}

/**
 * A store for express-session and `@fastify/session`. A failure reaches the callback as a
 * `MemcachedError`, never as a missing session. Not every server lists keys, so there is no `all`,
 * `length` or `clear`.
 *
 * @example
 * app.use(session({ store: new MemcachedSessionStore(client), secret }));
 */
export class MemcachedSessionStore extends BaseStore {
  readonly #view: MemcachedView;
  readonly #prefix: string;
  readonly #ttl: number;
  readonly #disableTouch: boolean;

  /** @param client A client or any view of one. Its codec and hooks are not used. */
  constructor(client: MemcachedView, options: MemcachedSessionStoreOptions = {}) {
    super();
    this.#prefix = checkedPrefix(options, ['ttl', 'disableTouch', ...COMPRESSION_OPTIONS]);
    this.#view = ownView(client, valueCodec(options));
    const { ttl: given = DEFAULT_TTL, disableTouch } = options;
    const ttl = parseDecimal('ttl', given) as number;
    if (!Number.isFinite(ttl) || ttl < 0) throw invalid('ttl', 'seconds, 0 or more', ttl);
    this.#ttl = ttl;
    this.#disableTouch = readBoolean('disableTouch', disableTouch);
  }

  // A call takes the first signature and `promisify` the last. None is generic, or a user's mock of
  // this method would get no types for its arguments.
  /** Calls back with the session, or with `null` if there is none or it has expired. */
  get(sid: string, callback: (error: unknown, session?: SessionData | null) => void): void;
  /** The same, for a framework that has a session type of its own. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any
  get(sid: string, callback: (error: unknown, session?: any) => void): void;
  /** Calls back with the session, or with `null` if there is none or it has expired. */
  get(sid: string, callback: (error: unknown, session?: SessionData | null) => void): void;
  get(sid: string, callback: (error: unknown, session?: SessionData | null) => void): void {
    report(this.#get(sid), callback);
  }

  /** Stores the session until its cookie expires. */
  set(sid: string, session: SessionData, callback?: (error?: unknown) => void): void {
    report(this.#set(sid, session).catch(rethrowWriteFailure), callback);
  }

  /** Renews the stored session's cookie and lifetime. It never changes data or revives a session. */
  override touch(sid: string, session: SessionData, callback?: (error?: unknown) => void): void {
    report(this.#touch(sid, session).catch(rethrowWriteFailure), callback);
  }

  /** Removes the session. It is no error if there is none. */
  destroy(sid: string, callback?: (error?: unknown) => void): void {
    report(this.#destroy(sid), callback);
  }

  async #get(sid: string): Promise<SessionData | null> {
    const key = this.#key(sid);
    return liveSession(key, await this.#view.get<unknown>(key)) ?? null;
  }

  async #set(sid: string, session: SessionData): Promise<void> {
    const deadline = this.#deadline(session);
    await this.#view.set(this.#key(sid), { deadline, session }, { ttl: ttlUntil(deadline) });
  }

  async #touch(sid: string, session: SessionData): Promise<void> {
    if (this.#disableTouch) return;
    const key = this.#key(sid);
    const deadline = this.#deadline(session);
    const item = await readForCas<unknown>(this.#view, key);
    const stored = liveSession(key, item?.value);
    if (!item || !stored) return;
    const renewed = { deadline, session: { ...stored, cookie: session.cookie } };
    // If this loses, the session has just been renewed, destroyed or moved, and that stands.
    await item.replace(renewed, { ttl: ttlUntil(deadline) });
  }

  async #destroy(sid: string): Promise<void> {
    await this.#view.delete(this.#key(sid));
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
    const lifeMs = parseDecimal('cookie.maxAge', maxAge);
    if (typeof lifeMs === 'number' && Number.isFinite(lifeMs)) return Date.now() + lifeMs;
    return this.#ttl === 0 ? null : Date.now() + Math.ceil(this.#ttl * 1000);
  }
}
