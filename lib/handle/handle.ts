import { checkChoice } from '../arguments';
import { native } from '../native';
import type { NativeHandle } from '../native/handle';
import type { ReturnCode } from '../return-codes';
import { checkKey } from './inputs';
import { hashes, type HashAlgorithm } from './names';
import { sessionOf } from './session';
import { HandleSettings } from './settings';
import type { HandleData } from './types';

/**
 * One `memcached_st`, with libmemcached's own functions, defaults and return codes. Every command
 * blocks the thread, so it is for scripts and workers; a server should use `Memcached`.
 *
 * A failure is a return code. What throws is misuse: a bad argument or configuration string, use
 * after `free()`, `generateHash` without servers, and I/O or a change inside the handle's callback.
 */
export class Handle extends HandleSettings {
  /** The 32-bit digest of a key under one of the library's hashes. */
  static generateHashValue(key: HandleData, hash: HashAlgorithm): number {
    return native.generateHashValue(
      checkKey(key),
      hashes.indexOf(checkChoice('hash', hash, hashes)),
    );
  }

  /** A handle with the same servers, settings, callbacks and placement, and no connection yet. */
  clone(): Handle {
    const source = sessionOf(this);
    const copy = new native.NativeHandle(source.readable);
    const destination = new Handle();
    sessionOf(destination).replace(copy, source.callbacks);
    const cloned = source.callbacks.CLONE_FUNCTION;
    if (cloned !== undefined) source.call(() => cloned(destination, this));
    return destination;
  }

  /** Calls `CLEANUP_FUNCTION`, then leaves the handle as `new Handle()` makes it. */
  reset(): ReturnCode {
    this.#release(() => new native.NativeHandle());
    return 'SUCCESS';
  }

  /** Closes the connections and calls `CLEANUP_FUNCTION`. Any later call but this one throws. */
  free(): void {
    if (!sessionOf(this).freed) this.#release(() => undefined);
  }

  /** `free()`, for `using`. */
  [Symbol.dispose](): void {
    this.free();
  }

  #release(successor: () => NativeHandle | undefined): void {
    const session = sessionOf(this);
    session.usable.quit();
    const cleanup = session.callbacks.CLEANUP_FUNCTION;
    try {
      if (cleanup !== undefined) session.call(() => cleanup(this));
    } finally {
      session.replace(successor());
    }
  }
}
