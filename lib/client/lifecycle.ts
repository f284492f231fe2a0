import { closedError } from '../pool/failures';
import type { Pool } from '../pool/pool';
import { onAbort } from '../support/aborts';
import { clearTimeout, setTimeout } from '../support/timers';

/** A layer that has work of its own. */
export interface ClosingLayer {
  /** Starts no more work in the background. */
  close(): void;
  /** Does its last work, once every call has settled. It never rejects. */
  finish(): Promise<void>;
  stop(): void;
}

/** Whether a client is open, and what its closing waits for. */
export class Lifecycle {
  readonly #pool: Pool;
  /** How to reject each call of several steps that is under way. */
  readonly #tasks = new Set<(reason: unknown) => void>();
  readonly #layers: ClosingLayer[] = [];
  /** How many of them have been told to finish. */
  #finished = 0;
  #stopped = false;
  #closed: Promise<void> | undefined;
  #finishClosing: (() => void) | undefined;

  constructor(pool: Pool) {
    this.#pool = pool;
  }

  addLayer(layer: ClosingLayer): void {
    this.#layers.push(layer);
    if (this.#closed !== undefined) layer.close();
    if (this.#stopped) layer.stop();
  }

  checkOpen(): void {
    if (this.#closed !== undefined) throw closedError();
  }

  /**
   * Follows a call of several steps, which `close` must wait for even between its commands. The
   * result rejects early if the signal aborts or `close` runs out of time.
   */
  track<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      const finish = (): void => {
        unwatch?.();
        this.#tasks.delete(fail);
        if (this.#closed !== undefined) this.#pool.checkIdle();
      };
      const fail = (reason: unknown): void => {
        finish();
        reject(reason);
      };
      const unwatch = signal && onAbort(signal, fail);
      this.#tasks.add(fail);
      work.then((value) => {
        finish();
        resolve(value);
      }, fail);
    });
  }

  close(timeoutMs: number | undefined): Promise<void> {
    const closed = (this.#closed ??= new Promise((resolve) => (this.#finishClosing = resolve)));
    for (const layer of this.#layers) layer.close();
    this.#pool.checkIdle();
    if (timeoutMs === undefined) return closed;
    const timer = setTimeout(() => this.#stop(), timeoutMs);
    return closed.then(() => clearTimeout(timer));
  }

  /** No caller waits for a command. */
  onIdle(): void {
    if (this.#closed === undefined || this.#tasks.size > 0) return;
    const layer = this.#layers[this.#finished++];
    if (layer) this.track(layer.finish(), undefined).catch(() => undefined);
    else this.#stop();
  }

  #stop(): void {
    this.#stopped = true;
    for (const layer of this.#layers.splice(0)) layer.stop();
    this.#pool.stop();
    for (const fail of this.#tasks) fail(closedError(true));
    this.#finishClosing?.();
  }
}
