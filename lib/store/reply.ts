import { withoutStack, type ErrorCode, type MemcachedError } from '../support/errors';
import { returnCodes } from '../support/return-codes';

/** How a command ended. It is valid only during the call that brings it: copy, not keep. */
export interface Reply {
  /** A libmemcached return code. */
  readonly code: number;
  /** A hit, or a write that took effect. */
  readonly ok: boolean;
  /** A miss and a failed condition are results; any other code is a failure. */
  readonly failed: boolean;
  /** The command's deadline has passed. Its real reply goes to `receiveLate`. */
  readonly isLate: boolean;
  /** A copy of the command that got no answer may still take effect, even after later ones. */
  readonly isInDoubt: boolean;
  /** A hit from this process's memory. */
  readonly isNear?: true;
  /** The name of the server that was asked; `''` if none was. */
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

/** A reply without data that no server gave: a miss, or with `error` a failure. */
export class OwnReply implements Reply {
  readonly code: number;
  readonly failed: boolean;
  readonly ok = false;
  readonly isInDoubt = false;
  readonly flags = 0;
  readonly number = 0n;
  readonly size = 0;
  readonly isAscii = true;

  constructor(
    readonly server: string,
    private readonly error?: { code: ErrorCode; message: string; cause?: unknown },
  ) {
    this.failed = error !== undefined;
    this.code = this.failed ? returnCodes.FAILURE : returnCodes.NOTFOUND;
  }

  get isLate(): boolean {
    return this.error?.code === 'DEADLINE_EXCEEDED';
  }

  text(): string {
    return '';
  }

  bytes(): Buffer {
    return Buffer.of();
  }

  errorFor(key: string | undefined): MemcachedError {
    const { code, message, cause } = this.error!;
    return withoutStack(code, message, { server: this.server || undefined, key, cause });
  }
}
