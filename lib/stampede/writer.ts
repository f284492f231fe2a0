import { OrderedWork } from '../support/ordered-work';
import { SharedWork } from '../support/shared-work';
import type { CopyStore } from './stale-store/copy-store';
import { answerEntry, softened, type Entry, type Payload } from './entries/entry';
import { placeholderMs, type CacheContext } from './context';
import type { Settings } from './settings';

/**
 * The calls that write. They take several steps, yet must take effect in the order made, awaited or
 * not. However many are made, each waits for only a few others: invalidations never queue behind
 * each other, a tag's waits for nothing, and a set that has been superseded gives up its turn.
 */
export class Writer {
  readonly #sets = new OrderedWork();
  readonly #invalidations = new OrderedWork();
  /** By key: the latest set or hard invalidation, which makes earlier sets pointless. */
  readonly #latest = new SharedWork<Promise<void>>();
  /** By tag: the sets that an invalidation of it would void. */
  readonly #tagged = new SharedWork<Payload>();

  constructor(private readonly context: CacheContext) {}

  set(name: string, payload: Payload, tags: readonly string[], settings: Settings): Promise<void> {
    const { copies, entries, monitor } = this.context;
    // The tags are read before any wait for the key, or the value could adopt a later version.
    const cleared = Promise.resolve(this.#invalidations.pending(tags));
    const state = cleared.then(() => entries.tagState(tags));
    const stamp = cleared.then(() => copies?.stamp(undefined, tags, monitor.clock));
    const invalidated = this.#invalidations.pending([name]);
    const ready = monitor.track(Promise.allSettled([state, stamp, invalidated]));
    const underTags = tags.map((tag) => this.#tagged.add(tag, payload));
    const result: Promise<void> = this.#sets.turn([name]).then(async (endTurn) => {
      try {
        const latest = this.#latest.find(name);
        // Not awaited, since that write is waiting for this turn to end.
        if (latest !== result) return latest;
        await ready;
        // A tag invalidated since the call voids the value, whichever version was read.
        if (!underTags.every((tag) => tag.isCurrent())) return await this.#remove(name);
        await this.#write(
          async (store) => store.replace(name, (await stamp)!, payload),
          async () => {
            const origin = { tags: (await state).tags, holdUntil: 0, loadMs: 0 };
            await entries.write(name, () => answerEntry(payload, settings, origin));
          },
        );
      } finally {
        for (const tag of underTags) tag.end();
        endTurn();
      }
    });
    return this.#supersede(name, result);
  }

  invalidate(name: string): Promise<void> {
    const removal = this.#afterSets(name, () => this.#remove(name));
    return this.#supersede(name, removal);
  }

  invalidateSoftly(name: string): Promise<void> {
    return this.#afterSets(name, () => this.#soften(name));
  }

  invalidateTag(name: string): Promise<void> {
    const { config, entries } = this.context;
    this.#tagged.cancel(name);
    return this.#write(
      (store) => store.invalidate(name),
      () => entries.clear(name, config.holdOffMs, Infinity),
    ).finally(this.#invalidations.begin([name]));
  }

  #supersede(name: string, write: Promise<void>): Promise<void> {
    this.#latest.cancel(name);
    return write.finally(this.#latest.add(name, write).end);
  }

  #afterSets(name: string, invalidate: () => Promise<void>): Promise<void> {
    const work = this.#sets.pending([name])?.then(invalidate) ?? invalidate();
    return work.finally(this.#invalidations.begin([name]));
  }

  async #soften(name: string): Promise<void> {
    const { config, entries } = this.context;
    let first: string | undefined;
    const kept = await entries.update(name, (entry): Entry | undefined => {
      if (entry.kind !== 'value') return undefined;
      first ??= entry.generation;
      // A rival has softened it during this call, which does for both.
      if (entry.generation !== first && entry.freshUntil === 0) return entry;
      return softened(entry, config.holdOffMs > 0 ? Date.now() + config.holdOffMs : 0);
    });
    if (!kept) await this.#clear(name);
  }

  #remove(name: string): Promise<void> {
    return this.#write(
      (store) => store.remove(name),
      () => this.#clear(name),
    );
  }

  #clear(name: string): Promise<void> {
    const { config, entries } = this.context;
    const lifeMs = config.holdOffMs + placeholderMs(this.context, config.defaults);
    return entries.clear(name, config.holdOffMs, lifeMs);
  }

  /**
   * The store goes first, so that the load which a change in memcached sets off finds the new epoch.
   * If the store fails, memcached is still changed.
   */
  async #write(
    persist: (store: CopyStore) => Promise<unknown>,
    cache: () => Promise<void>,
  ): Promise<void> {
    const { copies } = this.context;
    try {
      if (copies) await persist(copies);
    } finally {
      await cache();
    }
  }
}
