import { isQueued, type Invalidation } from '../client/replays';
import { MemcachedError, messageOf } from '../support/errors';
import { OrderedWork } from '../support/ordered-work';
import { SharedWork } from '../support/shared-work';
import { Limiter } from './async/limiter';
import { abortable } from './async/promises';
import type { CopyStore } from './stale-store/copy-store';
import { answerEntry, placeholder, type Entry, type Payload } from './entries/entry';
import { isUnsupported, type EntryStore } from './entries/entry-store';
import { entryKey, tagKey } from './entries/keys';
import { placeholderMs, type CacheContext } from './context';
import type { KeyRequest } from './read/lookup';
import type { Settings } from './settings';

/** The failures after which a value that was sent may still land. */
const UNANSWERED = ['TIMEOUT', 'WRITE_FAILURE', 'CONNECTION_FAILURE'];

/** How many keys or tags of one call are being invalidated at a time. All take their turns at once. */
const INVALIDATIONS_AT_ONCE = 256;

/** Waits for all of `writes`. It rejects with a `queued` error only if each failure is one. */
async function allOrWorst(writes: Promise<void>[]): Promise<void> {
  const results = await Promise.allSettled(writes);
  const failures = results.filter((result) => result.status === 'rejected');
  const worst = failures.find(({ reason }) => !isQueued(reason)) ?? failures[0];
  if (worst) throw worst.reason;
}

/** memcached's error, with the store's. It is not `queued`, since no replay reaches the store. */
function bothFailed(error: unknown, cause: unknown): MemcachedError {
  const { code = 'FAILURE', server, key } = error as Partial<MemcachedError>;
  const message = `${messageOf(error)}. ${messageOf(cause)}`;
  return new MemcachedError(code, message, { server, key, cause });
}

/**
 * The calls that write. They take several steps, yet must take effect in the order made, awaited or
 * not. However many are made, each waits for only a few others: invalidations never queue behind
 * each other, a tag's waits for nothing, and a set that has been superseded gives up its turn.
 */
export class Writer {
  /** How many writes a caller still waits for. */
  awaited = 0;
  readonly #sets = new OrderedWork();
  readonly #invalidations = new OrderedWork();
  /** By key: the latest set or hard invalidation, which makes earlier sets pointless. */
  readonly #latest = new SharedWork<Promise<void>>();
  /** By tag or key: the monitor's tick up to which its sets are void, while there are any. */
  readonly #voids = new SharedWork<{ upTo: number }>();

  constructor(private readonly context: CacheContext) {}

  set(
    { key, name, tags }: KeyRequest,
    payload: Payload,
    settings: Settings,
    signal: AbortSignal | undefined,
  ): Promise<void> {
    const { config, copies, entries, monitor } = this.context;
    // The tags are read before any wait for the key, or the value could adopt a later version.
    const cleared = Promise.resolve(this.#invalidations.pending(tags));
    const state = cleared.then(() => this.context.tags.state(name, tags));
    const stamp = cleared.then(() => copies?.stamp(undefined, tags, monitor.clock));
    const invalidated = this.#invalidations.pending([name]);
    const ready = monitor.track(Promise.allSettled([state, stamp, invalidated]));
    const madeAt = monitor.tick();
    const notes = [name, ...tags].map((owner) => {
      const note = this.#voids.find(owner) ?? { upTo: 0 };
      return { note, end: this.#voids.add(owner, note).end };
    });
    // A tag invalidated since the call voids the value, whichever version was read.
    const isVoid = (): boolean => notes.some(({ note }) => note.upTo >= madeAt);
    let tries = 0;
    const store = async (): Promise<void> => {
      const origin = { tags: (await state).tags, holdUntil: 0, loadMs: 0 };
      const make = (): Entry => {
        tries++;
        if (!isVoid()) return answerEntry(payload, settings, origin);
        return placeholder(0, config.holdOffMs && Date.now() + config.holdOffMs);
      };
      await entries.write(name, make);
    };
    const isInDoubt = (error: unknown): boolean =>
      tries > 1 || (tries === 1 && UNANSWERED.includes((error as MemcachedError).code));
    const result: Promise<void> = this.#sets.turn([name]).then(async (endTurn) => {
      try {
        const latest = this.#latest.find(name);
        // Not awaited, since that write is waiting for this turn to end.
        if (latest !== result) return latest;
        await ready;
        if (isVoid()) return await this.#remove(name);
        await this.#write(
          async (copyStore) => copyStore.replace(name, (await stamp)!, payload),
          () => this.context.replays.attempt(this.#invalidationOf(name, false), store, isInDoubt),
        );
      } finally {
        for (const { end } of notes) end();
        endTurn();
      }
    });
    return this.#awaitKey(key, name, false, this.#supersede(name, result), signal);
  }

  invalidate(keys: string[], soft: boolean, signal: AbortSignal | undefined): Promise<void> {
    const limiter = new Limiter(INVALIDATIONS_AT_ONCE);
    const writes = keys.map((key) => {
      const name = entryKey(key);
      const write = (): Promise<void> => (soft ? this.#soften(name) : this.#remove(name));
      const work = this.#afterSets(name, () => limiter.run(write));
      return this.#awaitKey(key, name, soft, soft ? work : this.#supersede(name, work), signal);
    });
    return allOrWorst(writes);
  }

  invalidateTags(tags: string[], signal: AbortSignal | undefined): Promise<void> {
    const limiter = new Limiter(INVALIDATIONS_AT_ONCE);
    return allOrWorst(tags.map((tag) => this.#invalidateTag(tagKey(tag), limiter, signal)));
  }

  #invalidateTag(name: string, limiter: Limiter, signal: AbortSignal | undefined): Promise<void> {
    const { copies, monitor, tags } = this.context;
    this.#voidSets(name, monitor.clock);
    const write = (): Promise<void> =>
      this.#write(
        (store) => store.invalidate(name),
        () => tags.invalidate(name),
      );
    const work = limiter.run(write).finally(this.#invalidations.begin([name]));
    return this.#await([], work, signal, () => {
      copies?.withhold(name, work);
      tags.owe(name);
    });
  }

  #awaitKey(
    key: string,
    name: string,
    soft: boolean,
    work: Promise<void>,
    signal?: AbortSignal,
  ): Promise<void> {
    const madeAt = this.context.monitor.clock;
    return this.#await([key], work, signal, () => {
      // An earlier set that landed after the replay would bring an old value back.
      this.#voidSets(name, madeAt);
      if (!soft) this.context.copies?.withhold(name, work);
      this.context.replays.owe(this.#invalidationOf(name, soft));
    });
  }

  /** After an abort the write goes on alone, and `hide` keeps the old value from later calls. */
  #await(
    keys: string[],
    work: Promise<void>,
    signal: AbortSignal | undefined,
    hide: () => void,
  ): Promise<void> {
    const { monitor } = this.context;
    const goOnAlone = (): void => {
      hide();
      void monitor.track(
        work.catch((error: unknown) => isQueued(error) || monitor.report(error, keys)),
      );
    };
    this.awaited++;
    return (signal ? abortable(work, signal, goOnAlone) : work).finally(() => this.awaited--);
  }

  #voidSets(owner: string, upTo: number): void {
    const note = this.#voids.find(owner);
    if (note) note.upTo = Math.max(note.upTo, upTo);
  }

  #supersede(name: string, write: Promise<void>): Promise<void> {
    this.#latest.cancel(name);
    return write.finally(this.#latest.add(name, write).end);
  }

  #afterSets(name: string, invalidate: () => Promise<void>): Promise<void> {
    const work = this.#sets.pending([name])?.then(invalidate) ?? invalidate();
    return work.finally(this.#invalidations.begin([name]));
  }

  #invalidationOf(name: string, soft: boolean): Invalidation {
    const { config, entries } = this.context;
    const run: Invalidation['run'] = async (view, isSoft) => {
      const repairing = entries.through(view);
      try {
        if (isSoft && (await repairing.soften(name, config.holdOffMs))) return;
      } catch (error) {
        // Without cas it would be owed for ever.
        if (!isUnsupported(error)) throw error;
      }
      await this.#clear(repairing, name);
    };
    return { view: entries.view, key: name, soft, run };
  }

  #soften(name: string): Promise<void> {
    const { config, entries, replays } = this.context;
    const invalidation = this.#invalidationOf(name, true);
    return replays.attempt(invalidation, async () => {
      const hasOwed = replays.watch();
      if (await entries.soften(name, config.holdOffMs)) return;
      // A key that is owed only seems to have no value, and clearing it would be a hard invalidation.
      await (hasOwed() ? replays.runAsReplay(invalidation) : this.#clear(entries, name));
    });
  }

  #remove(name: string): Promise<void> {
    const { entries, replays } = this.context;
    return this.#write(
      (store) => store.remove(name),
      () => replays.attempt(this.#invalidationOf(name, false), () => this.#clear(entries, name)),
    );
  }

  #clear(entries: EntryStore, name: string): Promise<void> {
    const { config } = this.context;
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
    } catch (storeError) {
      await cache().catch((error: unknown) => Promise.reject(bothFailed(error, storeError)));
      throw storeError;
    }
    await cache();
  }
}
