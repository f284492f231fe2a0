// Races libraries on one workload: warm each up, find its best settings, then time them in turn.
const { BASELINES, libraries } = require('../clients');
const { roundTripMs } = require('../network/relay');
const { failure, interleave } = require('./cell');

// As shares of a round's length.
const WARM_UP = 0.75;
const TRIAL = 0.25;
/** Settings whose first trial is below this share of the best get no second. */
const CONTENDING = 0.6;

/**
 * Warms a library up and picks its fastest settings. Settings that fail are passed over.
 * @param {import('../clients').Settings[]} candidates
 * @param {(settings: object, share: number) => Promise<{ rate: number }>} run
 * @returns {Promise<import('./cell').Cell>}
 */
async function tune(candidates, run) {
  const trials = candidates.map((settings) => ({ settings }));
  const working = () => trials.filter(({ problem }) => !problem);
  const attempt = (trial, share) =>
    run(trial.settings, share).catch((error) => void Object.assign(trial, failure(error)));
  for (const trial of trials) if (await attempt(trial, WARM_UP)) break;
  async function time(trial) {
    const sample = await attempt(trial, TRIAL);
    if (sample) trial.rate = Math.max(trial.rate ?? 0, sample.rate);
  }
  // A lone candidate runs these too, so that it is as warm as a winner.
  for (const trial of working()) await time(trial);
  const bar = CONTENDING * Math.max(...working().map(({ rate }) => rate));
  for (const trial of working().filter(({ rate }) => rate >= bar)) await time(trial);
  const [best] = working().sort((a, b) => b.rate - a.rate);
  if (!best) return { problem: trials[0].problem, error: trials[0].error };
  return trials.length > 1 ? { settings: best.settings, trials } : { settings: best.settings };
}

/** @type {import('./cell').Measure} */
async function race({ workload, servers, routes, names, options, start }) {
  const { delayMs, inFlight: connections } = workload;
  const generator = workload.kind === 'http' && (await start('http-load', {}));

  const cells = Object.fromEntries(
    names.map((name) => [name, { problem: libraries[name].lacks?.(workload) }]),
  );
  const able = () => names.filter((name) => !cells[name].problem);
  const checkoutOf = (name) =>
    Object.values(BASELINES).includes(name) ? options.baseline : undefined;
  const workers = {};
  await Promise.all(
    able().map((name) =>
      start('contender', { name, workload, servers, routes, checkout: checkoutOf(name) }).then(
        (worker) => (workers[name] = worker),
        (error) => (cells[name] = failure(error)),
      ),
    ),
  );

  async function run(name, settings, share) {
    const seconds = options.seconds * share * (libraries[name].stretch ?? 1);
    if (!generator) return workers[name].call('round', { settings, seconds });
    const url = await workers[name].call('listen', { settings });
    const load = generator.call('load', { url, connections, seconds });
    return load.finally(() => workers[name].call('finish'));
  }

  for (const name of able()) {
    libraries[name].compile?.();
    const candidates = libraries[name].candidates?.(workload) ?? [{}];
    cells[name] = options.smoke
      ? { settings: candidates.at(-1) }
      : await tune(candidates, (settings, share) => run(name, settings, share));
  }
  const timed = await interleave(able(), options.rounds, (name) =>
    run(name, cells[name].settings, 1),
  );
  for (const name of able()) Object.assign(cells[name], timed[name]);
  return { cells, roundTripMs: delayMs ? await roundTripMs(routes[0]) : undefined };
}

module.exports = { race };
