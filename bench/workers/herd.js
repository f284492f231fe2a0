// One process of a fleet whose callers all want the same cold key at the same moment.
const { setTimeout: delay } = require('node:timers/promises');
const { Memcached, StampedeCache } = require('../..');
const { wrongValue } = require('../driver');

const TTL = 60;
const LOAD_MS = 100;

/** @type {Record<string, (mc: Memcached) => (key: string, load: Function) => Promise<string>>} */
const strategies = {
  StampedeCache(mc) {
    const cache = new StampedeCache(mc, { ttl: TTL });
    return (key, load) => cache.getOrLoad(key, load);
  },

  'cache-aside': (mc) => async (key, load) => {
    const hit = await mc.get(key);
    if (hit !== undefined) return hit;
    const value = await load();
    await mc.set(key, value, { ttl: TTL });
    return value;
  },

  'cache-manager'(mc) {
    const { createCache } = require('cache-manager');
    const { Keyv } = require('keyv');
    const store = {
      get: (key) => mc.get(key),
      set: (key, value, ttlMs) => mc.set(key, value, { ttl: ttlMs / 1000 }),
      delete: (key) => mc.delete(key),
      clear: () => mc.flush(),
    };
    const cache = createCache({ stores: [new Keyv({ store })], ttl: TTL * 1000 });
    return (key, load) => cache.wrap(key, load);
  },
};

/** @param {{ servers: string[], names: string[] }} options */
module.exports = ({ servers, names }) => {
  const mc = new Memcached({ servers });
  const caches = new Map(names.map((name) => [name, strategies[name](mc)]));
  return {
    /** @param {{ name: string, key: string, callers: number, startAt: number }} herd */
    async charge({ name, key, callers, startAt }) {
      const getOrLoad = caches.get(name);
      const expected = `the value of ${key}`;
      let loads = 0;
      const load = () => (loads++, delay(LOAD_MS, expected));
      await delay(startAt - Date.now());
      const start = performance.now();
      const waits = await Promise.all(
        Array.from({ length: callers }, async () => {
          if ((await getOrLoad(key, load)) !== expected) throw wrongValue(`${key} was wrong`);
          return performance.now() - start;
        }),
      );
      return { loads, waits };
    },
  };
};
