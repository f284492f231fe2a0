import { checkNumber, checkString } from '../settings';
import type { Lease, Lock } from '../types';

/** A {@link Lock} for the caches of one process. */
export class InMemoryLock implements Lock {
  /** Each held name's expiry timer, which also identifies its holder. */
  readonly #held = new Map<string, NodeJS.Timeout>();

  /** Takes `name` for `leaseMs`. Resolves to `undefined` if another holds it. */
  acquire(name: string, leaseMs: number): Promise<Lease | undefined> {
    return promised(() => {
      checkNumber('leaseMs', leaseMs);
      return this.#held.has(checkString('name', name)) ? undefined : this.#lease(name, leaseMs);
    });
  }

  #lease(name: string, leaseMs: number): Lease {
    const hold = (ms: number): NodeJS.Timeout => {
      const expiry = setTimeout(() => this.#held.delete(name), ms).unref();
      this.#held.set(name, expiry);
      return expiry;
    };
    let timer = hold(leaseMs);
    const letGo = (): boolean => {
      clearTimeout(timer);
      return this.#held.get(name) === timer && this.#held.delete(name);
    };
    return {
      renew: (ms) =>
        promised(() => {
          checkNumber('leaseMs', ms);
          if (!letGo()) return false;
          timer = hold(ms);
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
