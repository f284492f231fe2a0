import { onAbort } from '../../support/aborts';
import { MemcachedError } from '../../support/errors';
import { monotonicMs } from '../../support/timers';
import { forEachInTurns } from '../async/promises';
import type { CacheContext } from '../context';
import type { Entry } from '../entries/entry';
import { NO_TAGS } from '../entries/keys';
import type { LoadJob } from '../load/jobs';
import { loadOrWait } from '../load/load-or-wait';
import type { Flight, LoadTarget } from '../load/single-flight';
import { UNREACHABLE, waitMsOf, type KeyRequest, type Lookup, type Reading } from './lookup';

/** Takes one call's lookups round, from reading to loading or waiting, until each has its answer. */
export class Rounds {
  /** When the call's `waitMs` ends, however many portions it has. */
  #deadline: number | undefined;

  constructor(
    private readonly context: CacheContext,
    private readonly job: LoadJob,
  ) {}

  /** Each key has a read of its own if it must not wait for another's server, or can bring its tags. */
  async read(wanted: KeyRequest[]): Promise<Map<string, Reading | Promise<Reading>>> {
    const { tags } = this.context;
    const { cacheTimeoutMs } = this.job.settings;
    const bringsTags = tags.comeWithEntries && wanted.some((each) => each.tags.length > 0);
    if (cacheTimeoutMs === 0 && !bringsTags) return this.#readMany(wanted);
    const reads = wanted.map((each) =>
      tags.read(each.name, each.tags).catch((error) => this.#unreachable(error, [each.key])),
    );
    const readings = cacheTimeoutMs === 0 ? await Promise.all(reads) : reads;
    return new Map(wanted.map(({ name }, index) => [name, readings[index]]));
  }

  #unreachable(error: unknown, keys: string[]): Reading {
    this.context.monitor.report(error, keys);
    return UNREACHABLE;
  }

  /** The first half of a round: answers what the readings can, and finds what is to be loaded. */
  async inspect(lookups: Lookup[]): Promise<void> {
    const unwatch = this.#countMissesOnAbort(lookups);
    await forEachInTurns(lookups, (lookup) => lookup.inspect());
    unwatch?.();
    const late = lookups.flatMap((lookup) => lookup.late ?? []);
    // A slow server would otherwise never fill.
    if (late.length > 0) void this.context.monitor.track(Promise.all(late).then(this.loadBehind));
  }

  /** Brings inspected lookups to their answers. Rejects if a load fails and nothing can stand in. */
  async finish(lookups: Lookup[]): Promise<void> {
    const unwatch = this.#countMissesOnAbort(lookups);
    try {
      await this.#goRound(lookups);
    } finally {
      unwatch?.();
      for (const lookup of lookups) lookup.count('misses');
    }
  }

  /** Loads for no caller, and resolves when those loads have ended. */
  readonly loadBehind = async (targets: (LoadTarget | undefined)[]): Promise<void> => {
    const { context, job } = this;
    if (job.signal?.aborted) return;
    const started = new Set<Flight>();
    for (const target of targets) {
      if (target) context.flights.join(target, context.monitor.clock, job, started);
    }
    await loadOrWait(context, [...started], job);
    await Promise.all([...started].map((flight) => flight.until(undefined)));
  };

  #countMissesOnAbort(lookups: Lookup[]): (() => void) | undefined {
    const { signal } = this.job;
    return signal && onAbort(signal, () => lookups.forEach((lookup) => lookup.count('misses')));
  }

  async #goRound(lookups: Lookup[]): Promise<void> {
    const { context, job } = this;
    const deadline = (this.#deadline ??= monotonicMs() + waitMsOf(job));
    let open = lookups;
    // After an abort the caller has had its rejection, so a load would be for nobody.
    while (!job.signal?.aborted) {
      const started = new Set<Flight>();
      const following: Promise<void>[] = [];
      for (const lookup of open) {
        // A late answer may have come while the batch waited for its other keys.
        if (!lookup.target || (lookup.done && !lookup.target.fence)) continue;
        const flight = context.flights.join(lookup.target, lookup.request.began, job, started);
        if (!lookup.done) following.push(lookup.follow(flight, started.has(flight), deadline));
      }
      if (started.size > 0) void context.monitor.track(loadOrWait(context, [...started], job));
      await Promise.all(following);
      for (const { failure } of open) if (failure) throw failure.error;
      open = open.filter((lookup) => !lookup.done);
      if (open.length === 0 || job.signal?.aborted) return;
      const unread = open.filter((lookup) => lookup.reading === undefined);
      if (unread.length > 0) await this.#readAgain(unread);
      await this.inspect(open);
    }
  }

  /** Without their tags: a value that was waited for is not to pass for a hit. */
  async #readAgain(lookups: Lookup[]): Promise<void> {
    const readings = await this.read(lookups.map(({ request }) => ({ ...request, tags: NO_TAGS })));
    for (const lookup of lookups) lookup.reading = readings.get(lookup.request.name);
  }

  /** One multi-get. Where only some servers fail, the others' entries still count. */
  async #readMany(wanted: KeyRequest[]): Promise<Map<string, Reading>> {
    try {
      return await this.context.entries.readMany(wanted.map(({ name }) => name));
    } catch (error) {
      const partial = error instanceof MemcachedError ? error : undefined;
      const readings = new Map<string, Reading>(partial?.values as Map<string, Entry> | undefined);
      const failed = wanted.filter(({ name }) => partial?.errors?.has(name) ?? true);
      const keys = failed.map(({ key }) => key);
      const reading = this.#unreachable(error, keys);
      for (const { name } of failed) readings.set(name, reading);
      return readings;
    }
  }
}
