const { PATIENCE_MS, poolSizes, same } = require('./shared');

/** @type {import('.').Library} */
module.exports = {
  // Given several servers, it sends each call to one of them at random.
  lacks: ({ servers, twemproxy }) => (servers > 1 && !twemproxy ? 'no sharding' : undefined),

  candidates: (workload) =>
    poolSizes(workload).flatMap((maxConnections) => [
      { maxConnections, noDelay: false },
      { maxConnections, noDelay: true },
    ]),

  async open({ servers: [server], settings: { maxConnections, noDelay }, workload: { tls } }) {
    const { MemcacheClient } = require('memcache-client');
    const mc = new MemcacheClient({
      server: { server, maxConnections },
      noDelay,
      tls,
      cmdTimeout: PATIENCE_MS,
      lifetime: 3600,
      // Left alone it takes Bluebird, which another peer installs and which is no faster.
      Promise,
    });
    await Promise.all(Array.from({ length: maxConnections }, () => mc.version()));
    return {
      get: (key) => mc.get(key),
      value: (hit) => hit?.value,
      getMany: (keys) => mc.get(keys),
      valueIn: (hits, key) => hits[key]?.value,
      set: (key, value) => mc.set(key, value),
      add: (key, value) => mc.add(key, value),
      cas: (key, value, casUniq) => mc.cas(key, value, { casUniq }),
      token: same,
      increment: (key) => mc.incr(key, 1),
      delete: (key) => mc.delete(key),
    };
  },
};
