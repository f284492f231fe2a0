import { MemcachedError } from '../../support/errors';
import { clearTimeout, monotonicMs, setTimeout } from '../../support/timers';
import { Limiter } from './limiter';
import { ignore } from './promises';

/** How many requests all loads together may have open. A write never has more ahead of it. */
const REQUESTS_AT_ONCE = 256;

const PROBE_EVERY_MS = 1000;

/**
 * Times the requests to the user's lock or store. Once it has left one unanswered, and answered no
 * other meanwhile, loads pass it by until it answers again.
 */
export class Backend {
  readonly #limiter = new Limiter(REQUESTS_AT_ONCE);
  #answers = 0;
  #isSilent = false;
  #probedAt = -Infinity;

  /** `probe` is a harmless request, which nobody waits for. */
  constructor(
    private readonly timeoutMs: number,
    private readonly timeoutMessage: string,
    private readonly probe: () => unknown,
  ) {}

  /** A request that is made at once, whatever came of the others. */
  ask<T>(request: () => T | PromiseLike<T>): Promise<T> {
    return this.#timed(request, 'write');
  }

  /** A request that a load can do without. Its time starts when its call's `limiter` lets it go. */
  askForLoad<T>(limiter: Limiter, request: () => T | PromiseLike<T>): Promise<T> {
    return limiter.run(() => {
      if (!this.#isSilent) return this.#timed(request, 'load');
      this.#probeIfDue();
      const message = `${this.timeoutMessage}, so loads pass it by until it answers`;
      return Promise.reject(new MemcachedError('TIMEOUT', message));
    });
  }

  #probeIfDue(): void {
    if (monotonicMs() - this.#probedAt < PROBE_EVERY_MS) return;
    this.#probedAt = monotonicMs();
    this.#timed(this.probe, 'probe').catch(ignore);
  }

  #timed<T>(request: () => T | PromiseLike<T>, kind: 'write' | 'load' | 'probe'): Promise<T> {
    const answersBefore = this.#answers;
    let isLate = false;
    let timer: NodeJS.Timeout;
    const timeUp = new Promise<never>((_, reject) => {
      timer = setTimeout(() => {
        isLate = true;
        this.#isSilent ||= this.#answers === answersBefore;
        reject(new MemcachedError('TIMEOUT', this.timeoutMessage));
      }, this.timeoutMs);
      if (kind === 'probe') timer.unref();
    });
    const send = async (): Promise<T> => {
      try {
        const answer = await request();
        // A probe that is always late would keep loads waiting for one that is too slow.
        if (kind !== 'probe') this.#isSilent = false;
        return answer;
      } finally {
        clearTimeout(timer);
        this.#answers++;
        if (!isLate) this.#isSilent = false;
      }
    };
    const sendInTime = (): Promise<T> => (isLate ? timeUp : Promise.race([send(), timeUp]));
    return kind === 'load' ? Promise.race([this.#limiter.run(sendInTime), timeUp]) : sendInTime();
  }
}
