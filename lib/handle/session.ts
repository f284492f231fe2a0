import { MemcachedError } from '../errors';
import { native } from '../native';
import type { NativeHandle } from '../native/handle';
import { returnCodeName, returnCodes, type ReturnCode } from '../return-codes';
import { checkConfiguration } from './configuration';
import type { Handle } from './handle';
import type { functionCallbacks } from './names';
import type { HandleCallbacks } from './types';

type Held = Partial<Pick<HandleCallbacks, keyof typeof functionCallbacks | 'USER_DATA'>>;

/** A handle's state: the native object, and the JavaScript values that it must not hold. */
export class Session {
  callbacks: Held = {};
  #native: NativeHandle | undefined;
  #callbacksRunning = 0;

  constructor(
    readonly handle: Handle,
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
}

/** Reaches a handle's state from the classes that make up `Handle`, and from nowhere else. */
export let sessionOf: (handle: HandleBase) => Session;

/** The root of the classes that each add one family of methods to `Handle`. */
export abstract class HandleBase {
  readonly #session: Session;

  static {
    sessionOf = (handle) => handle.#session;
  }

  /**
   * @param configuration libmemcached's options, such as `--SERVER=10.0.0.1:11211 --SUPPORT-CAS`.
   * Without it the handle has no server.
   * @throws `MemcachedError` with `PARSE_ERROR`, naming the option at fault.
   */
  constructor(configuration?: string) {
    const checked = configuration === undefined ? undefined : checkConfiguration(configuration);
    this.#session = new Session(this as unknown as Handle, checked);
  }
}
