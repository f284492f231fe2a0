import { SharedWork } from '../../support/shared-work';

/**
 * The read-through loads that a new caller may join, by key with its namespace. A write of the key
 * cancels them, since what they are loading may be older and must not be stored.
 */
export class Loads extends SharedWork<Promise<unknown>> {
  /** Joins the load of this key, or starts one. Each group has its own; two can share a server. */
  join(
    key: string,
    group: string,
    start: (isCurrent: () => boolean) => Promise<unknown>,
  ): Promise<unknown> {
    // Listed before it starts, so that even the loader's own first write cancels it.
    return this.share(key, group, ({ isCurrent, end }) =>
      Promise.resolve(isCurrent).then(start).finally(end),
    );
  }
}
