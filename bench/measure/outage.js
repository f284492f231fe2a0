// An application whose hottest key's server freezes, misses an invalidation, and wakes.
const { setTimeout: delay } = require('node:timers/promises');
const { monotonicMs, percentile } = require('../statistics');

/** A round lasts as long as the default timeouts make it, which is about six seconds. */
const MOST_ROUNDS = 3;
const SMOKE_TIMEOUTS = { timeoutMs: 250, connectTimeoutMs: 250, retryDelayMs: 50 };

/**
 * @typedef {{ requests: { start: number, ms: number, isOld: boolean }[], healthyLoads: string[] }} Log
 * @param {Log[]} logs one for each process
 * @param {{ frozenAt: number, wokenAt: number, endedAt: number, windowMs: number }} times
 * @returns {{ p99Ms: number, healthyKeys: number, staleReads: number }}
 */
function figuresOf(logs, { frozenAt, wokenAt, endedAt, windowMs }) {
  const requests = logs.flatMap((log) => log.requests).filter(({ start }) => start >= frozenAt);
  // What is left at the end joins the last whole window.
  const last = Math.floor((endedAt - frozenAt) / windowMs) - 1;
  const windows = [];
  for (const { start, ms } of requests) {
    (windows[Math.min(Math.floor((start - frozenAt) / windowMs), last)] ??= []).push(ms);
  }
  return {
    p99Ms: Math.max(...Object.values(windows).map((times) => percentile(times, 0.99))),
    healthyKeys: new Set(logs.flatMap((log) => log.healthyLoads)).size,
    staleReads: requests.filter(({ start, isOld }) => isOld && start >= wokenAt).length,
  };
}

/** @type {(samples: Record<string, number>[]) => import('./cell').Cell} a median would hide a bad round */
function worstOf(samples) {
  const cell = { medians: {}, rounds: {} };
  for (const metric of Object.keys(samples[0])) {
    cell.rounds[metric] = samples.map((sample) => sample[metric]);
    cell.medians[metric] = Math.max(...cell.rounds[metric]);
  }
  return cell;
}

/** @type {import('./cell').Measure} the contenders all go through the same outages */
async function outage({ workload, routes, freezable, names, options, start }) {
  const [windowMs, timeouts] = options.smoke ? [100, SMOKE_TIMEOUTS] : [1000, {}];
  const setting = { workload, routes, victim: freezable.routes[0], timeouts };
  const fleetOf = (name) =>
    Promise.all(
      Array.from({ length: workload.processes }, (_, index) =>
        start('application', { ...setting, name, index }),
      ),
    );
  const fleets = await Promise.all(names.map(fleetOf));
  const all = (method) =>
    Promise.all(fleets.map((fleet) => Promise.all(fleet.map((worker) => worker.call(method)))));
  const firsts = (method) => Promise.all(fleets.map(([first]) => first.call(method)));

  async function round() {
    await firsts('fill');
    await all('begin');
    await delay(windowMs / 2);
    const frozenAt = monotonicMs();
    await freezable.freeze();
    // An invalidation that was sent before the timeout would be run when the server wakes.
    await all('untilDown');
    await all('change');
    await firsts('invalidate');
    await delay(windowMs);
    const wokenAt = monotonicMs();
    freezable.thaw();
    await all('untilUp');
    await delay(windowMs);
    const times = { frozenAt, wokenAt, endedAt: monotonicMs(), windowMs };
    return (await all('end')).map((logs) => figuresOf(logs, times));
  }

  const rounds = [];
  while (rounds.length < Math.min(options.rounds, MOST_ROUNDS)) rounds.push(await round());
  const cells = names.map((name, i) => [name, worstOf(rounds.map((figures) => figures[i]))]);
  return { cells: Object.fromEntries(cells) };
}

module.exports = { figuresOf, outage };
