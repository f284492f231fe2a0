import { clearTimeout, setTimeout } from '../../support/timers';
import { LOAD_CHANNEL, Tracer } from '../../support/tracing';
import { answerEntry, type Entry, type Payload } from '../entries/entry';
import { findJsonChange } from '../entries/json-changes';
import { CHANGED, type Failure, type Flight, type LoadJob, type Outcome } from './single-flight';
import { fenceMs, type CacheContext } from '../context';
import { withAbortingTimeout } from '../async/promises';
import type { EpochSnapshot } from '../stale-store/copy-format';
import type { LoadTraceContext } from '../types';

const tracer = new Tracer<LoadTraceContext>(LOAD_CHANNEL);

/** After a failure, a value within `staleIfErrorTtl` is served without a wait for this long. */
const STALE_AFTER_ERROR_MS = 1000;

/** How long callers wait for the persistent write and the lock's release, which then go on alone. */
const CLEANUP_WAIT_MS = 100;

/**
 * The least life of an entry that is rewritten under the same generation. Loads with other time
 * limits may be fenced on it, and memcached does not tell how long they have asked it to live.
 */
const SHARED_FENCE_MS = 86_400_000;

/** Changes a flight's entry, unless a commit, an invalidation or an eviction has come between. */
async function updateFenced(
  context: CacheContext,
  { target: { name, fence } }: Flight,
  change: (entry: Entry) => Entry,
  atLeastMs: number,
): Promise<boolean> {
  if (!fence || !(await context.tags.unchanged(name, fence.tags))) return false;
  const fenced = (entry: Entry): Entry | undefined =>
    entry.generation === fence.generation ? change(entry) : undefined;
  return (await context.entries.update(name, fenced, atLeastMs)) !== undefined;
}

/** Checks that nobody has just committed, and makes the entry outlast the load. */
async function confirm(context: CacheContext, flight: Flight): Promise<void> {
  if (!flight.target.fence) return;
  const lifeMs = fenceMs(context, flight.job.settings);
  // A touch could land on a newer entry and cut its life short.
  const extend = (entry: Entry): Entry =>
    entry.keepUntil >= Date.now() + lifeMs ? entry : { ...entry };
  let goOn: boolean;
  try {
    goOn = await updateFenced(context, flight, extend, Math.max(lifeMs, SHARED_FENCE_MS));
  } catch (error) {
    context.monitor.report(error);
    goOn = context.flights.isTurnOf(flight);
  }
  // An overdue flight goes on regardless, or a key that always changes would starve its callers.
  if (goOn || flight.target.overdue) return;
  if (flight.lease) void context.monitor.track(flight.lease.release());
  flight.end(CHANGED);
}

function callLoader(
  context: CacheContext,
  flights: Flight[],
  job: LoadJob,
): ReturnType<LoadJob['load']> {
  const { loadTimeoutMs } = job.settings;
  const keys = flights.map((flight) => flight.target.key);
  const run = (): ReturnType<LoadJob['load']> => {
    const message = `The loader did not finish within loadTimeoutMs (${loadTimeoutMs})`;
    const tick = context.monitor.tick();
    for (const flight of flights) flight.loadStartedAt = tick;
    context.monitor.stats.loads++;
    return withAbortingTimeout(loadTimeoutMs, message, (signal) => job.load([...keys], signal));
  };
  if (!tracer.active) return run();
  return tracer.trace({ keys, background: flights.every(({ waiters }) => waiters === 0) }, run);
}

/** Gives the callers their outcome once `cleanups` are done, or have had their time. */
async function finish(
  { monitor }: CacheContext,
  flight: Flight,
  outcome: Outcome,
  cleanups: (Promise<unknown> | undefined)[],
): Promise<void> {
  const timer = setTimeout(() => flight.end(outcome), CLEANUP_WAIT_MS);
  await Promise.all(cleanups.map(async (cleanup) => cleanup?.catch(monitor.report)));
  clearTimeout(timer);
  flight.end(outcome);
}

/** The loader's callers get its own object, so they would not notice what later hits have lost. */
function warnOfJsonChange(
  { config, monitor: { warnings } }: CacheContext,
  key: string,
  value: unknown,
): void {
  if (config.onError || warnings.has('VALUE_CHANGED')) return;
  const change = findJsonChange(value);
  if (change !== undefined) warnings.valueChanged(key, change);
}

interface Result {
  value: unknown;
  loadMs: number;
  stamp: EpochSnapshot | undefined;
}

/** The only way by which a loaded value reaches either cache. */
async function commit(context: CacheContext, flight: Flight, result: Result): Promise<void> {
  const { codec, config, copies, monitor } = context;
  const { key, name, fence } = flight.target;
  const { value, loadMs, stamp } = result;
  let payload: Payload | undefined;
  // Undefined when memcached cannot tell, and then the copy's own stamp is fence enough.
  let committed: boolean | undefined;
  try {
    if (value !== undefined) payload = codec.toPayload(key, value);
    if (payload && codec.isJson(payload)) warnOfJsonChange(context, key, value);
    if (fence) {
      const entry = answerEntry(payload, flight.job.settings, { ...fence, loadMs });
      committed = await updateFenced(context, flight, () => entry, 0);
    }
  } catch (error) {
    monitor.report(error);
  }
  let persisting: Promise<void> | undefined;
  if (committed !== false) {
    if (value === undefined) persisting = copies?.remove(name);
    else if (payload && stamp) persisting = copies?.write(name, stamp, payload);
  }
  // A commit changes the generation, and with it the lock's name, so the default needs no release.
  const needsRelease = !committed || config.lock !== undefined;
  flight.lease?.abandon();
  const releasing = needsRelease ? flight.lease?.release() : undefined;
  await finish(context, flight, { kind: 'loaded', value }, [
    persisting?.catch(monitor.reportStore),
    releasing,
  ]);
}

async function fail(context: CacheContext, flights: Flight[], error: unknown): Promise<void> {
  const { monitor } = context;
  monitor.stats.errors++;
  let told = false;
  const hide = (): void => {
    if (!told) monitor.reportLoader(error);
    told = true;
  };
  const failure: Failure = { kind: 'failed', error, hide };
  // Without this, each caller in an outage would wait out a failing load to get the old value.
  const extendStale = (entry: Entry): Entry => {
    const staleUntil = Math.min(entry.keepUntil, Date.now() + STALE_AFTER_ERROR_MS);
    return entry.kind === 'value' && staleUntil > Math.max(entry.staleUntil, Date.now())
      ? { ...entry, staleUntil }
      : entry;
  };
  const endings = flights.map(async (flight) => {
    if (flight.lease) void monitor.track(flight.lease.releaseAfterFailure());
    const lifeMs = Math.max(fenceMs(context, flight.job.settings), SHARED_FENCE_MS);
    await finish(context, flight, failure, [updateFenced(context, flight, extendStale, lifeMs)]);
  });
  await Promise.all(endings);
  if (!flights.some((flight) => flight.awaited)) hide();
}

/** Loads the keys of flights that have won, with one call of the loader, and ends the flights. */
export async function load(context: CacheContext, won: Flight[], job: LoadJob): Promise<void> {
  const { copies, monitor } = context;
  await Promise.all(won.map((flight) => confirm(context, flight)));
  const flights = won.filter((flight) => !flight.outcome);
  if (flights.length === 0) return;
  const began = monitor.clock;
  const stamps = await Promise.all(
    flights.map(async ({ target }) =>
      copies?.stamp(target.name, target.tags, began).catch(monitor.reportStore),
    ),
  );
  const since = performance.now();
  let values: ReadonlyMap<string, unknown>;
  try {
    values = await callLoader(context, flights, job);
  } catch (error) {
    return fail(context, flights, error);
  }
  // A test's fake clock counts here, and it may have been switched on or off meanwhile.
  const elapsedMs = performance.now() - since;
  const loadMs = Math.ceil(Math.max(0, Math.min(elapsedMs, job.settings.loadTimeoutMs)));
  const commits = flights.map((flight, i) =>
    commit(context, flight, { value: values.get(flight.target.key), loadMs, stamp: stamps[i] }),
  );
  await Promise.all(commits);
}
