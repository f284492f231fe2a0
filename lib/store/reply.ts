import type { MemcachedError } from '../support/errors';

/** How a command ended. It is valid only during the call that brings it: copy, not keep. */
export interface Reply {
  /** A libmemcached return code. */
  readonly code: number;
  /** A hit, or a write that took effect. */
  readonly ok: boolean;
  /** A miss and a failed condition are results; any other code is a failure. */
  readonly failed: boolean;
  /** The name of the server that was asked. */
  readonly server: string;
  readonly flags: number;
  /** A cas token or a count. */
  readonly number: bigint;
  /** Of the data, in bytes. */
  readonly size: number;
  readonly isAscii: boolean;
  text(): string;
  /** A copy of the data. */
  bytes(): Buffer;
  /** The error of a reply that `failed`. */
  errorFor(key: string | undefined): MemcachedError;
}

/** The reply to a command that failed without a server's answer. */
export function failedReply(code: number, errorFor: Reply['errorFor']): Reply {
  const noData = { flags: 0, number: 0n, size: 0, isAscii: true, text: () => '' };
  return {
    code,
    ok: false,
    failed: true,
    server: '',
    ...noData,
    bytes: () => Buffer.of(),
    errorFor,
  };
}
