import type { Moment } from '../../layers/near/memory';
import { monotonicMs } from '../../support/timers';
import type { CopyStore } from '../stale-store/copy-store';
import { LATE, type TimeLimit } from '../async/time-limits';
import { ownTags } from '../entries/keys';
import {
  hasAnswer,
  isDue,
  isForWaitersOnly,
  UNTAGGED,
  type Entry,
  type Fence,
} from '../entries/entry';
import type { LoadJob } from '../load/jobs';
import type { Failure, Flight, Loaded, LoadTarget } from '../load/single-flight';
import { placeholderMs, type CacheContext } from '../context';
import { payloadOf, type Copy } from '../stale-store/copy-format';
import { fenceOn } from '../load/fence';

/** The result of a read that failed. */
export const UNREACHABLE = Symbol('unreachable');

export type Reading = Entry | undefined | typeof UNREACHABLE;

/** Changes of the entry after which a caller stops waiting for a calm moment, and loads. */
const MAX_ROUNDS = 8;

const NO_TAG_STATE = { tags: UNTAGGED, holdUntil: 0 };

/** A key, its entry's name and its tags' names. */
export interface KeyRequest {
  key: string;
  name: string;
  tags: readonly string[];
}

/** What a call wants of one key. */
export interface LookupRequest extends KeyRequest {
  /** A peek never loads, and a refresh takes nothing but a load. Neither counts as a hit or miss. */
  purpose: 'get' | 'peek' | 'refresh';
  /** The monitor's clock when the call began. */
  began: number;
  /** The time then, if the answer is to be kept in the near cache. */
  since?: Moment | undefined;
  eagerness: number;
}

/** One caller's way to the answer for one key, where that takes more than a fresh untagged hit. */
export class Lookup {
  done = false;
  value: unknown;
  failure: Failure | undefined;
  /** The load that gave the value, if this caller shared it. */
  loaded: Loaded | undefined;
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
  /** Whether the entry lacks one of this call's tags, and so may have those of other calls. */
  #addsTag = false;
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
    const { limits } = this.context;
    const limit = this.limit ?? limits.start(this.job.settings.cacheTimeoutMs);
    this.limit = undefined;
    const inspecting = this.#inspect(limit).catch(this.#report);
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
    const { key, name, tags: named, purpose } = this.request;
    const tags = fence ? ownTags(fence.tags.keys()) : named;
    const keptTags = this.#addsTag ? tags : named;
    // The load checks it against the fence, so the fence must have all its tags.
    const isFenced =
      fence && [...(this.#fallback?.tags.keys() ?? [])].every((tag) => fence.tags.has(tag));
    const previous = isFenced ? this.#fallback : undefined;
    return { key, name, tags, keptTags, previous, fence, overdue, isForced: purpose === 'refresh' };
  }

  /** Resolves to the fence for a load, or to nothing if none is needed or memcached has failed. */
  async #inspect(limit: TimeLimit | undefined): Promise<Fence | undefined> {
    const { context } = this;
    const { key, name, tags, began, eagerness, purpose } = this.request;
    let entry = await this.reading;
    if (entry === UNREACHABLE) return undefined;
    if (!entry || entry.kind === 'foreign') {
      if (purpose === 'peek') return undefined;
      // A miss is an answer, and the steps that only a miss takes must not use up the time.
      limit?.restart();
      const lifeMs = placeholderMs(context, this.job.settings);
      entry = await context.entries.ensure(name, began, lifeMs, [key]);
      limit?.restart();
    }
    const mayAnswer = purpose !== 'refresh';
    const isHit = mayAnswer && entry.tagsStand === true && !isDue(entry, Date.now(), eagerness);
    if (isHit && this.#answerFrom(entry, 'hits')) return undefined;
    const needed = entry.notes.tags.length > 0 ? [...tags, ...entry.notes.tags] : tags;
    const current =
      entry.tags.size + needed.length > 0
        ? await context.tags.state(name, new Set([...entry.tags.keys(), ...needed]), began)
        : NO_TAG_STATE;
    // A value stored without one of this call's tags may have missed that tag's invalidation.
    this.#addsTag = !tags.every((tag) => entry.tags.has(tag));
    const usable =
      hasAnswer(entry) &&
      !this.#addsTag &&
      (await context.tags.stand(entry, current.tags, began, this.#report));
    this.#fallback = usable && entry.kind === 'value' ? entry : undefined;
    const seen = this.#seen;
    this.#seen = entry.generation;
    if (usable && mayAnswer && this.#settlesFor(entry, seen)) return undefined;
    if (this.#addsTag) context.monitor.warnings.checkTags(key, entry.tags.size, tags.length);
    return fenceOn(entry, current, needed);
  }

  /** Answers from a valid entry if its age allows. True if no load need follow. */
  #settlesFor(entry: Entry, seen: string | undefined): boolean {
    const wasAwaited = seen !== undefined && seen !== entry.generation && entry.freshUntil > 0;
    if (wasAwaited) return this.#answerFrom(entry, 'misses');
    const now = Date.now();
    if (now >= entry.staleUntil || isForWaitersOnly(entry)) return false;
    const answered = this.#answerFrom(entry, now < entry.freshUntil ? 'hits' : 'staleHits');
    return answered && !isDue(entry, now, this.request.eagerness);
  }

  /** Stays with a flight until it has an answer, or there is a reason to read again. */
  async follow(flight: Flight, isStarter: boolean, deadline: number): Promise<void> {
    flight.waiters++;
    if (isStarter) await flight.tried;
    const loadsItself = isStarter && flight.won;
    const { copies } = this.context;
    if (copies && !loadsItself && this.request.purpose === 'get')
      await this.#takeCopy(flight, copies);
    if (!this.done && !flight.outcome) {
      if (loadsItself) await flight.until(this.job.signal, this.#lateAnswer);
      else await this.#wait(flight, isStarter, deadline);
    }
    flight.waiters--;
    const { outcome } = flight;
    this.reading = outcome?.kind === 'changed' ? outcome.entry : undefined;
    if (outcome?.kind === 'failed') await this.#fallBack(outcome);
    if (outcome?.kind !== 'loaded') return;
    // A new tag may have been invalidated between the start of the load and this call.
    if (outcome.hasNewTags && flight.loadStartedAt <= this.request.began) return;
    this.loaded = outcome;
    this.#answer(outcome.value, 'misses');
  }

  /** Only the first counts: a caller that aborts has had its miss, whatever comes later. */
  count(count: Count): void {
    if (!this.#isCounted && this.request.purpose === 'get') this.context.monitor.stats[count]++;
    this.#isCounted = true;
  }

  async #takeCopy(flight: Flight, copies: CopyStore): Promise<void> {
    const reading = copies.read(this.request, this.job.limiter);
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
    const { request, job } = this;
    if (request.purpose === 'get') {
      this.#answerFromFallback();
      if (!this.done) this.#answerFromCopy(await this.context.copies?.read(request, job.limiter));
      // A failure is no answer, and memcached may yet have one.
      if (!this.done && (await this.late)) this.#answerFromFallback();
    }
    if (this.done) return failure.hide();
    if (failure.isRow && job.takesRows) return this.#answer(failure.error, 'misses');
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
  #answerFrom(source: Entry | Pick<Entry, 'kind' | 'data' | 'flags'>, count: Count): boolean {
    const { codec, near } = this.context;
    const { key, name, since } = this.request;
    try {
      const value = source.kind === 'value' ? codec.toOwnValue(key, source) : undefined;
      if (since && 'freshUntil' in source) near?.keep(key, name, value, source, since);
      this.#answer(value, count);
    } catch (error) {
      this.#fallback = undefined;
      this.#report(error);
    }
    return this.done;
  }

  readonly #report = (error: unknown): undefined =>
    this.context.monitor.report(error, [this.request.key]);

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
