import type { ReturnCode } from './return-codes';

/** What went wrong: a libmemcached return code, or one that the client adds. */
export type ErrorCode =
  | ReturnCode
  | 'CLOSED'
  | 'OVERLOADED'
  | 'ENCODE_FAILURE'
  | 'DECODE_FAILURE'
  | 'TLS_FAILURE'
  | 'DEADLINE_EXCEEDED';

/** The optional fields of a {@link MemcachedError}. */
export interface MemcachedErrorDetails {
  server?: string | undefined;
  key?: string | undefined;
  cause?: unknown;
  values?: Map<string, unknown> | undefined;
  errors?: Map<string, MemcachedError> | undefined;
}

/**
 * The class as a union on `code`, which a class cannot be. A subclass stays as it is: only the
 * generic class itself has a `prototype` whose `code` is `any`, which is all that `unknown` fits.
 */
type ByCode<Instance extends { code: unknown }> = unknown extends Instance['code']
  ? | (MemcachedError<'SOME_ERRORS'> & {
        // Written out, since a user's declaration files could not name a type that is not exported.
        readonly values: Map<string, unknown>;
        readonly errors: Map<string, MemcachedError>;
      })
    | MemcachedError<Exclude<ErrorCode, 'SOME_ERRORS'>>
  : Instance;

/** Every failure that this package reports. A miss is a result, never an error. */
export class MemcachedError<Code extends ErrorCode = ErrorCode> extends Error {
  /** Only a type: after `instanceof`, a test of `code` tells whether `values` and `errors` are set. */
  declare static [Symbol.hasInstance]: <Instance extends { code: unknown }>(
    this: { prototype: Instance },
    value: unknown,
  ) => value is ByCode<Instance>;

  /** The stable name of the failure. Branch on this, not on the message. */
  readonly code: Code;
  /** The server concerned, as `host:port` or a socket path. */
  declare readonly server?: string;
  /** The key concerned, without its namespace. */
  declare readonly key?: string;
  /** With `SOME_ERRORS`: the results of the part that succeeded, by key or server. */
  declare readonly values?: Map<string, unknown>;
  /** With `SOME_ERRORS`: the failures, by key or server. */
  declare readonly errors?: Map<string, MemcachedError>;
  /** From a `StampedeCache`'s write: memcached alone missed it, and it will be replayed. */
  declare readonly queued?: true;

  constructor(code: ErrorCode, message: string, details: MemcachedErrorDetails = {}) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause });
    this.code = code as Code;
    if (details.server !== undefined) this.server = details.server;
    if (details.key !== undefined) this.key = details.key;
    if (details.values !== undefined) this.values = details.values;
    if (details.errors !== undefined) this.errors = details.errors;
  }
}

MemcachedError.prototype.name = 'MemcachedError';

/** Thousands can fail together, and a stack would show only the loop that delivers replies. */
export function withoutStack(
  code: ErrorCode,
  text: string,
  more: MemcachedErrorDetails,
): MemcachedError {
  const limit = Error.stackTraceLimit;
  Reflect.set(Error, 'stackTraceLimit', 0);
  const error = new MemcachedError(code, text, more);
  Reflect.set(Error, 'stackTraceLimit', limit);
  return error;
}

/** The message of anything that was thrown. */
export function messageOf(thrown: unknown): string {
  const message = (thrown as { message?: unknown } | null | undefined)?.message;
  if (typeof message === 'string') return message;
  return typeof thrown === 'string' ? thrown : `a thrown ${typeof thrown}`;
}
