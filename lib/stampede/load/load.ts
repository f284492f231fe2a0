import { moment } from '../../layers/near/memory';
import { LOAD_CHANNEL, Tracer } from '../../support/tracing';
import { forEachInTurns, withAbortingTimeout } from '../async/promises';
import type { CacheContext } from '../context';
import type { Entry } from '../entries/entry';
import type { EpochSnapshot } from '../stale-store/copy-format';
import type { LoadTraceContext } from '../types';
import { commit } from './commit';
import { amend, confirm } from './fence';
import type { LoadJob, Row } from './jobs';
import type { Failure, Flight } from './single-flight';

const tracer = new Tracer<LoadTraceContext>(LOAD_CHANNEL);

/** After a failure, a value within `staleIfErrorTtl` is served without a wait for this long. */
const STALE_AFTER_ERROR_MS = 1000;

const keysOf = (flights: Flight[]): string[] => flights.map(({ target }) => target.key);

function callLoader({ monitor }: CacheContext, flights: Flight[], job: LoadJob): Promise<Row[]> {
  const { loadTimeoutMs } = job.settings;
  const run = (): Promise<Row[]> => {
    const message = `The loader did not finish within loadTimeoutMs (${loadTimeoutMs})`;
    const tick = monitor.tick();
    for (const flight of flights) flight.loadStartedAt = tick;
    monitor.stats.loads++;
    return withAbortingTimeout(loadTimeoutMs, message, (signal) => job.load(flights, signal));
  };
  if (!tracer.active) return run();
  const background = flights.every(({ waiters }) => waiters === 0);
  return tracer.trace({ keys: keysOf(flights), background }, run);
}

/** Without this, each caller in an outage would wait out a failing load to get the old value. */
function extendStale(entry: Entry): Entry {
  const staleUntil = Math.min(entry.keepUntil, Date.now() + STALE_AFTER_ERROR_MS);
  return entry.kind === 'value' && staleUntil > Math.max(entry.staleUntil, Date.now())
    ? { ...entry, staleUntil }
    : entry;
}

async function fail(
  context: CacheContext,
  flights: Flight[],
  error: unknown,
  isRow: boolean,
): Promise<void> {
  const { monitor } = context;
  monitor.stats.errors++;
  let told = false;
  const hide = (): void => {
    if (!told) monitor.reportLoader(error, keysOf(flights));
    told = true;
  };
  const failure: Failure = { kind: 'failed', error, isRow, hide };
  const endings = flights.map((flight) => {
    if (flight.lease) void monitor.track(flight.lease.releaseAfterFailure());
    const extending = amend(context, flight, extendStale);
    return flight.endAfter(failure, [extending.catch(monitor.reporter([flight.target.key]))]);
  });
  await Promise.all(endings);
  if (!flights.some((flight) => flight.awaited)) hide();
}

/** What each flight sees in the persistent store, if there is one and it answers. */
async function stampAll(
  { copies, monitor }: CacheContext,
  flights: Flight[],
  job: LoadJob,
): Promise<Map<Flight, EpochSnapshot | undefined> | undefined> {
  if (!copies) return undefined;
  const began = monitor.clock;
  const stamps = flights.map(async (flight) => {
    const { key, name, tags } = flight.target;
    const stamping = copies.stamp(name, tags, began, job.limiter);
    return [flight, await stamping.catch(monitor.reporter([key], 'store'))] as const;
  });
  return new Map(await Promise.all(stamps));
}

/** Loads the keys of flights that have won, with one call of the loader, and ends the flights. */
export async function load(context: CacheContext, won: Flight[], job: LoadJob): Promise<void> {
  const stamps = await stampAll(context, won, job);
  // Last, since it also vouches for the loader's `previous`.
  await forEachInTurns(won, (flight) => confirm(context, flight));
  const flights = won.filter((flight) => !flight.outcome);
  if (flights.length === 0) return;
  const since = moment();
  const startedAt = performance.now();
  let rows: Row[];
  try {
    rows = await callLoader(context, flights, job);
  } catch (error) {
    return fail(context, flights, error, false);
  }
  // A test's fake clock counts here, and it may have been switched on or off meanwhile.
  const elapsedMs = performance.now() - startedAt;
  const loadMs = Math.ceil(Math.max(0, Math.min(elapsedMs, job.settings.loadTimeoutMs)));
  await forEachInTurns(flights, (flight, index) => {
    const row = rows[index]!;
    if ('error' in row) return fail(context, [flight], row.error, true);
    return commit(context, flight, { ...row, loadMs, since, stamp: stamps?.get(flight) });
  });
}
