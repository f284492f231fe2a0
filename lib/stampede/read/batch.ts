import { coreOf } from '../../client/core';
import { moment } from '../../layers/near/memory';
import { monotonicMs, rejectLater } from '../../support/timers';
import { ignore } from '../async/promises';
import type { CacheContext } from '../context';
import { drawEagerness } from '../entries/entry';
import type { LoadJob } from '../load/jobs';
import type { LoadTarget } from '../load/single-flight';
import type { NearValues } from '../near/near-values';
import { Lookup, type KeyRequest } from './lookup';
import { NO_HIT, plainHit } from './plain-hit';
import { Rounds } from './rounds';

/** The keys that are read, or loaded, at a time. It bounds a call's memory and its stalls. */
const PORTION = 1000;

/** With two, one portion's loader runs while memcached and the event loop work on the other. */
const PORTIONS_AT_ONCE = 2;

/** One call of `getOrLoadMany`. Its misses are gathered, so that few of them make few loads. */
export class Batch {
  readonly #values = new Map<string, unknown>();
  readonly #portion: number;
  readonly #rounds: Rounds;
  /** Inspected, and not yet answered. */
  readonly #open: Lookup[] = [];
  readonly #running: Promise<void>[] = [];
  /** The refreshes of keys that have been answered. */
  readonly #behind: LoadTarget[] = [];

  constructor(
    private readonly context: CacheContext,
    private readonly job: LoadJob,
  ) {
    // Three portions can be under way, and a key may need a command for its lock beside its own.
    const room = Math.ceil(context.entries.view[coreOf].maxPending / 8);
    this.#portion = Math.min(PORTION, room);
    this.#rounds = new Rounds(context, job);
  }

  async run(keys: string[], requestOf: (key: string) => KeyRequest): Promise<Map<string, unknown>> {
    const { monitor } = this.context;
    let read = 0;
    try {
      while (read < keys.length && !this.job.signal?.aborted) {
        let wanted: KeyRequest[];
        try {
          wanted = keys.slice(read, read + this.#portion).map(requestOf);
        } catch (error) {
          return await rejectLater(error);
        }
        read += wanted.length;
        const isLast = read === keys.length;
        const { near } = this.context;
        const unknown = near ? wanted.filter((each) => !this.#takeNear(near, each)) : wanted;
        await (unknown.length > 0 ? this.#inspect(unknown, isLast) : near!.turn());
        while (this.#open.length >= (isLast ? 1 : this.#portion)) await this.#startPortion();
      }
      await Promise.all(this.#running);
      return this.#values;
    } finally {
      if (this.job.signal?.aborted) monitor.stats.misses += keys.length - read;
      for (const lookup of this.#open) lookup.count('misses');
      if (this.#behind.length > 0) void monitor.track(this.#refresh());
    }
  }

  #takeNear(near: NearValues, { key, tags }: KeyRequest): boolean {
    const copy = near.find(key, tags, monotonicMs());
    // Set even without a copy, to keep the keys' order.
    if (!copy || copy.value !== undefined) this.#values.set(key, copy?.value);
    if (copy) near.countHit();
    return copy !== undefined;
  }

  async #inspect(wanted: KeyRequest[], isLast: boolean): Promise<void> {
    const { context, job } = this;
    // Taken together: a copy must not count from later than a read that it shares.
    const [began, since] = [context.monitor.clock, context.near && moment()];
    const readings = await this.#rounds.read(wanted);
    const lookups: Lookup[] = [];
    for (const { key, name, tags } of wanted) {
      const reading = readings.get(name);
      const eagerness = drawEagerness(job.settings);
      const hit =
        reading instanceof Promise
          ? NO_HIT
          : plainHit(context, key, name, tags, reading, eagerness, since);
      // Set even without a hit, to keep the keys' order.
      this.#values.set(key, hit);
      if (hit !== NO_HIT) continue;
      const request = {
        key,
        name,
        tags,
        began,
        since,
        eagerness,
        purpose: 'get',
      } as const;
      lookups.push(new Lookup(context, request, job, reading));
    }
    if (lookups.length === 0) return;
    await this.#rounds.inspect(lookups);
    for (const lookup of lookups) {
      // The last portion's refreshes share the load of its missing keys.
      if (!lookup.done || (isLast && lookup.target)) this.#open.push(lookup);
      else {
        this.#take(lookup);
        if (lookup.target?.fence) this.#behind.push(lookup.target);
      }
    }
  }

  /** Resolves when there is room for another. */
  async #startPortion(): Promise<void> {
    const lookups = this.#open.splice(0, this.#portion);
    const running = this.#rounds.finish(lookups).then(() => lookups.forEach(this.#take));
    // It goes on alone if the other portion fails the call.
    void this.context.monitor.track(running.catch(ignore));
    if (this.#running.push(running) === PORTIONS_AT_ONCE) await this.#running.shift();
  }

  readonly #take = ({ request: { key }, value }: Lookup): void => {
    if (value === undefined) this.#values.delete(key);
    else this.#values.set(key, value);
  };

  async #refresh(): Promise<void> {
    while (this.#behind.length > 0)
      await this.#rounds.loadBehind(this.#behind.splice(0, this.#portion));
  }
}
