import { delay, monotonicMs } from '../../support/timers';
import { CHANGED, type Flight, type LoadJob } from './single-flight';
import { load } from './load';
import { MemcachedLock } from '../locks/memcached-lock';
import { digest } from '../entries/keys';
import type { CacheContext } from '../context';
import { RenewingLease } from '../locks/renewing-lease';
import type { Lock } from '../types';

const MIN_POLL_MS = 4;
const MAX_POLL_MS = 100;

/** A quarter of the time waited so far, so polling adds little to a short load or to the traffic. */
function pollDelay(waitedMs: number): number {
  return Math.min(Math.max(waitedMs / 4, MIN_POLL_MS), MAX_POLL_MS) * (1 - Math.random() / 2);
}

/** The default lock is on the value's own server, so that the two fail together. */
function lockFor({ config, client }: CacheContext, name: string): Lock {
  return config.lock ?? new MemcachedLock(client.byKey(client.groupKey ?? name));
}

async function tryLock(context: CacheContext, flight: Flight): Promise<void> {
  const { name, fence, overdue } = flight.target;
  try {
    if (!fence) flight.won = context.flights.isTurnOf(flight);
    // Without cas the holder can store nothing, so there is nothing to wait for.
    else if (overdue || context.entries.lacksCas) flight.won = true;
    else {
      const lock = lockFor(context, name);
      const { leaseMs } = flight.job.settings;
      const lockName = digest(`${name} ${flight.id}`);
      flight.lease = await RenewingLease.begin(lock, lockName, leaseMs, context.monitor);
      flight.won = flight.lease !== undefined;
    }
  } catch (error) {
    // A lock that is down is not held. The flight still keeps this process to one load.
    context.monitor.reportLock(error);
    flight.won = true;
  }
  flight.markTried();
}

/** Ends a flight that has no more reason to try for the lock. */
async function poll({ entries, monitor, tags }: CacheContext, flight: Flight): Promise<void> {
  if (flight.waiters === 0 && !flight.wanted) return flight.end(CHANGED);
  const { name, fence } = flight.target;
  if (!fence) return;
  try {
    const [entry, tagsStand] = await Promise.all([
      entries.read(name),
      tags.unchanged(name, fence.tags),
    ]);
    // `staleUntil` moves when the holder has failed and the old value may be served.
    const same = entry?.generation === fence.generation && entry.staleUntil === fence.staleUntil;
    if (!same || !tagsStand) flight.end({ kind: 'changed', entry });
  } catch (error) {
    monitor.report(error);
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
    await Promise.all(pending.map((flight) => tryLock(context, flight)));
    const won = pending.filter((flight) => flight.won);
    if (won.length > 0) void context.monitor.track(load(context, won, job));
    const lost = pending.filter((flight) => !flight.won);
    if (lost.length === 0) return;
    // A wait for a load of this process costs no traffic, and these callers are in a hurry.
    const hurries = lost.some(({ target, patienceMs }) => !target.fence && patienceMs < Infinity);
    await delay(pollDelay(hurries ? 0 : monotonicMs() - since));
    await Promise.all(lost.map((flight) => poll(context, flight)));
    pending = lost.filter((flight) => !flight.outcome);
  }
}
