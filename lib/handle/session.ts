import { MemcachedError } from '../support/errors';
import { native } from '../native';
import type { NativeHandle } from '../native/handle';
import { returnCodeName, returnCodes, type ReturnCode } from '../support/return-codes';
import type { functionCallbacks } from './names';

/** A function of the caller's. `Handle` declares the parameters of each. */
export type Callback = (...args: unknown[]) => unknown;

type Held = Partial<Record<keyof typeof functionCallbacks, Callback> & { USER_DATA: unknown }>;

/** A handle's state: the native object, and the JavaScript values that it must not hold. */
export class Session {
  callbacks: Held = {};
  #native: NativeHandle | undefined;
  #callbacksRunning = 0;

  constructor(
    /** The `Handle`, which callbacks are given. */
    readonly owner: object,
    configuration: string | undefined,
  ) {
    this.#native = new native.NativeHandle(configuration);
  }

  get freed(): boolean {
    return this.#native === undefined;
  }

  /** For calls that only look at the handle. */
  get readable(): NativeHandle {
    if (this.#native !== undefined) return this.#native;
    throw new MemcachedError('CLOSED', 'This Handle has been freed; make a new one');
  }

  /** For calls that change the handle or use its connections. */
  get usable(): NativeHandle {
    if (this.#callbacksRunning === 0) return this.readable;
    const message = 'A Handle cannot be changed or do I/O inside its own callback; use a clone()';
    throw new MemcachedError('IN_PROGRESS', message);
  }

  /** Runs one of the caller's callbacks. */
  call<T>(callback: () => T): T {
    this.#callbacksRunning++;
    try {
      return callback();
    } finally {
      this.#callbacksRunning--;
    }
  }

  /** Puts an error on record as the last one. */
  refuse(code: ReturnCode, message: string): ReturnCode {
    return returnCodeName(this.readable.refuse(returnCodes[code], message));
  }

  /** Frees the native object in favour of `next`, and takes on `callbacks`. */
  replace(next: NativeHandle | undefined, callbacks: Held = {}): void {
    this.#native?.free();
    this.#native = next;
    this.callbacks = { ...callbacks };
  }

  /** Closes the connections, calls `CLEANUP_FUNCTION`, and then moves on to what `successor` makes. */
  release(successor: () => NativeHandle | undefined): void {
    this.usable.quit();
    const cleanup = this.callbacks.CLEANUP_FUNCTION;
    try {
      if (cleanup !== undefined) this.call(() => cleanup(this.owner));
    } finally {
      this.replace(successor());
    }
  }
}
