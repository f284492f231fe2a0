const { setTimeout: delay } = require('node:timers/promises');
const { PATIENCE_MS, poolSizes, same } = require('./shared');

/** @type {import('.').Library} */
module.exports = {
  candidates: (workload) => poolSizes(workload).map((poolSize) => ({ poolSize })),

  async open({ servers, settings: { poolSize }, workload: { tls = null } }) {
    const MemcachePlus = require('memcache-plus');
    const mc = new MemcachePlus({ hosts: servers, poolSize, tls, netTimeout: PATIENCE_MS });
    // A pool looks at its connections on a timer, and calls made before then are never sent.
    while (!mc.ready()) await delay(5);
    return {
      get: (key) => mc.get(key),
      value: same,
      getMany: (keys) => mc.getMulti(keys),
      valueIn: (hits, key) => hits[key],
      set: (key, value) => mc.set(key, value),
      add: (key, value) => mc.add(key, value),
      cas: (key, value, token) => mc.cas(key, value, token),
      token: same,
      increment: (key) => mc.incr(key, 1),
      delete: (key) => mc.delete(key),
    };
  },
};
