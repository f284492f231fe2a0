import { describe } from '../support/arguments';
import { MemcachedError, type ErrorCode } from '../support/errors';
import { emitWarning } from '../support/warnings';

const STRUCTURED =
  'a class is kept only if you register it, as in `structuredCodec({ types })`. That codec keeps ' +
  'Date, Map, Set, bigint, Buffer, typed arrays and undefined by itself';

/** How many tags a key may gather beyond those named before that is worth a warning. */
const MANY_TAGS = 100;

/** For each kind of hidden failure, what has happened and its remedy. */
const WARNINGS = {
  TOO_LARGE:
    'could not cache a value that is too large, so each call loads it; make it smaller, give the ' +
    "codec `compressAbove`, or raise memcached's item size (-I)",
  ENCODE_FAILURE: `could not encode a value, so each call loads it; ${STRUCTURED}`,
  VALUE_CHANGED: `cached a value that its codec changes, so hits will differ from the load; ${STRUCTURED}`,
  DECODE_FAILURE:
    'could not read an item, and loaded it again; give every process the same codec, and keep ' +
    'other keys out of `sc:`',
  NOT_SUPPORTED:
    'can cache no loaded value on a server without cas, so each call loads; use a server that has ' +
    'cas, or the client with `readThrough`',
  OUT_OF_MEMORY: 'could not keep an item in memcached; raise its memory (-m), and let it evict',
  AUTH_FAILURE: "was refused by memcached, so each call loads; check the client's credentials",
  OVERLOADED: 'found the client full, and loaded without it; make fewer calls, or raise its limits',
  CLOSED: 'found its client closed, so each call loads; close the cache before the client',
  SERVER_FAILURE:
    "could not use memcached, so calls load until it is back; check the server and the client's " +
    '`servers`',
  LOADER_FAILURE:
    'kept the failure of a loader from its callers, who got a stale value or had left; check the ' +
    'service that it calls, and `loadTimeoutMs`',
  LOCK_FAILURE: 'could not use its `lock`, so each process loads for itself; check the lock',
  STALE_STORE_FAILURE:
    'could not use its `staleStore`, so there may be no copy to serve; check the store, and ' +
    '`staleStoreTimeoutMs`',
  PENDING_INVALIDATIONS:
    'closed with invalidations that memcached has not taken, so it may give old values; keep the ' +
    'client open until `stats.pendingInvalidations` is 0, or flush the server when it returns',
  UNKNOWN_KEY:
    "got a batch with keys that nobody asked for, and without some that were; make the `Map`'s " +
    'keys the very strings that the loader is given',
  MANY_TAGS:
    'has a key that gathers tags, since its calls or its loader keep naming new ones, and each ' +
    'call reads them all; name the same tags every time',
  IGNORED_OPTION: 'was given an option that does nothing; remove it',
} as const;

export type WarningKind = keyof typeof WARNINGS;

const KINDS: Partial<Record<ErrorCode, WarningKind>> = {
  E2BIG: 'TOO_LARGE',
  ENCODE_FAILURE: 'ENCODE_FAILURE',
  DECODE_FAILURE: 'DECODE_FAILURE',
  NOT_SUPPORTED: 'NOT_SUPPORTED',
  SERVER_MEMORY_ALLOCATION_FAILURE: 'OUT_OF_MEMORY',
  DATA_EXISTS: 'OUT_OF_MEMORY',
  AUTH_FAILURE: 'AUTH_FAILURE',
  AUTH_PROBLEM: 'AUTH_FAILURE',
  OVERLOADED: 'OVERLOADED',
  CLOSED: 'CLOSED',
};

/** An outage fails calls under several codes, and is one kind all the same. */
function kindOf(error: unknown): WarningKind {
  if (!(error instanceof MemcachedError)) return 'SERVER_FAILURE';
  return error.code === 'SOME_ERRORS'
    ? kindOf(error.cause)
    : (KINDS[error.code] ?? 'SERVER_FAILURE');
}

/** A cache's process warnings: one for each kind. */
export class Warnings {
  readonly #given = new Set<WarningKind>();

  has(kind: WarningKind): boolean {
    return this.#given.has(kind);
  }

  /** `source` is given when `cause` came from the user's code, whose words may quote a value. */
  failure(cause: unknown, source?: WarningKind): void {
    const kind = source ?? kindOf(cause);
    if (this.has(kind)) return;
    const reason = !source && cause instanceof MemcachedError ? ` Cause: ${cause.message}.` : '';
    this.#emit(kind, `${reason} Pass \`onError\` to see each failure.`, { cause });
  }

  /** `what` names the type that the codec changes. */
  valueChanged(key: string, what: string): void {
    this.#emit('VALUE_CHANGED', ` The value holds ${what}.`, { key });
  }

  /** The batch `has` one key, and `lacks` another. */
  unknownKey(has: unknown, lacks: string): void {
    if (this.has('UNKNOWN_KEY')) return;
    this.#emit('UNKNOWN_KEY', ` It has ${describe(has)}, and lacks ${describe(lacks)}.`, {});
  }

  /** For a key that has `count` tags, and gets another from a call or a loader that `named` some. */
  checkTags(key: string, count: number, named: number): void {
    if (count <= named + MANY_TAGS || this.has('MANY_TAGS')) return;
    this.#emit('MANY_TAGS', ` It has ${count}.`, { key });
  }

  /** `what` names the option and its call. */
  ignoredOption(what: string): void {
    if (!this.has('IGNORED_OPTION')) this.#emit('IGNORED_OPTION', ` It is ${what}.`, {});
  }

  #emit(kind: WarningKind, more: string, fields: object): void {
    this.#given.add(kind);
    const warning = new Error(`StampedeCache ${WARNINGS[kind]}.${more}`);
    // Node prints neither `cause` nor `key`, so both reach only a listener.
    const identity = { name: 'StampedeCacheWarning', code: `STAMPEDE_${kind}` };
    emitWarning(Object.assign(warning, identity, fields));
  }
}
