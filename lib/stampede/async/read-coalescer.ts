import { SharedWork } from '../../support/shared-work';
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
  readonly #runs = new SharedWork<Run<T>>();

  constructor(private readonly monitor: Monitor) {}

  /** `began` is the monitor's clock at the start of the call. */
  share(name: string, began: number, read: () => Promise<T>): Promise<T> {
    const run = this.#runs.share(name, '', ({ end }) => ({
      startedAt: this.monitor.tick(),
      result: read().finally(end),
    }));
    if (run.startedAt > began) return run.result;
    const again = (): Promise<T> => this.share(name, run.startedAt, read);
    return (run.next ??= run.result.then(again, again));
  }
}
