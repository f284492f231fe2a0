import { monotonicMs } from '../../support/timers';
import type { CopyStore } from '../stale-store/copy-store';
import { allCurrent } from '../entries/entry-store';
import {
  hasAnswer,
  isDue,
  isForWaitersOnly,
  UNTAGGED,
  type Entry,
  type Fence,
  type TagVersions,
} from '../entries/entry';
import type { Failure, Flight, LoadJob, LoadTarget } from '../load/single-flight';
import { placeholderMs, type CacheContext } from '../context';
import { payloadOf, type Copy } from '../stale-store/copy-format';
import { MAX_TAGS } from '../settings';

/** The result of a read that failed. */
export const UNREACHABLE = Symbol('unreachable');

export type Reading = Entry | undefined | typeof UNREACHABLE;

/** Changes of the entry after which a caller stops waiting for a calm moment, and loads. */
const MAX_ROUNDS = 8;

const NO_TAG_STATE = { tags: UNTAGGED, holdUntil: 0 };

/** What a call wants of one key. */
export interface LookupRequest {
  key: string;
  name: string;
  tags: readonly string[];
  /** The monitor's clock when the call began. */
  began: number;
  eagerness: number;
}

/** One caller's way to the answer for one key, where that takes more than a fresh untagged hit. */
export class Lookup {
  done = false;
  value: unknown;
  failure: Failure | undefined;
  /** The load that this round asks for, if any. A lookup that is done asks for a refresh. */
  target: LoadTarget | undefined;
  /** The generation seen in the last round. An answer under another was stored during this call. */
  #seen: string | undefined;
  /** An expired value, which may stand in for a failed load. */
  #fallback: Entry | undefined;
  #rounds = 0;
  #waitExpired = false;
  #waited = false;
  #isCounted = false;

  constructor(
    private readonly context: CacheContext,
    readonly request: LookupRequest,
    private readonly job: LoadJob,
    /** What this round goes by. After `follow`, `undefined` asks for a new read. */
    public reading: Reading,
  ) {}

  /** Answers from the reading if it can, and sets `target`. Never rejects. */
  async inspect(): Promise<void> {
    const { key, name } = this.request;
    let fence: Fence | undefined;
    if (this.reading !== UNREACHABLE) {
      try {
        fence = await this.#inspect(this.reading);
      } catch (error) {
        this.context.monitor.report(error);
      }
    }
    const tags = fence ? [...fence.tags.keys()] : this.request.tags;
    const late = this.#waitExpired || ++this.#rounds > MAX_ROUNDS;
    const overdue = late && !this.done && fence !== undefined;
    this.target = this.done && !fence ? undefined : { key, name, tags, fence, overdue };
  }

  /** Resolves to the fence for a load, or to nothing if none is needed. */
  async #inspect(reading: Entry | undefined): Promise<Fence | undefined> {
    const { entries } = this.context;
    const { name, tags, began } = this.request;
    const entry =
      reading && reading.kind !== 'foreign'
        ? reading
        : await entries.ensure(name, began, placeholderMs(this.context, this.job.settings));
    const current =
      entry.tags.size + tags.length > 0
        ? await entries.tagState(new Set([...entry.tags.keys(), ...tags]), began)
        : NO_TAG_STATE;
    const now = Date.now();
    const stands = hasAnswer(entry) && allCurrent(entry.tags, current.tags);
    // A value stored without one of this call's tags may have missed that tag's invalidation.
    const usable = stands && current.tags.size === entry.tags.size;
    const { generation, staleUntil } = entry;
    const awaited = this.#seen !== undefined && this.#seen !== generation && entry.freshUntil > 0;
    this.#seen = generation;
    this.#fallback = usable && entry.kind === 'value' ? entry : undefined;
    if (usable && awaited) {
      if (this.#answerFrom(entry, 'misses')) return undefined;
    } else if (usable && now < staleUntil && !isForWaitersOnly(entry)) {
      const answered = this.#answerFrom(entry, now < entry.freshUntil ? 'hits' : 'staleHits');
      if (answered && !isDue(entry, now, this.request.eagerness)) return undefined;
    }
    // Even an old value hands on its tags, or a caller that names fewer would drop the others'.
    const inherits = hasAnswer(entry) && current.tags.size <= MAX_TAGS;
    const own = (): TagVersions => new Map(tags.map((tag) => [tag, current.tags.get(tag)!]));
    return {
      generation,
      staleUntil,
      holdUntil: Math.max(entry.holdUntil, current.holdUntil),
      tags: inherits || current.tags.size === 0 ? current.tags : own(),
    };
  }

  /** Stays with a flight until it has an answer, or there is a reason to read again. */
  async follow(flight: Flight, isStarter: boolean, deadline: number): Promise<void> {
    flight.waiters++;
    if (isStarter) await flight.tried;
    const loadsItself = isStarter && flight.won;
    const { copies } = this.context;
    if (copies && !loadsItself) await this.#takeCopy(flight, copies);
    if (!this.done && !flight.outcome) {
      if (loadsItself) await flight.until(this.job.signal);
      else await this.#wait(flight, isStarter, deadline);
    }
    flight.waiters--;
    const { outcome } = flight;
    this.reading = outcome?.kind === 'changed' ? outcome.entry : undefined;
    if (outcome?.kind === 'failed') await this.#fallBack(outcome);
    else if (outcome?.kind === 'loaded' && !this.done) this.#answer(outcome.value, 'misses');
  }

  /** Only the first counts: a caller that aborts has had its miss, whatever comes later. */
  count(count: Count): void {
    if (!this.#isCounted) this.context.monitor.stats[count]++;
    this.#isCounted = true;
  }

  async #takeCopy(flight: Flight, copies: CopyStore): Promise<void> {
    const reading = copies.read(this.request.name, this.request.began);
    await flight.until(undefined, reading);
    if (!flight.outcome) this.#answerFromCopy(await reading);
  }

  async #wait(flight: Flight, isStarter: boolean, deadline: number): Promise<void> {
    const { signal } = this.job;
    if (!this.#waited) this.context.monitor.stats.waits++;
    this.#waited = true;
    // These load, or wait only for a load in this process, so `loadTimeoutMs` bounds them.
    if (!flight.target.fence || flight.target.overdue) return flight.until(signal);
    await flight.until(signal, Math.max(0, deadline - monotonicMs()));
    if (!flight.outcome) await flight.tried;
    if (flight.outcome || signal?.aborted) return;
    // A caller as patient as the load's own limit sees that load out.
    const waitsForOwnLoad = isStarter || waitMsOf(this.job) >= flight.job.settings.loadTimeoutMs;
    if (flight.won && waitsForOwnLoad) return flight.until(signal);
    this.#waitExpired = true;
  }

  async #fallBack(failure: Failure): Promise<void> {
    const { name, began } = this.request;
    const fallback = this.#fallback;
    if (!this.done && fallback && Date.now() < fallback.keepUntil) {
      this.#answerFrom(fallback, 'staleHits');
    }
    if (!this.done) this.#answerFromCopy(await this.context.copies?.read(name, began));
    if (this.done) return failure.hide();
    this.failure = failure;
    this.#answer(undefined, 'misses');
  }

  #answerFromCopy(copy: Copy | undefined): void {
    if (!copy || !this.request.tags.every((tag) => tag in copy.epochs)) return;
    this.#answerFrom({ kind: 'value', ...payloadOf(copy) }, 'staleHits');
  }

  /** False if the payload does not decode, which makes it a miss. */
  #answerFrom(
    { kind, data, flags }: Pick<Entry, 'kind' | 'data' | 'flags'>,
    count: Count,
  ): boolean {
    const { codec, monitor } = this.context;
    try {
      // Other callers may have the same source, and a codec owns the bytes that it is given.
      const own = { data: typeof data === 'string' ? data : Buffer.from(data), flags };
      this.#answer(kind === 'value' ? codec.toValue(this.request.key, own) : undefined, count);
    } catch (error) {
      this.#fallback = undefined;
      monitor.report(error);
    }
    return this.done;
  }

  #answer(value: unknown, count: Count): void {
    this.done = true;
    this.value = value;
    this.count(count);
  }
}

type Count = 'hits' | 'staleHits' | 'misses';

export function waitMsOf({ settings }: LoadJob): number {
  return settings.waitMs ?? settings.loadTimeoutMs;
}
