import { delay, monotonicMs } from '../../support/timers';
import { forEachInTurns } from '../async/promises';
import type { CacheContext } from '../context';
import { digest } from '../entries/keys';
import { RenewingLease } from '../locks/renewing-lease';
import { knowsTags } from './fence';
import type { LoadJob } from './jobs';
import { load } from './load';
import { CHANGED, type Flight } from './single-flight';

const MIN_POLL_MS = 4;
const MAX_POLL_MS = 100;

/** The keys that one call may poll for in a millisecond. */
const POLLS_PER_MS = 25;

/** A sixteenth of the time waited so far, so polling adds little to a short load or to the traffic. */
function pollDelay(waitedMs: number, keys: number): number {
  const ms = Math.min(Math.max(waitedMs / 16, MIN_POLL_MS, keys / POLLS_PER_MS), MAX_POLL_MS);
  return ms * (1 - Math.random() / 2);
}

async function tryLock(context: CacheContext, flight: Flight): Promise<void> {
  const { key, name, fence, overdue, isForced } = flight.target;
  try {
    if (!fence) flight.won = context.flights.isTurnOf(flight);
    // Without cas the holder can store nothing, so there is nothing to wait for.
    else if (overdue || context.entries.lacksCas) flight.won = true;
    // Nor is there if the last load stored nothing.
    else if (flight.waiters > 0 && Date.now() < fence.uncachedUntil) flight.won = true;
    else {
      const claim = { key, entry: name, name: digest(`${name} ${flight.id}`) };
      flight.lease = await RenewingLease.begin(context, claim, flight.job);
      flight.won = isForced || flight.lease !== undefined;
    }
  } catch (error) {
    // A lock that is down is not held. The flight still keeps this process to one load.
    context.monitor.report(error, [key], 'lock');
    flight.won = true;
  }
  flight.markTried();
}

/** Ends a flight that has no more reason to try for the lock. */
async function poll({ entries, monitor, tags }: CacheContext, flight: Flight): Promise<void> {
  if (flight.waiters === 0 && !flight.wanted) return flight.end(CHANGED);
  const { key, name, fence } = flight.target;
  if (!fence) return;
  try {
    const [entry, tagsStand] = await Promise.all([
      entries.read(name),
      tags.unchanged(name, fence.tags),
    ]);
    // `staleUntil` moves when the holder has failed and the old value may be served.
    const same =
      entry?.generation === fence.generation &&
      entry.staleUntil === fence.staleUntil &&
      entry.notes.uncachedUntil === fence.uncachedUntil &&
      knowsTags(fence, entry);
    if (!same || !tagsStand) flight.end({ kind: 'changed', entry });
  } catch (error) {
    monitor.report(error, [key]);
    flight.end(CHANGED);
  }
}

/**
 * Sees one call's new flights to their outcomes. Those that win their locks in the same round share
 * a call of the loader. The rest poll until the holder commits or its lease lapses.
 */
export async function loadOrWait(
  context: CacheContext,
  flights: Flight[],
  job: LoadJob,
): Promise<void> {
  const since = monotonicMs();
  let pending = flights;
  while (pending.length > 0) {
    for (const flight of pending) flight.wanted = false;
    await forEachInTurns(pending, (flight) => tryLock(context, flight));
    const won = pending.filter((flight) => flight.won);
    if (won.length > 0) void context.monitor.track(load(context, won, job));
    const lost = pending.filter((flight) => !flight.won);
    if (lost.length === 0) return;
    // A wait for a load of this process costs no traffic, and these callers are in a hurry.
    const hurries = lost.some(({ target, patienceMs }) => !target.fence && patienceMs < Infinity);
    await delay(pollDelay(hurries ? 0 : monotonicMs() - since, lost.length));
    await forEachInTurns(lost, (flight) => poll(context, flight));
    pending = lost.filter((flight) => !flight.outcome);
  }
}
