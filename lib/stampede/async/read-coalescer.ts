import type { Monitor } from '../monitor';

interface Run<T> {
  startedAt: number;
  result: Promise<T>;
  next?: Promise<T>;
}

/**
 * Runs one read at a time per name, and shares it. A caller shares only a read that started after
 * its own call did, since an earlier one may predate an invalidation that the caller has awaited.
 */
export class ReadCoalescer<T> {
  readonly #runs = new Map<string, Run<T>>();

  constructor(private readonly monitor: Monitor) {}

  /** `began` is the monitor's clock at the start of the call. */
  share(name: string, began: number, read: () => Promise<T>): Promise<T> {
    const running = this.#runs.get(name);
    if (!running) return this.#start(name, read);
    if (running.startedAt > began) return running.result;
    const again = (): Promise<T> => this.share(name, running.startedAt, read);
    return (running.next ??= running.result.then(again, again));
  }

  #start(name: string, read: () => Promise<T>): Promise<T> {
    const startedAt = this.monitor.tick();
    const result = read().finally(() => this.#runs.delete(name));
    this.#runs.set(name, { startedAt, result });
    return result;
  }
}
