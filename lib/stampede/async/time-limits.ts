import { clearTimeout, monotonicMs, setImmediate, setTimeout } from '../../support/timers';

/** What a race gives if its time is up first. */
export const LATE = Symbol('late');

/** A timer that is later than this shows a blocked event loop, or a suspended process. */
const BLOCKED_MS = 5;

/** The time that one caller gives memcached. It must be ended. */
export class TimeLimit {
  dueAt = Infinity;
  hadGrace = false;
  isOver = false;
  #onLate: ((late: typeof LATE) => void) | undefined;

  constructor(
    private readonly limits: TimeLimits,
    readonly ms: number,
  ) {}

  /** Settles as `work` does, unless the time is up first. One race at a time. */
  race<T>(work: Promise<T>): Promise<T | typeof LATE> {
    return new Promise((resolve, reject) => {
      if (this.isOver) resolve(LATE);
      else this.#onLate = resolve;
      work.then(resolve, reject);
    });
  }

  /** Gives the whole time once more, unless it is up. */
  restart(): void {
    if (!this.isOver) this.limits.startSoon(this);
  }

  end(): void {
    this.isOver = true;
    this.#onLate = undefined;
  }

  expire(): void {
    this.#onLate?.(LATE);
    this.end();
  }
}

/** All of a cache's time limits, under one timer, so that one which is kept costs next to nothing. */
export class TimeLimits {
  /** Those that are over are swept out in bulk: a `Set` would add half to the cost of a hit. */
  #all: TimeLimit[] = [];
  #sweepAt = 0;
  readonly #unstarted: TimeLimit[] = [];
  #timer: NodeJS.Timeout | undefined;
  #ringsAt = Infinity;

  /** 0 is no limit. */
  start(ms: number): TimeLimit | undefined {
    if (ms === 0) return undefined;
    const limit = new TimeLimit(this, ms);
    if (this.#all.push(limit) > this.#sweepAt) this.#sweep();
    this.startSoon(limit);
    return limit;
  }

  /** Its time runs from the end of this turn of the event loop, which is when commands leave. */
  startSoon(limit: TimeLimit): void {
    limit.dueAt = Infinity;
    if (this.#unstarted.push(limit) === 1) setImmediate(this.#startAll);
  }

  readonly #startAll = (): void => {
    const now = monotonicMs();
    for (const limit of this.#unstarted) this.#ringBy((limit.dueAt = now + limit.ms), now);
    this.#unstarted.length = 0;
  };

  #sweep(): void {
    this.#all = this.#all.filter(({ isOver }) => !isOver);
    this.#sweepAt = 2 * this.#all.length + 256;
  }

  #ringBy(dueAt: number, now: number): void {
    if (dueAt >= this.#ringsAt) return;
    clearTimeout(this.#timer);
    this.#ringsAt = dueAt;
    // The replies that have arrived are delivered between timers and immediates.
    const ring = (): void => setImmediate(this.#expire, dueAt, monotonicMs());
    this.#timer = setTimeout(ring, Math.max(1, Math.ceil(dueAt - now))).unref();
  }

  readonly #expire = (dueAt: number, rangAt: number): void => {
    const now = monotonicMs();
    const blockedMs = now - dueAt;
    let nextAt = Infinity;
    this.#sweep();
    for (const limit of this.#all) {
      // The I/O thread may have stood still too, and a caller's next step could not be sent.
      if (limit.dueAt <= rangAt && blockedMs > BLOCKED_MS && !limit.hadGrace) {
        limit.hadGrace = true;
        limit.dueAt = now + Math.min(blockedMs, limit.ms);
      }
      if (limit.dueAt <= rangAt) limit.expire();
      else nextAt = Math.min(nextAt, limit.dueAt);
    }
    this.#ringsAt = Infinity;
    this.#ringBy(nextAt, now);
  };
}
