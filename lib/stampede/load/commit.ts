import type { Moment } from '../../layers/near/memory';
import { MemcachedError, type ErrorCode } from '../../support/errors';
import type { CacheContext } from '../context';
import { answerEntry, type Entry, type Payload, type TagVersions } from '../entries/entry';
import { NO_TAGS, SERVER_TAG } from '../entries/keys';
import type { EpochSnapshot } from '../stale-store/copy-format';
import { DAY_MS, leaveNotes, updateFenced } from './fence';
import type { Answer } from './jobs';
import type { Flight, Loaded } from './single-flight';

/** The failures that the next load of the key would meet too. */
const UNCACHEABLE: readonly ErrorCode[] = [
  'E2BIG',
  'ENCODE_FAILURE',
  'SERVER_MEMORY_ALLOCATION_FAILURE',
];

/** A loader's answer, with what its load measured and saw. */
export interface Result extends Answer {
  since: Moment;
  loadMs: number;
  stamp: EpochSnapshot | undefined;
}

/** How long after a load that stored nothing the processes load side by side. */
function uncachedMsOf({ loadMs }: Result): number {
  return Math.max(2000, 3 * loadMs);
}

/** The loader's callers get its own object, so they would not notice what later hits have lost. */
function warnOfChange(
  { codec, config, monitor: { warnings } }: CacheContext,
  key: string,
  value: unknown,
  payload: Payload,
): void {
  if (config.onError || warnings.has('VALUE_CHANGED')) return;
  const change = codec.findChange(value, payload);
  if (change !== undefined) warnings.valueChanged(key, change);
}

/** A loader's list replaces its last one, or a list that changes would grow without end. */
function tagsToStore({ target }: Flight, { tags }: Result): TagVersions {
  const { fence } = target;
  // Then only the near cache gets the entry, and it needs no versions.
  if (!fence) return new Map([...target.tags, ...(tags ?? [])].map((tag) => [tag, '']));
  if (!tags) return fence.tags;
  const kept = new Set([...target.keptTags, ...tags]);
  if (kept.size > 0) kept.add(SERVER_TAG);
  return new Map([...fence.tags].filter(([tag]) => kept.has(tag)));
}

function entryOf(flight: Flight, result: Result, payload: Payload | undefined): Entry {
  const holdUntil = flight.target.fence?.holdUntil ?? 0;
  const origin = { tags: tagsToStore(flight, result), holdUntil, loadMs: result.loadMs };
  return answerEntry(payload, result.settings, origin);
}

/** Decoded again, so that near hits get what other hits do, whatever the load's callers change. */
function keepNear(context: CacheContext, { target }: Flight, entry: Entry, since: Moment): void {
  const { codec, monitor, near } = context;
  try {
    const value = entry.kind === 'value' ? codec.toOwnValue(target.key, entry) : undefined;
    near!.keep(target.key, target.name, value, entry, since);
  } catch (error) {
    monitor.report(error, [target.key]);
  }
}

async function store(context: CacheContext, flight: Flight, result: Result): Promise<void> {
  const { codec, config, copies, flights, monitor } = context;
  const { key, name, fence } = flight.target;
  const { value, stamp } = result;
  let payload: Payload | undefined;
  let entry: Entry | undefined;
  // Undefined when memcached cannot tell, and then the copy's own stamp is fence enough.
  let committed: boolean | undefined;
  try {
    if (value !== undefined) payload = codec.toPayload(key, value);
    if (payload) warnOfChange(context, key, value, payload);
    entry = entryOf(flight, result, payload);
    // An entry that is gone forgets its loader's tags, and learning them again costs a load.
    const atLeastMs = result.tags?.length ? DAY_MS : 0;
    if (fence) committed = await updateFenced(context, flight, () => entry, atLeastMs);
  } catch (error) {
    monitor.report(error, [key]);
    if (error instanceof MemcachedError && UNCACHEABLE.includes(error.code)) {
      const noting = leaveNotes(context, flight, NO_TAGS, uncachedMsOf(result));
      await noting.catch(monitor.reporter([key]));
    }
  }
  if (committed) flights.markOvertaken(flight);
  let persisting: Promise<void> | undefined;
  if (committed !== false) {
    const { limiter } = flight.job;
    if (context.near && entry) keepNear(context, flight, entry, result.since);
    if (value === undefined) persisting = copies?.remove(name, limiter);
    else if (payload && stamp) persisting = copies?.write(name, stamp, payload, limiter);
  }
  // A commit changes the generation, and with it the lock's name, so the default needs no release.
  const needsRelease = !committed || config.lock !== undefined;
  flight.lease?.abandon();
  const wasBeaten = committed === false && !flight.isOvertaken;
  await flight.endAfter({ kind: 'loaded', value, hasNewTags: false, wasBeaten }, [
    persisting?.catch(monitor.reporter([key], 'store')),
    needsRelease ? flight.lease?.release() : undefined,
  ]);
}

/**
 * The only way by which a loaded value reaches either cache. A tag's version counts only if it was
 * read before the load, so a value with a new tag is not stored: the entry notes it for the next.
 */
export async function commit(context: CacheContext, flight: Flight, result: Result): Promise<void> {
  const { value, settings, tags = NO_TAGS } = result;
  const known = tags.length > 0 ? new Set(flight.target.tags) : undefined;
  const hasNewTags = tags.some((tag) => !known!.has(tag));
  const isUncached = settings.ttl === 0;
  if (!hasNewTags && !isUncached) return store(context, flight, result);
  // Without memcached every caller came before the load, and only the persistent copy needs epochs.
  if (!flight.target.fence && !isUncached)
    return store(context, flight, { ...result, stamp: undefined });
  const uncachedMs = isUncached ? uncachedMsOf(result) : 0;
  const noting = leaveNotes(context, flight, hasNewTags ? tags : NO_TAGS, uncachedMs);
  await noting.catch(context.monitor.reporter([flight.target.key]));
  const outcome: Loaded = { kind: 'loaded', value, hasNewTags, wasBeaten: false, isUncached };
  await flight.endAfter(outcome, [flight.lease?.release()]);
}
