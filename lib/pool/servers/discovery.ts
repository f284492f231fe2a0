import { onAbort } from '../../support/aborts';
import { MAX_DURATION_MS } from '../../support/arguments';
import { MemcachedError, messageOf } from '../../support/errors';
import { clearTimeout, monotonicMs, setImmediate, setTimeout } from '../../support/timers';
import { countdown } from '../countdown';
import { closedError } from '../failures';
import type { Settings } from '../settings';
import type { ParsedList } from './parse';
import type { Source } from './sources';

/** The bounds of the pause before an early attempt, which `retryDelayMs` sets. */
const MIN_PAUSE_MS = 50;
const MAX_PAUSE_MS = 1000;

/** What discovery needs of its client. */
export interface DiscoveryOwner {
  /** Throws for a list that the client cannot use. */
  onList(list: ParsedList): void;
  /** An attempt failed, and there has never been a list. */
  onNoList(failure: MemcachedError): void;
  hasOutage(): boolean;
  warn(error: unknown): void;
}

/** Keeps asking a source for the list. It holds neither the process nor a dropped client. */
export class Discovery {
  readonly #source: Source;
  readonly #owner: DiscoveryOwner;
  readonly #refreshMs: number;
  readonly #pauseMs: number;
  readonly #waiters = new Set<(failure: unknown) => void>();
  #attempt: AbortController | undefined;
  #timer: NodeJS.Timeout | undefined;
  #dueAt = 0;
  #endedAt = 0;
  #earlyAttempts = 0;
  #found = false;
  #stopped = false;

  constructor(source: Source, { refreshMs, native }: Settings, owner: DiscoveryOwner) {
    this.#source = source;
    this.#owner = owner;
    this.#refreshMs = refreshMs;
    this.#pauseMs = Math.min(Math.max(native.retryDelayMs, MIN_PAUSE_MS), MAX_PAUSE_MS, refreshMs);
    this.#schedule(0);
  }

  /** Waits for the first list, and keeps the process alive meanwhile. */
  ready(signal: AbortSignal | undefined): Promise<void> {
    if (this.#found) return Promise.resolve();
    return new Promise((resolve, reject) => {
      const alive = setTimeout(() => undefined, MAX_DURATION_MS);
      const leave = (): void => {
        this.#waiters.delete(settle);
        clearTimeout(alive);
        unwatch?.();
      };
      const fail = (reason: unknown): void => (leave(), reject(reason));
      const settle = (failure: unknown): void => (failure ? fail(failure) : (leave(), resolve()));
      const unwatch = signal && onAbort(signal, fail);
      this.#waiters.add(settle);
    });
  }

  /** A server went down, and may have been replaced. */
  hurry(): void {
    this.#earlyAttempts = 0;
    const wait = Math.max(this.#endedAt + this.#pauseMs - monotonicMs(), 0);
    if (!this.#attempt && !this.#stopped && monotonicMs() + wait < this.#dueAt)
      this.#schedule(wait);
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
    this.#attempt?.abort(closedError());
    for (const settle of this.#waiters) settle(closedError());
  }

  // Static, so that the timer cannot hold a client that has been dropped.
  static #wake(this: void, weak: WeakRef<Discovery>): void {
    const discovery = weak.deref();
    if (discovery) void discovery.#refresh();
  }

  #schedule(ms: number): void {
    clearTimeout(this.#timer);
    this.#dueAt = monotonicMs() + ms;
    this.#timer = setTimeout(Discovery.#wake, ms, new WeakRef(this)).unref();
  }

  async #refresh(): Promise<void> {
    const attempt = (this.#attempt = new AbortController());
    let failure: MemcachedError | undefined;
    try {
      const list = await this.#ask(attempt);
      if (this.#stopped) return;
      this.#owner.onList(list);
      this.#found = true;
    } catch (error) {
      if (this.#stopped) return;
      failure = this.#explain(error);
      this.#owner.warn(failure);
    }
    this.#attempt = undefined;
    this.#endedAt = monotonicMs();
    if (failure && !this.#found) this.#owner.onNoList(failure);
    for (const settle of this.#waiters) settle(failure);
    this.#schedule(this.#nextPause());
  }

  /** A replacement takes a while to be listed, so the early attempts go on, ever further apart. */
  #nextPause(): number {
    if (!this.#found) return this.#pauseMs;
    if (!this.#owner.hasOutage()) return this.#refreshMs;
    return Math.min(this.#pauseMs * 2 ** this.#earlyAttempts++, this.#refreshMs);
  }

  #ask(attempt: AbortController): Promise<ParsedList> {
    const { limitMs } = this.#source;
    return new Promise<ParsedList>((resolve, reject) => {
      const timer = countdown(setTimeout, limitMs, () => {
        const late = new MemcachedError('TIMEOUT', `There was no answer within ${limitMs} ms`);
        attempt.abort(late);
        // The source may know better where it stalled, so it can reject first.
        setImmediate(reject, late);
      });
      this.#source
        .find(attempt.signal, (error) => this.#owner.warn(error))
        .finally(() => clearTimeout(timer))
        .then(resolve, reject);
    });
  }

  #explain(error: unknown): MemcachedError {
    const kept = this.#found ? ', so the last list stays' : '';
    const message = `Discovery through ${this.#source.name} failed${kept}. ${messageOf(error)}`;
    // Waiting mends neither of these, so they keep their own codes.
    if (error instanceof MemcachedError && ['TLS_FAILURE', 'AUTH_FAILURE'].includes(error.code)) {
      return new MemcachedError(error.code, message, { cause: error.cause ?? error });
    }
    return new MemcachedError('NO_SERVERS', message, { cause: error });
  }
}
