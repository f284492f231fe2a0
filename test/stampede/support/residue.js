const { inChild } = require('../../support/child');

/** Resolves to the heap that a cache still holds after `keys` distinct keys, in bytes. */
function heapKeptAfter(keys, server, { keyLength = 0, timeoutMs }) {
  async function main({ keys, keyLength, server }) {
    const { InMemoryLock, Memcached, StampedeCache } = require('memcached-native');
    const mc = new Memcached({ servers: server, timeoutMs: 30_000 });
    const staleStore = { get() {}, set() {}, delete() {} };
    const cache = new StampedeCache(mc, { ttl: 60 });
    const full = new StampedeCache(mc, { ttl: 60, staleStore, lock: new InMemoryLock() });
    const fail = () => Promise.reject(new Error('down'));
    const uses = [
      (key) => full.getOrLoad(key, () => key, { tags: [key] }),
      (key) => full.getOrLoad(key, fail).catch(() => {}),
      (key) => full.set(key, 1, { tags: [key] }),
      (key) => full.invalidate(key),
      (key) => full.invalidateTag(key),
    ];
    const plain = (key) => cache.getOrLoad(key, () => key);
    let next = 0;
    let seen = -1;
    setInterval(() => {
      if (next === seen) throw new Error(`No progress for two minutes, at key ${next}`);
      seen = next;
    }, 120_000).unref();
    async function heapAfter(end) {
      const work = async () => {
        while (next < end)
          await (uses[next % 10] ?? plain)(`key:${next++}`.padStart(keyLength, '-'));
      };
      await Promise.all(Array.from({ length: 200 }, work));
      // A failed load keeps its lock for a quarter of a second.
      await require('node:timers/promises').setTimeout(500);
      global.gc();
      return process.memoryUsage().heapUsed;
    }
    // Fills the client's list of its last 10,000 invalidations.
    const filling = (_, index) => cache.set(`old:${index}`.padStart(keyLength, '-'), 1);
    await Promise.all(Array.from({ length: 10_000 }, filling));
    const warm = await heapAfter(5000);
    const kept = (await heapAfter(5000 + keys)) - warm;
    return { kept, loads: cache.stats.loads - 2500 };
  }
  return inChild(main, { keys, keyLength, server }, { nodeArgs: ['--expose-gc'], timeoutMs });
}

module.exports = { heapKeptAfter };
