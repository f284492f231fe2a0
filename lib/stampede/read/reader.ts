import { isMap } from 'node:util/types';
import { onAbort } from '../../support/aborts';
import { invalid } from '../../support/arguments';
import { MemcachedError } from '../../support/errors';
import { monotonicMs } from '../../support/timers';
import { LATE } from '../async/time-limits';
import { loadOrWait } from '../load/load-or-wait';
import { drawEagerness, isDue, type Entry } from '../entries/entry';
import { NO_TAGS } from '../entries/keys';
import type { Flight, LoadJob, LoadTarget } from '../load/single-flight';
import { Lookup, UNREACHABLE, waitMsOf, type Reading, type LookupRequest } from './lookup';
import type { CacheContext } from '../context';
import type { Settings } from '../settings';
import type { BatchLoader, Loader } from '../types';

/** A key, its entry's name and its tags' names. */
export type KeyRequest = Pick<LookupRequest, 'key' | 'name' | 'tags'>;

const NO_HIT = Symbol('no hit');

/** The calls that read. Each has entered the monitor, and leaves it here. */
export class Reader {
  constructor(private readonly context: CacheContext) {}

  async one(
    key: string,
    name: string,
    tags: readonly string[],
    loader: Loader<unknown>,
    settings: Settings,
    signal?: AbortSignal,
  ): Promise<unknown> {
    const { limits, monitor } = this.context;
    const began = monitor.clock;
    const limit = limits.start(settings.cacheTimeoutMs);
    try {
      const read = this.context.tags.read(name, tags);
      let first: Reading | typeof LATE;
      try {
        first = await (limit ? limit.race(read) : read);
      } catch (error) {
        first = this.#unreachable(error);
      }
      const eagerness = drawEagerness(settings);
      const hit = first === LATE ? NO_HIT : this.#plainHit(key, tags, first, eagerness);
      if (hit !== NO_HIT) return hit;
      const job = singleJob(key, loader, settings, signal);
      const reading = first === LATE ? read.catch(this.#unreachable) : first;
      const request = { key, name, tags, began, eagerness };
      const lookup = new Lookup(this.context, request, job, reading, limit);
      await this.#resolve([lookup], job);
      return lookup.value;
    } finally {
      limit?.end();
      monitor.leave();
    }
  }

  async many(
    wanted: KeyRequest[],
    loader: BatchLoader<unknown>,
    settings: Settings,
    signal?: AbortSignal,
  ): Promise<Map<string, unknown>> {
    const { monitor } = this.context;
    const began = monitor.clock;
    const job = batchJob(loader, settings, signal);
    try {
      const readings = await this.#read(wanted, settings);
      const values = new Map<string, unknown>();
      const lookups: Lookup[] = [];
      for (const { key, name, tags } of wanted) {
        const reading = readings.get(name);
        const eagerness = drawEagerness(settings);
        const hit =
          reading instanceof Promise ? NO_HIT : this.#plainHit(key, tags, reading, eagerness);
        // Set even without a hit, to keep the keys' order.
        values.set(key, hit);
        if (hit !== NO_HIT) continue;
        lookups.push(new Lookup(this.context, { key, name, tags, began, eagerness }, job, reading));
      }
      await this.#resolve(lookups, job);
      for (const { request, value } of lookups) {
        if (value === undefined) values.delete(request.key);
        else values.set(request.key, value);
      }
      return values;
    } finally {
      monitor.leave();
    }
  }

  /** The common case, kept free of allocations: a fresh value that has no tags left to check. */
  #plainHit(key: string, tags: readonly string[], reading: Reading, eagerness: number): unknown {
    if (typeof reading !== 'object' || reading.kind !== 'value') return NO_HIT;
    if (!reading.tagsStand && (tags.length > 0 || reading.tags.size > 0)) return NO_HIT;
    if (isDue(reading, Date.now(), eagerness)) return NO_HIT;
    try {
      const value = this.context.codec.toValue(key, reading);
      this.context.monitor.stats.hits++;
      return value;
    } catch {
      // The lookup meets the same failure, and reports it.
      return NO_HIT;
    }
  }

  /** Brings a call's lookups to their answers. Rejects if a load fails and nothing can stand in. */
  async #resolve(lookups: Lookup[], job: LoadJob): Promise<void> {
    const countMisses = (): void => lookups.forEach((lookup) => lookup.count('misses'));
    const unwatch = job.signal && onAbort(job.signal, countMisses);
    try {
      await this.#goRound(lookups, job);
    } finally {
      unwatch?.();
      countMisses();
    }
  }

  async #goRound(lookups: Lookup[], job: LoadJob): Promise<void> {
    const { flights, monitor } = this.context;
    const deadline = monotonicMs() + waitMsOf(job);
    let open = lookups;
    while (open.length > 0) {
      await Promise.all(open.map((lookup) => lookup.inspect()));
      const late = open.flatMap((lookup) => lookup.late ?? []);
      if (late.length > 0) void monitor.track(this.#refresh(late, job));
      // The caller has had its rejection, so a load would be for nobody.
      if (job.signal?.aborted) return;
      const started = new Set<Flight>();
      const following: Promise<void>[] = [];
      for (const lookup of open) {
        // A late answer may have come while the batch waited for its other keys.
        if (!lookup.target || (lookup.done && !lookup.target.fence)) continue;
        const flight = flights.join(lookup.target, lookup.request.began, job, started);
        if (!lookup.done) following.push(lookup.follow(flight, started.has(flight), deadline));
      }
      if (started.size > 0) void monitor.track(loadOrWait(this.context, [...started], job));
      await Promise.all(following);
      for (const { failure } of open) if (failure) throw failure.error;
      if (job.signal?.aborted) return;
      open = open.filter((lookup) => !lookup.done);
      const unread = open.filter((lookup) => lookup.reading === undefined);
      if (unread.length === 0) continue;
      // Without their tags: a value that was waited for is not to pass for a hit.
      const again = unread.map(({ request: { name } }) => ({ name, tags: NO_TAGS }));
      const readings = await this.#read(again, job.settings);
      for (const lookup of unread) lookup.reading = readings.get(lookup.request.name);
    }
  }

  /** Loads in the background what late answers found missing, or a slow server would never fill. */
  async #refresh(late: Promise<LoadTarget | undefined>[], job: LoadJob): Promise<void> {
    const { flights, monitor } = this.context;
    const started = new Set<Flight>();
    for (const target of await Promise.all(late)) {
      if (target && !job.signal?.aborted) flights.join(target, monitor.clock, job, started);
    }
    await loadOrWait(this.context, [...started], job);
  }

  /** Each key has a read of its own if it must not wait for another's server, or can bring its tags. */
  async #read(
    wanted: Omit<KeyRequest, 'key'>[],
    { cacheTimeoutMs }: Settings,
  ): Promise<Map<string, Reading | Promise<Reading>>> {
    const { tags } = this.context;
    const bringsTags = tags.comeWithEntries && wanted.some((each) => each.tags.length > 0);
    if (cacheTimeoutMs === 0 && !bringsTags) return this.#readMany(wanted.map(({ name }) => name));
    const reads = wanted.map((each) => tags.read(each.name, each.tags).catch(this.#unreachable));
    const readings = cacheTimeoutMs === 0 ? await Promise.all(reads) : reads;
    return new Map(wanted.map(({ name }, index) => [name, readings[index]]));
  }

  /** One multi-get. Where only some servers fail, the others' entries still count. */
  async #readMany(names: string[]): Promise<Map<string, Reading>> {
    if (names.length === 0) return new Map();
    try {
      return await this.context.entries.readMany(names);
    } catch (error) {
      const partial = error instanceof MemcachedError ? error : undefined;
      const readings = new Map<string, Reading>(partial?.values as Map<string, Entry> | undefined);
      const failed = this.#unreachable(error);
      for (const name of partial?.errors?.keys() ?? names) readings.set(name, failed);
      return readings;
    }
  }

  readonly #unreachable = (error: unknown): Reading => {
    this.context.monitor.report(error);
    return UNREACHABLE;
  };
}

function singleJob(
  key: string,
  loader: Loader<unknown>,
  settings: Settings,
  abort?: AbortSignal,
): LoadJob {
  return {
    settings,
    signal: abort,
    load: async (_, signal) => new Map([[key, await loader({ key, signal })]]),
  };
}

function batchJob(loader: BatchLoader<unknown>, settings: Settings, abort?: AbortSignal): LoadJob {
  return {
    settings,
    signal: abort,
    async load(keys, signal) {
      const values: unknown = await loader(keys, { signal });
      if (isMap(values)) return values as ReadonlyMap<string, unknown>;
      // `invalid` would quote a string, and this one may be a value.
      const shown = typeof values === 'string' ? '...' : values;
      throw invalid("The result of getOrLoadMany's loader", 'a Map from key to value', shown);
    },
  };
}
