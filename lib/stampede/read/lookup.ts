import { monotonicMs } from '../../support/timers';
import type { CopyStore } from '../stale-store/copy-store';
import { LATE, type TimeLimit } from '../async/time-limits';
import { ownTags, SERVER_TAG } from '../entries/keys';
import {
  hasAnswer,
  isDue,
  isForWaitersOnly,
  UNTAGGED,
  type Entry,
  type Fence,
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
  /** If memcached took over `cacheTimeoutMs`: the load that its answer asks for, if any. */
  late: Promise<LoadTarget | undefined> | undefined;
  /** Resolves only if that answer is the first. */
  #lateAnswer: Promise<void> | undefined;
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
    public reading: Reading | Promise<Reading>,
    /** The first round's, if it is already running. */
    private limit?: TimeLimit,
  ) {}

  /** Answers from the reading if it can, and sets `target`. Never rejects. */
  async inspect(): Promise<void> {
    const { limits, monitor } = this.context;
    const limit = this.limit ?? limits.start(this.job.settings.cacheTimeoutMs);
    this.limit = undefined;
    const inspecting = this.#inspect(limit).catch(monitor.report);
    let fence = await (limit ? limit.race(inspecting) : inspecting);
    limit?.end();
    if (fence === LATE) {
      fence = undefined;
      this.late = inspecting.then((found) => found && this.#targetOf(found, false));
      this.#lateAnswer = new Promise((wake) => void inspecting.then(() => this.done && wake()));
    }
    const isTired = this.#waitExpired || ++this.#rounds > MAX_ROUNDS;
    const overdue = isTired && !this.done && fence !== undefined;
    this.target = this.done && !fence ? undefined : this.#targetOf(fence, overdue);
  }

  #targetOf(fence: Fence | undefined, overdue: boolean): LoadTarget {
    const { key, name, tags } = this.request;
    return { key, name, tags: fence ? ownTags(fence.tags.keys()) : tags, fence, overdue };
  }

  /** Resolves to the fence for a load, or to nothing if none is needed or memcached has failed. */
  async #inspect(limit: TimeLimit | undefined): Promise<Fence | undefined> {
    const { context } = this;
    const { name, tags, began, eagerness } = this.request;
    let entry = await this.reading;
    if (entry === UNREACHABLE) return undefined;
    if (!entry || entry.kind === 'foreign') {
      // A miss is an answer, and the steps that only a miss takes must not use up the time.
      limit?.restart();
      entry = await context.entries.ensure(name, began, placeholderMs(context, this.job.settings));
      limit?.restart();
    }
    const isHit = entry.tagsStand === true && !isDue(entry, Date.now(), eagerness);
    if (isHit && this.#answerFrom(entry, 'hits')) return undefined;
    const current =
      entry.tags.size + tags.length > 0
        ? await context.tags.state(name, new Set([...entry.tags.keys(), ...tags]), began)
        : NO_TAG_STATE;
    // A value stored without one of this call's tags may have missed that tag's invalidation.
    const usable =
      hasAnswer(entry) &&
      tags.every((tag) => entry.tags.has(tag)) &&
      (await context.tags.stand(entry, current.tags, began));
    const now = Date.now();
    const { generation, staleUntil } = entry;
    const awaited = this.#seen !== undefined && this.#seen !== generation && entry.freshUntil > 0;
    this.#seen = generation;
    this.#fallback = usable && entry.kind === 'value' ? entry : undefined;
    if (usable && awaited) {
      if (this.#answerFrom(entry, 'misses')) return undefined;
    } else if (usable && now < staleUntil && !isForWaitersOnly(entry)) {
      const answered = this.#answerFrom(entry, now < entry.freshUntil ? 'hits' : 'staleHits');
      if (answered && !isDue(entry, now, eagerness)) return undefined;
    }
    // Even an old value hands on its tags, or a caller that names fewer would drop the others'.
    const isOwn = ([tag]: [string, string]): boolean => tag === SERVER_TAG || tags.includes(tag);
    return {
      generation,
      staleUntil,
      holdUntil: Math.max(entry.holdUntil, current.holdUntil),
      tags: current.tags.size <= MAX_TAGS ? current.tags : new Map([...current.tags].filter(isOwn)),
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
      if (loadsItself) await flight.until(this.job.signal, this.#lateAnswer);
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
    if (!flight.target.fence || flight.target.overdue)
      return flight.until(signal, this.#lateAnswer);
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
    this.#answerFromFallback();
    if (!this.done) this.#answerFromCopy(await this.context.copies?.read(name, began));
    // A failure is no answer, and memcached may yet have one.
    if (!this.done && (await this.late)) this.#answerFromFallback();
    if (this.done) return failure.hide();
    this.failure = failure;
    this.#answer(undefined, 'misses');
  }

  #answerFromFallback(): void {
    const fallback = this.#fallback;
    if (!this.done && fallback && Date.now() < fallback.keepUntil) {
      this.#answerFrom(fallback, 'staleHits');
    }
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
    if (this.done) return;
    this.done = true;
    this.value = value;
    this.count(count);
  }
}

type Count = 'hits' | 'staleHits' | 'misses';

export function waitMsOf({ settings }: LoadJob): number {
  return settings.waitMs ?? settings.loadTimeoutMs;
}
