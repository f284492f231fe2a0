// One process of an application that caches a database.
const { once } = require('node:events');
const { setTimeout: delay } = require('node:timers/promises');
const { Memcached, StampedeCache } = require('../..');
const { ORDER_LENGTH, randomOrder } = require('../data');
const { wrongValue } = require('../driver');
const { monotonicMs } = require('../statistics');

const TTL = 3600;

/** @type {(mc: Memcached, tags: string[], options?: object) => object} */
function stampede(mc, tags, options) {
  // Failures are the point here, and need no warning.
  const cache = new StampedeCache(mc, { ttl: TTL, onError() {}, ...options });
  return {
    fill: (key, value) => cache.set(key, value, { tags }),
    read: (key, load) => cache.getOrLoad(key, load, { tags }),
    invalidate: (key) => cache.invalidate(key),
  };
}

/** Each has its client's options, what comes before a key in its item's name, and its calls. */
const strategies = {
  'for outages': {
    client: { repair: true },
    prefix: 'sc:v:',
    open: (mc, tags, { cacheTimeoutMs }) =>
      stampede(mc, tags, { cacheTimeoutMs, tagsPerServer: true }),
  },
  defaults: { prefix: 'sc:v:', open: (mc, tags) => stampede(mc, tags) },
  'cache-aside': {
    prefix: '',
    open: (mc) => ({
      fill: (key, value) => mc.set(key, value, { ttl: TTL }),
      async read(key, load) {
        const hit = await mc.get(key).catch(() => undefined);
        if (hit !== undefined) return hit;
        const value = await load();
        // A set could overwrite a newer value.
        mc.add(key, value, { ttl: TTL }).catch(() => {});
        return value;
      },
      invalidate: (key) => mc.delete(key),
    }),
  },
};

/**
 * @param {object} setting
 * @param {string} setting.name one of the strategies
 * @param {import('../workloads').Workload} setting.workload
 * @param {string[]} setting.routes
 * @param {string} setting.victim the route that will freeze
 * @param {object} setting.timeouts options for the client
 * @param {number} setting.index of this process
 */
module.exports = ({ name, workload, routes, victim, timeouts, index }) => {
  const { client, prefix, open } = strategies[name];
  const namespace = `${Object.keys(strategies).indexOf(name)}:`;
  const mc = new Memcached({ servers: routes, namespace, ...client, ...timeouts });
  function onVictim(before, stem) {
    for (let n = 0; ; n++) if (mc.serverFor(before + stem + n) === victim) return stem + n;
  }
  // The worst case: the server that freezes has the hottest key, and the tag that all keys share.
  const hot = onVictim(prefix, 'hot:');
  const cache = open(mc, [onVictim('sc:t:', 'all:')], workload);
  const keys = Array.from({ length: workload.keys }, (_, i) => (i === 0 ? hot : `key:${i}`));
  const order = randomOrder(keys.length, true);
  /** Of the hottest key in the database. The others never change. */
  let version = 0;
  let made = (index * ORDER_LENGTH) / workload.processes;
  let round;

  const rowOf = (key) => ({ key, version: key === hot ? version : 0 });

  function load(key) {
    if (mc.serverFor(prefix + key) !== victim) round.log.healthyLoads.push(key);
    return delay(workload.loadMs, rowOf(key));
  }

  async function request(key) {
    const [start, current] = [monotonicMs(), rowOf(key)];
    const row = await cache.read(key, () => load(key));
    if (row.key !== key) throw wrongValue(`${key} was wrong`);
    const isOld = row.version < current.version;
    round.log.requests.push({ start, ms: monotonicMs() - start, isOld });
  }

  /** Requests come at their own pace, however long the earlier ones take. */
  async function serve() {
    const [start, first] = [monotonicMs(), made];
    const perMs = workload.callsPerMs / workload.processes;
    const requests = [];
    const fail = (error) => (round.failure ??= error);
    for (; !round.isOver; await delay(1 / perMs)) {
      for (; made - first < (monotonicMs() - start) * perMs; made++) {
        requests.push(request(keys[order[made % ORDER_LENGTH]]).catch(fail));
      }
    }
    await Promise.all(requests);
  }

  async function until(up) {
    if (mc.metrics().servers.get(victim).up !== up) await once(mc, up ? 'serverUp' : 'serverDown');
  }

  return {
    async fill() {
      await Promise.all(keys.map((key) => cache.fill(key, rowOf(key))));
    },

    async begin() {
      await mc.ping();
      round = { log: { requests: [], healthyLoads: [] } };
      round.serving = serve();
    },

    untilDown: () => until(false),
    untilUp: () => until(true),
    change: () => void version++,

    async invalidate() {
      const missed = await cache.invalidate(hot).then(() => false, Boolean);
      if (!missed) throw new Error('a frozen server took an invalidation');
    },

    async end() {
      round.isOver = true;
      await round.serving;
      if (round.failure) throw round.failure;
      return round.log;
    },
  };
};
