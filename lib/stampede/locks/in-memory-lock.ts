import { startAppTimer } from '../../support/app-timer';
import { readOption, checkString } from '../settings';
import type { Lease, Lock } from '../types';

/** A {@link Lock} for the caches of one process. */
export class InMemoryLock implements Lock {
  /** For each held name, the function that cancels its expiry, which also identifies its holder. */
  readonly #held = new Map<string, () => void>();

  /** Takes `name` for `leaseMs` milliseconds. Resolves to `undefined` if another holds it. */
  acquire(name: string, leaseMs: number): Promise<Lease | undefined> {
    return promised(() => {
      const ms = readOption('leaseMs', leaseMs);
      return this.#held.has(checkString('name', name)) ? undefined : this.#lease(name, ms);
    });
  }

  #lease(name: string, leaseMs: number): Lease {
    const hold = (ms: number): (() => void) => {
      const cancel = startAppTimer(() => this.#held.delete(name), ms, { ref: false });
      this.#held.set(name, cancel);
      return cancel;
    };
    let cancelExpiry = hold(leaseMs);
    const letGo = (): boolean => {
      cancelExpiry();
      return this.#held.get(name) === cancelExpiry && this.#held.delete(name);
    };
    return {
      renew: (ms) =>
        promised(() => {
          const renewedMs = readOption('leaseMs', ms);
          if (!letGo()) return false;
          cancelExpiry = hold(renewedMs);
          return true;
        }),
      release: () => promised(() => void letGo()),
    };
  }
}

/** Runs `step` at once, and turns a throw into a rejection. */
function promised<T>(step: () => T): Promise<T> {
  return new Promise((resolve) => resolve(step()));
}
