// Races libraries on one workload: warm each up, find its best settings, then time them in turn.
const { once } = require('node:events');
const { libraries } = require('../clients');
const { median } = require('../statistics');
const { connect } = require('../store');
const { failure, interleave } = require('./cell');

// As shares of a round's length.
const WARM_UP = 0.75;
const TRIAL = 0.25;
const TRIAL_PASSES = 2;

/** @type {(address: string) => Promise<number>} the median of bare round trips */
async function roundTripMs(address) {
  const socket = connect(address);
  const times = [];
  while (times.length < 100) {
    const start = performance.now();
    socket.write('version\r\n');
    await once(socket, 'data');
    times.push(performance.now() - start);
  }
  socket.destroy();
  return median(times);
}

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
  // A lone candidate runs these too, so that it is as warm as a winner.
  for (let pass = 0; pass < TRIAL_PASSES; pass++) {
    for (const trial of working()) {
      const sample = await attempt(trial, TRIAL);
      if (sample) trial.rate = Math.max(trial.rate ?? 0, sample.rate);
    }
  }
  const [best] = working().sort((a, b) => b.rate - a.rate);
  if (!best) return { problem: trials[0].problem, error: trials[0].error };
  return trials.length > 1 ? { settings: best.settings, trials } : { settings: best.settings };
}

/** @type {import('./cell').Measure} */
async function race({ workload, servers, names, options, start }) {
  const { delayMs, inFlight: connections } = workload;
  const proxy = delayMs && (await start('proxy', { target: servers[0], delayMs }));
  const routes = proxy ? [await proxy.call('listen')] : servers;
  const generator = workload.kind === 'http' && (await start('http-load', {}));

  const cells = Object.fromEntries(
    names.map((name) => [name, { problem: libraries[name].lacks?.(workload) }]),
  );
  const able = () => names.filter((name) => !cells[name].problem);
  const workers = {};
  await Promise.all(
    able().map((name) =>
      start('contender', { name, workload, servers, routes }).then(
        (worker) => (workers[name] = worker),
        (error) => (cells[name] = failure(error)),
      ),
    ),
  );

  async function run(name, settings, share) {
    const seconds = options.seconds * share;
    if (!generator) return workers[name].call('round', { settings, seconds });
    const url = await workers[name].call('listen', { settings });
    const load = generator.call('load', { url, connections, seconds });
    return load.finally(() => workers[name].call('finish'));
  }

  for (const name of able()) {
    libraries[name].compile?.();
    const candidates = libraries[name].candidates?.(workload) ?? [{}];
    cells[name] = await tune(options.smoke ? candidates.slice(-1) : candidates, (settings, share) =>
      run(name, settings, share),
    );
  }
  const timed = await interleave(able(), options.rounds, (name) =>
    run(name, cells[name].settings, 1),
  );
  for (const name of able()) Object.assign(cells[name], timed[name]);
  return { cells, roundTripMs: proxy ? await roundTripMs(routes[0]) : undefined };
}

module.exports = { race };
