import { MemcachedError } from '../support/errors';
import type { StampedeCacheOptions, StampedeStats } from './types';
import { Warnings, type WarningKind } from './warnings';

/** Where a failure came from, if not from memcached or the codec. */
type Source = 'lock' | 'store';

/** One cache's bookkeeping: its counts, its unseen failures, and the work that `close` waits for. */
export class Monitor {
  readonly stats: Omit<StampedeStats, 'pendingInvalidations'> = {
    hits: 0,
    nearHits: 0,
    staleHits: 0,
    misses: 0,
    loads: 0,
    waits: 0,
    errors: 0,
  };
  /** A logical clock. Work whose `tick()` is above a call's reading began after that call. */
  clock = 0;
  readonly warnings = new Warnings();
  readonly #kinds: Record<Source, WarningKind | undefined>;
  readonly #onError: StampedeCacheOptions['onError'];
  #active = 0;
  #closed: Promise<void> | undefined;
  #onIdle: (() => void) | undefined;

  constructor({ onError, lock }: Pick<StampedeCacheOptions, 'onError' | 'lock'>) {
    this.#onError = onError;
    // The default lock is on the value's server, so its failures are that server's.
    this.#kinds = { lock: lock && 'LOCK_FAILURE', store: 'STALE_STORE_FAILURE' };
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
    await work.catch((error) => this.report(error));
    this.leave();
  }

  /** Counts a failure that no caller sees, and passes it on with the cache's `keys` that it concerns. */
  report(error: unknown, keys: readonly string[] = [], source?: Source): undefined {
    this.stats.errors++;
    this.#notify(error, keys, source && this.#kinds[source]);
  }

  /** `report`, for a promise's `catch`. */
  reporter(keys: readonly string[], source?: Source): (error: unknown) => undefined {
    return (error) => this.report(error, keys, source);
  }

  /** Passes on a loader's failure, which is counted already. */
  reportLoader(error: unknown, keys: readonly string[]): void {
    this.#notify(error, keys, 'LOADER_FAILURE');
  }

  reportPending(count: number): void {
    const message = `The cache closed with ${count} invalidations that memcached has not taken; they are replayed only while its client stays open`;
    this.stats.errors++;
    this.#notify(new MemcachedError('CLOSED', message), [], 'PENDING_INVALIDATIONS');
  }

  get isIdle(): boolean {
    return this.#active === 0;
  }

  close(): Promise<void> {
    return (this.#closed ??= new Promise((resolve) => {
      if (this.#active === 0) resolve();
      else this.#onIdle = resolve;
    }));
  }

  /** A failure of `onError` has nowhere to go. */
  #notify(error: unknown, keys: readonly string[], kind: WarningKind | undefined): void {
    const onError = this.#onError;
    if (!onError) return this.warnings.failure(error, kind);
    new Promise((resolve) => resolve(onError(error, { keys: [...keys] }))).catch(() => undefined);
  }
}
