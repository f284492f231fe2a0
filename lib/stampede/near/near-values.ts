import { channel } from 'node:diagnostics_channel';
import { detached, Kept, Memory, moment, type Moment } from '../../layers/near/memory';
import type { NearSettings } from '../../layers/near/settings';
import { Turns } from '../../layers/near/turns';
import { startAppTimer } from '../../support/app-timer';
import { monotonicMs } from '../../support/timers';
import { NEAR_HIT_CHANNEL } from '../../support/tracing';
import { abortable } from '../async/promises';
import { isForWaitersOnly, type Entry } from '../entries/entry';
import { NO_TAGS } from '../entries/keys';
import type { Monitor } from '../monitor';
import { sizeOf } from './size-of';

const hitChannel = channel(NEAR_HIT_CHANNEL);

/** For the name of a copy's entry, and of each tag, beside its text. */
const NAME_BYTES = 48;

/** A write to more keys or tags than this voids every copy, rather than be noted for each. */
const MAX_NOTED = 1000;

/** A small `Buffer` lies in a pool of 8 KB, all of which it would keep alive. */
function unpooled(value: unknown): unknown {
  if (!Buffer.isBuffer(value) || value.length === value.buffer.byteLength) return value;
  const own = Buffer.allocUnsafeSlow(value.length);
  value.copy(own);
  return own;
}

/** A decoded value, or a loader's `undefined`. */
export class ValueCopy extends Kept {
  constructor(
    key: string,
    cost: number,
    since: Moment,
    readonly name: string,
    readonly value: unknown,
    readonly freshUntil: number,
    readonly tags: readonly string[],
  ) {
    super(key, cost, since);
  }
}

/**
 * A cache's values in this process. A copy counts from a moment at which memcached vouched for it,
 * or its load began. So when `ttlMs` has passed since a write, no process has an older one.
 */
export class NearValues {
  readonly #values: Memory<ValueCopy>;
  /** By entry or tag: this cache's latest write, which voids its older copies at once. */
  readonly #writes: Memory<Kept>;
  #lastWriteAt = -Infinity;
  #allVoidAt = -Infinity;
  readonly #turns = new Turns();
  /** Timers count whole milliseconds, and another machine's clock may run a little slow. */
  readonly #waitMs: number;

  constructor(
    settings: NearSettings,
    private readonly monitor: Monitor,
  ) {
    this.#values = new Memory(settings);
    this.#writes = new Memory({ ttlMs: settings.ttlMs, maxBytes: Infinity });
    this.#waitMs = Math.ceil(settings.ttlMs * 1.001) + 2;
  }

  /** The key's copy, if it is fresh at the monotonic time `now` and has all of `tags`. */
  find(key: string, tags: readonly string[], now: number): ValueCopy | undefined {
    const wall = Date.now();
    const copy = this.#values.get(key, now, wall);
    if (copy === undefined || wall >= copy.freshUntil) return undefined;
    for (const tag of tags) if (!copy.tags.includes(tag)) return undefined;
    if (copy.monotonic > this.#lastWriteAt) return copy;
    if (copy.monotonic <= this.#allVoidAt) return undefined;
    const isVoidedBy = (owner: string): boolean =>
      (this.#writes.get(owner, now, wall)?.monotonic ?? -Infinity) >= copy.monotonic;
    return isVoidedBy(copy.name) || copy.tags.some(isVoidedBy) ? undefined : copy;
  }

  /** The result of a call that has a copy. */
  answer(key: string, tags: readonly string[]): Promise<unknown> | undefined {
    const now = monotonicMs();
    const copy = this.find(key, tags, now);
    if (copy === undefined) return undefined;
    this.countHit();
    return this.#turns.due(now)?.then(() => copy.value) ?? Promise.resolve(copy.value);
  }

  countHit(): void {
    const { stats } = this.monitor;
    stats.hits++;
    stats.nearHits++;
    if (hitChannel.hasSubscribers) hitChannel.publish({});
  }

  /** What a call that found a copy must wait for first, if anything. */
  turn(): Promise<void> | undefined {
    return this.#turns.due(monotonicMs());
  }

  /** Keeps `value`, which is `entry`'s, if that is fresh. */
  keep(key: string, name: string, given: unknown, entry: Entry, since: Moment): void {
    const values = this.#values;
    const { monotonic, wall } = moment();
    if (wall >= entry.freshUntil || isForWaitersOnly(entry)) return;
    if (values.isOver(since, monotonic, wall) || !values.wants(key)) return;
    const value = unpooled(given);
    const tags = entry.tags.size > 0 ? Array.from(entry.tags.keys(), detached) : NO_TAGS;
    const namesBytes = [name, ...tags].reduce((sum, each) => sum + NAME_BYTES + each.length, 0);
    // A value may hide its parts, or be cut from the entry's text.
    const valueBytes = Math.max(sizeOf(value, values.largest), entry.data.length);
    const cost = values.makeRoom(key, namesBytes + valueBytes, since);
    if (cost === 0) return;
    values.add(
      new ValueCopy(detached(key), cost, since, detached(name), value, entry.freshUntil, tags),
    );
  }

  /** Voids this cache's copies of these entries or tags, and those that are on their way. */
  forget(owners: readonly string[]): void {
    // With no time on the wall clock, a step of that cannot end a note before the copies it voids.
    const now = { monotonic: monotonicMs(), wall: NaN };
    this.#lastWriteAt = now.monotonic;
    if (owners.length > MAX_NOTED || this.#values.largest === 0) this.#allVoidAt = now.monotonic;
    else {
      for (const owner of owners)
        this.#writes.add(new Kept(owner, this.#writes.makeRoom(owner, 0, now), now));
    }
  }

  /** Makes a write to these entries or tags, and waits until every process's copies have run out. */
  async write(owners: string[], write: () => Promise<void>, signal?: AbortSignal): Promise<void> {
    if (owners.length === 0) return;
    this.forget(owners);
    await write().finally(() => this.forget(owners));
    let cancel = (): void => undefined;
    const waited = new Promise<void>((resolve) => (cancel = startAppTimer(resolve, this.#waitMs)));
    await (signal ? abortable(waited, signal, cancel) : waited);
  }

  clear(): void {
    this.#values.clear();
  }
}
