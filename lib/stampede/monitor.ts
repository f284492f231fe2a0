import { MemcachedError } from '../errors';
import type { StampedeCacheOptions, StampedeStats } from './types';

/** One cache's bookkeeping: its counts, its unseen failures, and the work that `close` waits for. */
export class Monitor {
  readonly stats: StampedeStats = {
    hits: 0,
    staleHits: 0,
    misses: 0,
    loads: 0,
    waits: 0,
    errors: 0,
  };
  /** A logical clock. Work whose `tick()` is above a call's reading began after that call. */
  clock = 0;
  readonly #onError: StampedeCacheOptions['onError'];
  #active = 0;
  #closed: Promise<void> | undefined;
  #onIdle: (() => void) | undefined;

  constructor(onError: StampedeCacheOptions['onError']) {
    this.#onError = onError;
  }

  tick(): number {
    return ++this.clock;
  }

  /** Admits a call, which must `leave`. */
  enter(): void {
    if (this.#closed) throw new MemcachedError('CLOSED', 'The cache is closed; create a new one');
    this.#active++;
  }

  leave(): void {
    if (--this.#active === 0) this.#onIdle?.();
  }

  /** Keeps `close` waiting for work that no caller waits for. The result never rejects. */
  async track(work: Promise<unknown>): Promise<void> {
    this.#active++;
    await work.catch(this.report);
    this.leave();
  }

  /** Counts a failure that no caller sees, and passes it to `onError`. */
  readonly report = (error: unknown): undefined => {
    this.stats.errors++;
    this.tell(error);
  };

  /** Passes on a failure that is counted already. A failure of `onError` has nowhere to go. */
  readonly tell = (error: unknown): void => {
    const onError = this.#onError;
    if (onError) new Promise((resolve) => resolve(onError(error))).catch(() => undefined);
  };

  close(): Promise<void> {
    return (this.#closed ??= new Promise((resolve) => {
      if (this.#active === 0) resolve();
      else this.#onIdle = resolve;
    }));
  }
}
