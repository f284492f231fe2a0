// Gives one workload fresh servers and processes, measures it, and clears up.
const { startServer } = require('../../deps/server');
const { inChild, inProcess } = require('../workers');
const { failure } = require('./cell');
const { herd } = require('./herd');
const { race } = require('./race');
const { idle, scale, steady } = require('./resources');

/** @type {Record<import('../workloads').Workload['kind'], import('./cell').Measure>} */
const measures = { calls: race, http: race, herd, idle, scale, steady };

/** These are not what is being profiled. */
const ALWAYS_APART = ['proxy', 'http-load'];
/** Room for every contender's items, so that nothing is evicted. */
const SERVER_MEGABYTES = '1024';
/** Making and storing the items is most of the work in a smoke run. */
const SMOKE_KEYS = 1000;

/**
 * @param {import('../workloads').Workload} workload
 * @param {string[]} names the contenders
 * @param {import('../options').Options} options
 * @returns {Promise<import('./cell').Outcome>}
 */
async function measure(workload, names, options) {
  if (options.smoke && workload.keys > SMOKE_KEYS) workload = { ...workload, keys: SMOKE_KEYS };
  const started = [];
  function track(starting) {
    started.push(starting);
    return starting;
  }
  const start = (name, settings) =>
    track((options.profile && !ALWAYS_APART.includes(name) ? inProcess : inChild)(name, settings));

  try {
    const servers = [];
    while (servers.length < workload.servers) {
      servers.push((await track(startServer({ args: ['-m', SERVER_MEGABYTES] }))).address);
    }
    return await measures[workload.kind]({ workload, servers, names, options, start });
  } catch (error) {
    return { cells: Object.fromEntries(names.map((name) => [name, failure(error)])) };
  } finally {
    // Clients stop before their server: some would otherwise try to reconnect.
    for (const { value } of (await Promise.allSettled(started)).reverse()) await value?.stop();
  }
}

module.exports = { measure };
