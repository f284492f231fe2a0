import { moment } from '../../layers/near/memory';
import { monotonicMs } from '../../support/timers';
import { ignore } from '../async/promises';
import { LATE } from '../async/time-limits';
import type { CacheContext } from '../context';
import { drawEagerness } from '../entries/entry';
import {
  BatchJob,
  SingleJob,
  type LoadJob,
  type ManyLoader,
  type SingleLoader,
} from '../load/jobs';
import type { Settings } from '../settings';
import { Batch } from './batch';
import { Lookup, UNREACHABLE, type KeyRequest, type LookupRequest, type Reading } from './lookup';
import { NO_HIT, plainHit } from './plain-hit';
import { Rounds } from './rounds';

/** A refresh loads again for a new tag, for an older load that came first, and for the tag that it cleared. */
const MAX_REFRESH_LOADS = 4;

/** The calls that read. Each has entered the monitor, and leaves it here. */
export class Reader {
  constructor(private readonly context: CacheContext) {}

  async one(
    key: string,
    name: string,
    tags: readonly string[],
    loader: SingleLoader,
    settings: Settings,
    signal?: AbortSignal,
  ): Promise<unknown> {
    const { context } = this;
    const began = context.monitor.clock;
    const since = context.near && moment();
    const limit = context.limits.start(settings.cacheTimeoutMs);
    try {
      const read = context.tags.read(name, tags);
      let first: Reading | typeof LATE;
      try {
        first = await (limit ? limit.race(read) : read);
      } catch (error) {
        first = this.#unreachable(error, key);
      }
      const eagerness = drawEagerness(settings);
      const hit =
        first === LATE ? NO_HIT : plainHit(context, key, name, tags, first, eagerness, since);
      if (hit !== NO_HIT) return hit;
      const job = new SingleJob(loader, context, settings, signal);
      const reading = first === LATE ? this.#orUnreachable(read, key) : first;
      const request = { key, name, tags, began, since, eagerness, purpose: 'get' } as const;
      const lookup = new Lookup(context, request, job, reading, limit);
      await this.#resolve(lookup, job);
      return lookup.value;
    } finally {
      limit?.end();
      context.monitor.leave();
    }
  }

  async many(
    keys: ReadonlySet<string>,
    requestOf: (key: string) => KeyRequest,
    loader: ManyLoader,
    settings: Settings,
    signal?: AbortSignal,
  ): Promise<Map<string, unknown>> {
    const { context } = this;
    try {
      const job = new BatchJob(loader, keys, context, settings, signal);
      return await new Batch(context, job).run([...keys], requestOf);
    } finally {
      context.monitor.leave();
    }
  }

  async peek(wanted: KeyRequest, settings: Settings): Promise<unknown> {
    const { near } = this.context;
    try {
      const copy = near?.find(wanted.key, wanted.tags, monotonicMs());
      if (copy) {
        await near!.turn();
        return copy.value;
      }
      const job = new SingleJob(ignore, this.context, settings, undefined);
      const lookup = this.#lookUp(wanted, 'peek', job);
      await lookup.inspect();
      return lookup.value;
    } finally {
      this.context.monitor.leave();
    }
  }

  /**
   * It does not wait for the lock, whose holder may have begun before the call. If that load commits
   * first, this one is made again: whatever beats it then has set out from that commit.
   */
  async refresh(
    wanted: KeyRequest,
    loader: SingleLoader,
    settings: Settings,
    signal?: AbortSignal,
  ): Promise<unknown> {
    const job = new SingleJob(loader, this.context, { ...settings, cacheTimeoutMs: 0 }, signal);
    let hasLost = false;
    try {
      for (let loads = 1; ; loads++) {
        const lookup = this.#lookUp(wanted, 'refresh', job);
        await this.#resolve(lookup, job);
        const { loaded, value } = lookup;
        if (!loaded || loaded.isUncached || loads === MAX_REFRESH_LOADS) return value;
        if (loaded.hasNewTags) continue;
        if (hasLost || !loaded.wasBeaten || !(await this.#holdsNewLoad(lookup))) return value;
        hasLost = true;
      }
    } finally {
      // A read during the load may have brought the old value.
      this.context.near?.forget([wanted.name]);
      this.context.monitor.leave();
    }
  }

  /** Whether another load has replaced the entry, rather than a `set` or an invalidation. */
  async #holdsNewLoad({ request: { key, name }, target }: Lookup): Promise<boolean> {
    const { entries, monitor } = this.context;
    const entry = await entries.read(name).catch(monitor.reporter([key]));
    if (!entry || entry.generation === target?.fence?.generation) return false;
    return entry.loadMs > 0 && entry.freshUntil > 0;
  }

  #lookUp(wanted: KeyRequest, purpose: LookupRequest['purpose'], job: LoadJob): Lookup {
    const { context } = this;
    const request = { ...wanted, began: context.monitor.clock, eagerness: 0, purpose };
    const reading = this.#orUnreachable(context.tags.read(wanted.name, wanted.tags), wanted.key);
    return new Lookup(context, request, job, reading);
  }

  async #resolve(lookup: Lookup, job: LoadJob): Promise<void> {
    const rounds = new Rounds(this.context, job);
    await rounds.inspect([lookup]);
    await rounds.finish([lookup]);
  }

  #orUnreachable(read: Promise<Reading>, key: string): Promise<Reading> {
    return read.catch((error) => this.#unreachable(error, key));
  }

  #unreachable(error: unknown, key: string): Reading {
    this.context.monitor.report(error, [key]);
    return UNREACHABLE;
  }
}
