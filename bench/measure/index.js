// Gives one workload fresh servers and processes, measures it, and clears up.
const fs = require('node:fs');
const { startNetwork } = require('../network');
const { inChild, inProcess } = require('../workers');
const { failure } = require('./cell');
const { copy } = require('./copy');
const { frozen } = require('./frozen');
const { herd } = require('./herd');
const large = require('./large');
const { outage } = require('./outage');
const { probes } = require('./probes');
const { race } = require('./race');
const resources = require('./resources');

/** @type {Record<import('../workloads').Workload['kind'], import('./cell').Measure>} */
const measures = {
  calls: race,
  http: race,
  copy,
  frozen,
  herd,
  outage,
  probes,
  ...large,
  ...resources,
};

/** This is not what is being profiled. */
const ALWAYS_APART = 'http-load';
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

  try {
    const { caFile, ...network } = await startNetwork(workload, track);
    const here = (name) => options.profile && name !== ALWAYS_APART;
    // memcache-plus drops its TLS options, so only this makes it trust the server.
    const env = { NODE_EXTRA_CA_CERTS: caFile };
    const start = (name, settings) =>
      track(here(name) ? inProcess(name, settings) : inChild(name, settings, env));
    if (caFile) workload = { ...workload, tls: { ca: fs.readFileSync(caFile, 'utf8') } };
    return await measures[workload.kind]({ ...network, workload, names, options, start });
  } catch (error) {
    return { cells: Object.fromEntries(names.map((name) => [name, failure(error)])) };
  } finally {
    // Clients stop before their server: some would otherwise try to reconnect.
    for (const { value } of (await Promise.allSettled(started)).reverse()) await value?.stop();
  }
}

module.exports = { measure };
