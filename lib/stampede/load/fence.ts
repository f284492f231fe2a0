import { fenceMs, type CacheContext } from '../context';
import type { Entry, Fence, Notes } from '../entries/entry';
import type { TagState } from '../entries/entry-store';
import { SERVER_TAG } from '../entries/keys';
import { MAX_TAGS } from '../settings';
import { CHANGED, type Flight } from './single-flight';

/**
 * The least life of an entry that is rewritten under the same generation. Loads with other time
 * limits may be fenced on it, and memcached does not tell how long they have asked it to live.
 */
export const DAY_MS = 86_400_000;

type Change = (entry: Entry) => Entry | undefined;

/**
 * The fence for a load that replaces `entry`. Even an old value hands on its tags, or a caller that
 * names fewer would drop the others'. If they are too many, only those `needed` stay.
 */
export function fenceOn(entry: Entry, current: TagState, needed: readonly string[]): Fence {
  let { tags } = current;
  if (tags.size > MAX_TAGS) {
    const kept = new Set([...needed, SERVER_TAG]);
    tags = new Map([...tags].filter(([tag]) => kept.has(tag)));
  }
  return {
    generation: entry.generation,
    staleUntil: entry.staleUntil,
    uncachedUntil: entry.notes.uncachedUntil,
    holdUntil: Math.max(entry.holdUntil, current.holdUntil),
    tags,
  };
}

/** Whether `fence` has a version of every tag that a loader has named for the entry. */
export function knowsTags(fence: Fence, { notes }: Entry): boolean {
  return notes.tags.every((tag) => fence.tags.has(tag));
}

/** Changes a flight's entry, unless a commit, an invalidation or an eviction has come between. */
export async function updateFenced(
  context: CacheContext,
  { target: { name, fence } }: Flight,
  change: Change,
  atLeastMs: number,
): Promise<boolean> {
  if (!fence || !(await context.tags.unchanged(name, fence.tags))) return false;
  const fenced: Change = (entry) =>
    entry.generation === fence.generation ? change(entry) : undefined;
  return (await context.entries.update(name, fenced, atLeastMs)) !== undefined;
}

/** The same, for a change that keeps the generation. */
export function amend(context: CacheContext, flight: Flight, change: Change): Promise<boolean> {
  const lifeMs = Math.max(fenceMs(context, flight.job.settings), DAY_MS);
  return updateFenced(context, flight, change, lifeMs);
}

/** Checks that nobody has just committed, and makes the entry outlast the load. */
export async function confirm(context: CacheContext, flight: Flight): Promise<void> {
  const { key, fence, previous, overdue } = flight.target;
  if (!fence) return;
  const lifeMs = fenceMs(context, flight.job.settings);
  // A touch could land on a newer entry and cut its life short.
  const extend: Change = (entry) => {
    if (!knowsTags(fence, entry)) return undefined;
    return entry.keepUntil >= Date.now() + lifeMs ? entry : { ...entry };
  };
  let goOn: boolean;
  try {
    goOn = await amend(context, flight, extend);
    if (goOn) flight.previous = previous;
  } catch (error) {
    context.monitor.report(error, [key]);
    goOn = context.flights.isTurnOf(flight);
  }
  // An overdue flight goes on regardless, or a key that always changes would starve its callers.
  if (goOn || overdue) return;
  if (flight.lease) void context.monitor.track(flight.lease.release());
  flight.end(CHANGED);
}

/**
 * Tells later loads of a load that stored nothing: the `tags` that its loader named, and that for
 * `uncachedMs` nobody need wait for another's load. The entry's value stays as it is.
 */
export function leaveNotes(
  context: CacheContext,
  flight: Flight,
  tags: readonly string[],
  uncachedMs: number,
): Promise<boolean> {
  return amend(context, flight, (entry) => {
    const old = entry.notes;
    const all = new Set([...tags, ...old.tags]);
    if (tags.length > 0)
      context.monitor.warnings.checkTags(flight.target.key, all.size, tags.length);
    // Loads that run side by side would otherwise fight over the entry.
    const lasts = uncachedMs === 0 || old.uncachedUntil > Date.now() + uncachedMs / 2;
    if (lasts && all.size === old.tags.length) return entry;
    const notes: Notes = {
      tags: [...all].slice(0, MAX_TAGS),
      uncachedUntil: lasts ? old.uncachedUntil : Math.ceil(Date.now() + uncachedMs),
    };
    return { ...entry, notes };
  });
}
