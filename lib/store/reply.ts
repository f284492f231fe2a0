import { isAscii } from 'node:buffer';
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
  /** Copies the data to the start of `target`. */
  copyTo(target: Buffer): void;
  /** The error of a reply that `failed`. */
  errorFor(key: string | undefined): MemcachedError;
}

/** A reply without data that no server gave: a miss, or with `error` a failure. */
export class OwnReply implements Reply {
  code: number;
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

  /** What a cas gets whose token no longer fits. */
  static conflict(server: string): Reply {
    return Object.assign(new OwnReply(server), { code: returnCodes.DATA_EXISTS });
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

  copyTo(): void {
    // It has no data.
  }

  errorFor(key: string | undefined): MemcachedError {
    const { code, message, cause } = this.error!;
    return withoutStack(code, message, { server: this.server || undefined, key, cause });
  }
}

/** How a command ends that was dropped before it was sent. */
export const CANCELLED: Reply = new OwnReply('', {
  code: 'FAILURE',
  message: 'Not sent, since it was cancelled',
});

/** A success that a layer has put together. It takes over `data`. */
export class OwnHit implements Reply {
  readonly code = returnCodes.SUCCESS;
  readonly ok = true;
  readonly failed = false;
  readonly isLate = false;
  readonly isInDoubt = false;
  #isGiven = false;

  constructor(
    readonly server: string,
    private readonly data: Buffer,
    readonly flags: number,
    readonly number: bigint,
  ) {}

  get size(): number {
    return this.data.length;
  }

  get isAscii(): boolean {
    return isAscii(this.data);
  }

  text(): string {
    return this.data.toString(this.isAscii ? 'latin1' : 'utf8');
  }

  /** The first to ask needs no copy, which would double the memory of a large read. */
  bytes(): Buffer {
    if (this.#isGiven) return Buffer.from(this.data);
    this.#isGiven = true;
    return this.data;
  }

  copyTo(target: Buffer): void {
    this.data.copy(target);
  }

  errorFor(): never {
    throw new TypeError('A hit has no error');
  }
}
