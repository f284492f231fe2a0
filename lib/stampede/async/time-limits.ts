import { clearTimeout, monotonicMs, setImmediate, setTimeout } from '../../support/timers';

/** What a race gives if its time is up first. */
export const LATE = Symbol('late');

/** A timer that is later than this shows a blocked event loop, or a suspended process. */
const BLOCKED_MS = 5;

/** The time that one caller gives memcached. It must be ended. */
export class TimeLimit {
  dueAt = Infinity;
  hadGrace = false;
  #isOver = false;
  #onLate: ((late: typeof LATE) => void) | undefined;

  constructor(
    private readonly limits: TimeLimits,
    readonly ms: number,
  ) {}

  /** Settles as `work` does, unless the time is up first. One race at a time. */
  race<T>(work: Promise<T>): Promise<T | typeof LATE> {
    return new Promise((resolve, reject) => {
      this.#onLate = resolve;
      if (this.#isOver) resolve(LATE);
      work.then(resolve, reject);
    });
  }

  /** Gives the whole time once more, unless it is up. */
  restart(): void {
    if (!this.#isOver) this.limits.run(this);
  }

  end(): void {
    this.#isOver = true;
    this.limits.running.delete(this);
  }

  expire(): void {
    this.end();
    this.#onLate?.(LATE);
  }
}

/** All of a cache's time limits, under one timer, so that one which is kept costs next to nothing. */
export class TimeLimits {
  readonly running = new Set<TimeLimit>();
  #timer: NodeJS.Timeout | undefined;
  #ringsAt = Infinity;
  readonly #unstarted: TimeLimit[] = [];

  /** 0 is no limit. */
  start(ms: number): TimeLimit | undefined {
    return ms > 0 ? this.run(new TimeLimit(this, ms)) : undefined;
  }

  /** Its time runs from the end of this turn of the event loop, which is when commands leave. */
  run(limit: TimeLimit): TimeLimit {
    limit.dueAt = Infinity;
    this.running.add(limit);
    if (this.#unstarted.push(limit) === 1) setImmediate(this.#startAll);
    return limit;
  }

  readonly #startAll = (): void => {
    const now = monotonicMs();
    for (const limit of this.#unstarted) this.#ringBy((limit.dueAt = now + limit.ms), now);
    this.#unstarted.length = 0;
  };

  #ringBy(dueAt: number, now: number): void {
    if (dueAt >= this.#ringsAt) return;
    clearTimeout(this.#timer);
    this.#ringsAt = dueAt;
    // The replies that have arrived are delivered between timers and immediates.
    const ring = (): void => void setImmediate(this.#endOverdue, dueAt, monotonicMs());
    this.#timer = setTimeout(ring, Math.max(1, Math.ceil(dueAt - now))).unref();
  }

  readonly #endOverdue = (dueAt: number, rangAt: number): void => {
    const now = monotonicMs();
    const blockedMs = now - dueAt;
    let nextAt = Infinity;
    for (const limit of this.running) {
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
