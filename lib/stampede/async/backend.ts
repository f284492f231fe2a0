import { MemcachedError } from '../../support/errors';
import { clearTimeout, monotonicMs, setTimeout } from '../../support/timers';
import type { Limiter } from './limiter';
import { ignore, withTimeout } from './promises';

const PROBE_EVERY_MS = 1000;

/** How long loads wait for a probe, so that the first after a quiet spell finds a store that is back. */
const PROBE_WAIT_MS = 50;

/**
 * Times the requests to the user's lock or store. Once it has left one unanswered, and answered no
 * other meanwhile, loads pass it by until it answers again.
 */
export class Backend {
  #answers = 0;
  #isSilent = false;
  #probedAt = -Infinity;
  #probing: Promise<unknown> | undefined;

  /** `probe` is a harmless request. */
  constructor(
    private readonly timeoutMs: number,
    private readonly timeoutMessage: string,
    private readonly probe: () => unknown,
  ) {}

  /** A request that is made at once, whatever came of the others. */
  ask<T>(request: () => T | PromiseLike<T>): Promise<T> {
    return this.#timed(request, false);
  }

  /** A request that a load can do without. Its time starts when its call's `limiter` lets it go. */
  askForLoad<T>(limiter: Limiter, request: () => T | PromiseLike<T>): Promise<T> {
    return limiter.run(async () => {
      if (this.#isSilent) await this.#probeIfDue();
      if (!this.#isSilent) return this.ask(request);
      const message = `${this.timeoutMessage}, so loads pass it by until it answers`;
      throw new MemcachedError('TIMEOUT', message);
    });
  }

  #probeIfDue(): Promise<unknown> | undefined {
    if (monotonicMs() - this.#probedAt >= PROBE_EVERY_MS) {
      this.#probedAt = monotonicMs();
      const probe = (): Promise<unknown> => this.#timed(this.probe, true);
      this.#probing = withTimeout(PROBE_WAIT_MS, '', probe).catch(ignore);
    }
    return this.#probing;
  }

  #timed<T>(request: () => T | PromiseLike<T>, isProbe: boolean): Promise<T> {
    const answersBefore = this.#answers;
    let isLate = false;
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        isLate = true;
        this.#isSilent ||= this.#answers === answersBefore;
        reject(new MemcachedError('TIMEOUT', this.timeoutMessage));
      }, this.timeoutMs);
      if (isProbe) timer.unref();
      const answered = (isSuccess: boolean): void => {
        clearTimeout(timer);
        this.#answers++;
        // A late failure may be the backend's own timeout, and a late probe shows it too slow.
        if (!isLate || (isSuccess && !isProbe)) this.#isSilent = false;
      };
      new Promise<T>((start) => start(request())).then(
        (answer) => (answered(true), resolve(answer)),
        (error: Error) => (answered(false), reject(error)),
      );
    });
  }
}
