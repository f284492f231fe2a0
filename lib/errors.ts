import type { ReturnCode } from './return-codes';

/** What went wrong: a libmemcached return code, or one that the client adds. */
export type ErrorCode =
  ReturnCode | 'CLOSED' | 'OVERLOADED' | 'ENCODE_FAILURE' | 'DECODE_FAILURE' | 'TLS_FAILURE';

/** The optional fields of a {@link MemcachedError}. */
export interface MemcachedErrorDetails {
  server?: string | undefined;
  key?: string | undefined;
  cause?: unknown;
  values?: Map<string, unknown> | undefined;
  errors?: Map<string, MemcachedError> | undefined;
}

/** Every failure that this package reports. A miss is a result, never an error. */
export class MemcachedError extends Error {
  /** The stable name of the failure. Branch on this, not on the message. */
  readonly code: ErrorCode;
  /** The server concerned, as `host:port` or a socket path. */
  declare readonly server?: string;
  /** The key concerned, without its namespace. */
  declare readonly key?: string;
  /** With `SOME_ERRORS`: the results of the part that succeeded, by key or server. */
  declare readonly values?: Map<string, unknown>;
  /** With `SOME_ERRORS`: the failures, by key or server. */
  declare readonly errors?: Map<string, MemcachedError>;

  constructor(code: ErrorCode, message: string, details: MemcachedErrorDetails = {}) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause });
    this.code = code;
    if (details.server !== undefined) this.server = details.server;
    if (details.key !== undefined) this.key = details.key;
    if (details.values !== undefined) this.values = details.values;
    if (details.errors !== undefined) this.errors = details.errors;
  }
}

MemcachedError.prototype.name = 'MemcachedError';

/** The message of anything that was thrown. */
export function messageOf(thrown: unknown): string {
  const message = (thrown as { message?: unknown } | null | undefined)?.message;
  if (typeof message === 'string') return message;
  return typeof thrown === 'string' ? thrown : `a thrown ${typeof thrown}`;
}
