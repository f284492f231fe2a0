import type { CopyStore } from './stale-store/copy-store';
import { answerEntry, softened, type Entry, type Payload } from './entries/entry';
import { placeholderMs, type CacheContext } from './context';
import { ignore } from './async/promises';
import type { Settings } from './settings';
import { RefCountedState } from './async/ref-counted-state';

/** The writes under way to a key or tag. */
interface WriteQueue {
  /** Resolves when every set so far has had its turn. */
  sets: Promise<void>;
  /** Resolves when every invalidation so far has ended. */
  invalidations: Promise<void>;
  /** The latest set or hard invalidation, which makes earlier sets pointless. */
  last: Promise<void>;
}

/**
 * The calls that write. They take several steps, yet must take effect in the order made, awaited or
 * not. However many are made, each waits for only a few others: invalidations never queue behind
 * each other, a tag's waits for nothing, and a set that has been superseded gives up its turn.
 */
export class Writer {
  readonly #queues = new RefCountedState<WriteQueue>();

  constructor(private readonly context: CacheContext) {}

  set(name: string, payload: Payload, tags: readonly string[], settings: Settings): Promise<void> {
    const { copies, entries, monitor } = this.context;
    return this.#queues.use([name, ...tags], (queue, ...tagQueues) => {
      // The tags are read before any wait for the key, or the value could adopt a later version.
      const earlier = tagQueues.map(({ invalidations }) => invalidations);
      const cleared = Promise.all(earlier.filter((work) => work !== undefined));
      const state = cleared.then(() => entries.tagState(tags));
      const stamp = cleared.then(() => copies?.stamp(undefined, tags, monitor.clock));
      const ready = monitor.track(Promise.allSettled([state, stamp, queue.invalidations]));
      let successor: Promise<void> | undefined;
      const turn = Promise.resolve(queue.sets).then(async () => {
        if (queue.last !== result) return void (successor = queue.last);
        await ready;
        // A tag invalidated since the call voids the value, whichever version was read.
        if (tagQueues.some((tag, i) => tag.invalidations !== earlier[i])) return this.#remove(name);
        await this.#write(
          async (store) => store.replace(name, (await stamp)!, payload),
          async () => {
            const origin = { tags: (await state).tags, holdUntil: 0, loadMs: 0 };
            await entries.write(name, () => answerEntry(payload, settings, origin));
          },
        );
      });
      const result: Promise<void> = turn.then(() => successor);
      queue.sets = turn.catch(ignore);
      return (queue.last = result);
    });
  }

  invalidate(name: string): Promise<void> {
    return this.#queues.use(
      [name],
      (queue) => (queue.last = enqueue(queue, () => this.#remove(name))),
    );
  }

  invalidateSoftly(name: string): Promise<void> {
    return this.#queues.use([name], (queue) => enqueue(queue, () => this.#soften(name)));
  }

  invalidateTag(name: string): Promise<void> {
    const { config, entries } = this.context;
    const work = (): Promise<void> =>
      this.#write(
        (store) => store.invalidate(name),
        () => entries.clear(name, config.holdOffMs, Infinity),
      );
    return this.#queues.use([name], (queue) => enqueue(queue, work));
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

/** Runs an invalidation after the queue's sets. */
function enqueue(queue: Partial<WriteQueue>, invalidate: () => Promise<void>): Promise<void> {
  const work = queue.sets ? queue.sets.then(invalidate) : invalidate();
  queue.invalidations = Promise.allSettled([queue.invalidations, work]).then(ignore);
  return work;
}
