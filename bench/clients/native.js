// This package, through its public API, and with default options unless a row is about others.
const { same } = require('./shared');

const HERE = '../..';

/** Long enough that no slow spell of the machine fails a round. A call that is in time costs the same. */
const DEADLINE_MS = 250;
const TAGS = 100;

/** @type {(options?: object) => import('.').Library} */
const clientWith = (options) => ({
  async open({ servers, workload, checkout = HERE }) {
    const { Memcached } = require(checkout);
    const mc = new Memcached({ servers, tls: workload?.tls, ...options });
    return {
      get: (key) => mc.get(key),
      value: same,
      getMany: (keys) => mc.getMany(keys),
      valueIn: (hits, key) => hits.get(key),
      set: (key, value) => mc.set(key, value),
      add: (key, value) => mc.add(key, value),
      cas: (key, value, token) => mc.cas(key, value, token),
      token: BigInt,
      increment: (key) => mc.increment(key),
      delete: (key) => mc.delete(key),
    };
  },
});

/** @type {import('.').Library} */
const handle = {
  async open({ servers, checkout = HERE }) {
    const { Handle } = require(checkout);
    const handle = new Handle(servers.map((server) => `--SERVER=${server}`).join(' '));
    return { get: (key) => handle.get(key), value: ({ value }) => value?.toString() };
  },
};

const noLoad = ({ key }) => Promise.reject(new Error(`${key} was not a fresh hit`));

/** A hundred at a time, since one by one would take seconds on a distant server. */
async function fill(keys, set) {
  for (let first = 0; first < keys.length; first += 100) {
    await Promise.all(keys.slice(first, first + 100).map((key, i) => set(key, first + i)));
  }
}

/** @type {(options?: object) => import('.').Library} */
const cacheWith = (options) => ({
  async open({ servers, items: { keys, values }, checkout = HERE }) {
    const { Memcached, StampedeCache } = require(checkout);
    const cache = new StampedeCache(new Memcached({ servers }), { ttl: 3600, ...options });
    // Not through `cache`, whose writes may wait.
    const writer = new StampedeCache(new Memcached({ servers }), { ttl: 3600 });
    await fill(keys, (key, i) => writer.set(key, values[i]));
    return { get: (key) => cache.getOrLoad(key, noLoad), value: same };
  },
});

/** @type {import('.').Library} each key has one tag, which it shares with some others */
const tagged = {
  async open({ servers, items: { keys, values } }) {
    const { Memcached, StampedeCache } = require(HERE);
    const cache = new StampedeCache(new Memcached({ servers }), { ttl: 3600, tagsPerServer: true });
    const options = new Map(keys.map((key, i) => [key, { tags: [`tag:${i % TAGS}`] }]));
    await fill(keys, (key, i) => cache.set(key, values[i], options.get(key)));
    return { get: (key) => cache.getOrLoad(key, noLoad, options.get(key)), value: same };
  },
};

const client = clientWith();
const repairing = clientWith({ deadlineMs: DEADLINE_MS, repair: true });

const stampede = cacheWith();
// Copies expire between rounds. One that lasts a `ttlMs` then makes as many as steady use does.
const near = {
  nearCache: { ...clientWith({ nearCache: { ttlMs: 1000 } }), stretch: 4 },
  'useless nearCache': clientWith({ nearCache: { ttlMs: 1 } }),
  'near StampedeCache': { ...cacheWith({ nearCache: { ttlMs: 1000 } }), stretch: 4 },
};

module.exports = { client, handle, near, repairing, stampede, tagged };
