// What a run was measured on.
const { execFileSync } = require('node:child_process');
const os = require('node:os');
const { memcached } = require('../test/support/programs');
const { OURS, PEERS } = require('./clients');
const { dependencies } = require('./package.json');

/**
 * @typedef {{ date: string, cpu: string, cores: number, gigabytes: number, system: string,
 *   loadAverage: number, versions: Record<string, string> }} Environment
 */

/** @returns {Environment} */
function environment() {
  const { command, env } = memcached();
  const banner = execFileSync(command, ['-V'], { env: { ...process.env, ...env } }).toString();
  const { libmemcachedVersion } = require('..');
  return {
    date: new Date().toISOString().slice(0, 10),
    cpu: os.cpus()[0]?.model.trim() ?? 'unknown CPU',
    cores: os.availableParallelism(),
    gigabytes: Math.round(os.totalmem() / 2 ** 30),
    system: `${os.type()} ${os.arch()}`,
    loadAverage: os.loadavg()[0],
    versions: {
      Node: process.versions.node,
      'memcached server': banner.trim().split(' ').at(-1),
      libmemcached: libmemcachedVersion,
      [OURS]: require('../package.json').version,
      ...Object.fromEntries(
        [...PEERS, 'bentocache', 'cache-manager', 'autocannon'].map((name) => [
          name,
          dependencies[name],
        ]),
      ),
    },
  };
}

module.exports = { environment };
