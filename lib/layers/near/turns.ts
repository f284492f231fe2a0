import { setImmediate } from '../../support/timers';

/** How long near hits may follow one another before timers and I/O get their turn. */
const RUN_MS = 1;

/** A hit that needs no I/O settles in a microtask, and a loop of those would starve all else. */
export class Turns {
  #runEndsAt = 0;
  #next: Promise<void> | undefined;

  /** What a hit at the monotonic time `now` must wait for, if the hits have had their time. */
  due(now: number): Promise<void> | undefined {
    if (this.#next !== undefined) return now < this.#runEndsAt ? undefined : this.#next;
    this.#runEndsAt = now + RUN_MS;
    this.#next = new Promise((resolve) => setImmediate(() => resolve((this.#next = undefined))));
    return undefined;
  }
}
