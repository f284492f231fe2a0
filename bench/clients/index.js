// Everything that is raced. A library is loaded only by `open`, in the process that measures it.

/**
 * One connected client. Its calls return the library's own promise where it has one, and the
 * synchronous functions unwrap the result, so that no client pays for an extra turn.
 * @typedef {object} Client
 * @property {(key: string) => unknown} get
 * @property {(result: unknown) => unknown} value the value in a result of `get`
 * @property {(keys: string[]) => Promise<unknown>} [getMany]
 * @property {(result: unknown, key: string) => unknown} [valueIn] one value in a result of `getMany`
 * @property {(key: string, value: unknown) => Promise<unknown>} [set] `false` means refused
 * @property {(key: string, value: string) => Promise<unknown>} [add]
 * @property {(key: string, value: string, token: unknown) => Promise<unknown>} [cas]
 * @property {(digits: string) => unknown} [token] a cas token as `cas` takes it
 * @property {(key: string) => Promise<number | string>} [increment]
 * @property {(key: string) => Promise<unknown>} [delete]
 * @property {Function} [drive] replaces the driver, for a client that is not JavaScript
 *
 * @typedef {import('../workloads').Workload} Workload
 * @typedef {{ instances?: number } & Record<string, unknown>} Settings `instances` is the number
 *   of clients that share the callers, for a library with no working pool of its own
 *
 * @typedef {object} Library
 * @property {(context: { servers: string[], settings: Settings, workload: Workload,
 *   items: import('../data').Items, checkout?: string }) => Promise<Client>} open
 * @property {(workload: Workload) => Settings[]} [candidates] the fastest of these is measured
 * @property {number} [stretch] how many times as long its rounds are
 * @property {(workload: Workload) => string | undefined} [lacks] why it cannot run a workload
 */
const { client, handle, near, repairing, stampede, tagged } = require('./native');

const OURS = 'memcached-native';

/** @type {Record<string, Library>} */
const peers = {
  memjs: require('./memjs'),
  memcached: require('./memcached'),
  'memcache-client': require('./memcache-client'),
  'memcache-plus': require('./memcache-plus'),
  memcache: require('./memcache'),
};

/** Under `--baseline`, who runs the same calls from the other checkout. */
const BASELINES = {
  [OURS]: 'baseline',
  Handle: 'baseline Handle',
  StampedeCache: 'baseline cache',
};

/** @type {Record<string, Library>} */
const libraries = {
  [OURS]: client,
  Handle: handle,
  StampedeCache: stampede,
  libmemcached: require('./libmemcached'),
  ...peers,
  'with both': repairing,
  tagsPerServer: tagged,
  ...near,
  BentoCache: require('./bentocache'),
  [BASELINES[OURS]]: client,
  [BASELINES.Handle]: handle,
  [BASELINES.StampedeCache]: stampede,
};

module.exports = { BASELINES, OURS, PEERS: Object.keys(peers), libraries };
