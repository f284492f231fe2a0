// What is run. Several rows of the table can read their figures from one workload.

/**
 * @typedef {object} Workload
 * @property {string} kind how it is measured: a name in measure/index.js
 * @property {string} [operation] a name in operations.js
 * @property {number} [inFlight] calls, or HTTP requests, kept outstanding
 * @property {number} [callsPerMs] the rate, where calls do not wait for one another
 * @property {number} [keys] how many keys the calls draw on
 * @property {number} [bytes] the length of each value
 * @property {number} [keysPerCall]
 * @property {boolean} [json] values are objects
 * @property {boolean} [zipf] a key's popularity is the inverse of its rank
 * @property {number} [processes] that share the calls
 * @property {number} [loadMs] how long the database takes
 * @property {number} [cacheTimeoutMs]
 * @property {number} servers
 * @property {number} [frozen] how many of the servers stop answering
 * @property {boolean} [textOnly] the servers refuse the binary protocol
 * @property {boolean} [twemproxy] the clients know only a twemproxy in front of the servers
 * @property {true | { ca: string }} [tls] one server, over TLS; the clients get their options here
 * @property {number} [delayMs] round-trip time added by the relay
 */

/** @type {(operation: string, changes?: Partial<Workload>) => Workload} */
const calls = (operation, changes) => ({
  kind: 'calls',
  operation,
  inFlight: 256,
  keys: 10_000,
  bytes: 100,
  servers: 1,
  ...changes,
});

// These operations use a key up, so a round ends early if it gets through them all.
const distinct = { keys: 30_000 };
const tenKilobytes = { bytes: 10_240, keys: 1000, inFlight: 64 };
const far = { delayMs: 0.5 };
const near = { ...far, servers: 8, zipf: true };
const farText = { ...far, textOnly: true };

/** @type {Record<string, Workload>} */
module.exports = {
  get: calls('get'),
  set: calls('set'),
  mix: calls('mix'),
  'mix-3': calls('mix', { servers: 3 }),
  'get-16': calls('get', { inFlight: 16 }),
  'get-1': calls('get', { inFlight: 1 }),
  'get-many': calls('getMany', { inFlight: 4, keysPerCall: 100 }),
  'get-10k': calls('get', tenKilobytes),
  'set-10k': calls('set', tenKilobytes),
  'get-200k': calls('get', { bytes: 204_800, keys: 64, inFlight: 16 }),
  add: calls('add', distinct),
  cas: calls('cas', distinct),
  increment: calls('increment', distinct),
  delete: calls('delete', distinct),
  http: calls('get', { kind: 'http', inFlight: 64 }),
  json: calls('mix', { json: true }),
  zipf: calls('mix', { zipf: true }),
  'rtt-get': calls('get', { delayMs: 1 }),
  'rtt-set': calls('set', { delayMs: 1 }),
  'rtt-increment': calls('increment', { ...distinct, delayMs: 1 }),
  'mix-8': calls('mix', { servers: 8 }),
  'mix-32': calls('mix', { servers: 32 }),
  'mix-8-light': calls('mix', { servers: 8, inFlight: 32 }),
  'far-mix-8': calls('mix', { ...far, servers: 8 }),
  'far-increment': calls('increment', { ...far, ...distinct }),
  'far-increment-16': calls('increment', { ...far, inFlight: 16 }),
  'text-set': calls('set', farText),
  'text-mix': calls('mix', farText),
  'text-increment': calls('increment', { ...farText, ...distinct }),
  'text-add': calls('add', { ...farText, ...distinct }),
  twemproxy: calls('mix', { servers: 3, twemproxy: true }),
  'tls-get': calls('get', { tls: true }),
  'tls-mix': calls('mix', { tls: true }),
  'tls-set': calls('set', { tls: true }),
  footprint: calls('mix', { kind: 'footprint', servers: 32 }),
  frozen: { kind: 'frozen', servers: 8, frozen: 2, callsPerMs: 20, keys: 10_000, bytes: 100 },
  probes: calls('mix', { ...farText, kind: 'probes' }),
  'probes-increment': calls('increment', { ...farText, kind: 'probes' }),
  stall: { kind: 'stall', servers: 1, keys: 200_000, bytes: 100 },
  copy: { kind: 'copy', servers: 1, keys: 200_000, bytes: 100 },
  herd: { kind: 'herd', servers: 1 },
  idle: { kind: 'idle', servers: 1 },
  steady: calls('mix', { kind: 'steady' }),
  scale: { kind: 'scale', servers: 1, keys: 100_000, bytes: 100 },
  cold: { kind: 'cold', servers: 1, keys: 100_000, bytes: 100 },
  'near-get': calls('get', near),
  'near-mix': calls('mix', near),
  'near-cold': calls('get', { ...far, servers: 8, keys: 60_000 }),
  'large-rate': { kind: 'largeRate', servers: 1, inFlight: 4 },
  'large-p99': { kind: 'largeP99', servers: 1, inFlight: 4 },
  'large-memory': { kind: 'largeMemory', servers: 1 },
  'far-hit': calls('get', { ...far, servers: 3 }),
  outage: {
    kind: 'outage',
    servers: 3,
    frozen: 1,
    processes: 2,
    callsPerMs: 0.6,
    keys: 1000,
    loadMs: 30,
    cacheTimeoutMs: 20,
  },
};
