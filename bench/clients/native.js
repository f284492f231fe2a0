// This package, with default options and through its public API.
const { same } = require('./shared');

const HERE = '../..';

/** @type {import('.').Library} */
const client = {
  async open({ servers, workload, checkout = HERE }) {
    const { Memcached } = require(checkout);
    const mc = new Memcached({ servers, tls: workload?.tls });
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
};

/** @type {import('.').Library} */
const handle = {
  async open({ servers, checkout = HERE }) {
    const { Handle } = require(checkout);
    const handle = new Handle(servers.map((server) => `--SERVER=${server}`).join(' '));
    return { get: (key) => handle.get(key), value: ({ value }) => value?.toString() };
  },
};

/** @type {import('.').Library} */
const stampede = {
  async open({ servers, items: { keys, values }, checkout = HERE }) {
    const { Memcached, StampedeCache } = require(checkout);
    const cache = new StampedeCache(new Memcached({ servers }), { ttl: 3600 });
    for (const [i, key] of keys.entries()) await cache.set(key, values[i]);
    const load = ({ key }) => Promise.reject(new Error(`${key} was not a fresh hit`));
    return { get: (key) => cache.getOrLoad(key, load), value: same };
  },
};

module.exports = { client, handle, stampede };
