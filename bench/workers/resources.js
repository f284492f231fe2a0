// What this package costs a process. Each method needs a process that has done nothing else.
const { readFileSync } = require('node:fs');
const { setTimeout: delay } = require('node:timers/promises');
const v8 = require('node:v8');
const vm = require('node:vm');
const { OURS, libraries } = require('../clients');
const { makeItems } = require('../data');
const { wrongValue } = require('../driver');
const { Store } = require('../store');
const contender = require('./contender');

v8.setFlagsFromString('--expose-gc');
const collectGarbage = vm.runInNewContext('gc');

const MEGABYTE = 2 ** 20;
const SETTLE_MS = 300;
const WARM_UP_KEYS = 2000;

/** @returns {number} megabytes, with no garbage in them */
function resident() {
  collectGarbage();
  return process.memoryUsage.rss() / MEGABYTE;
}

/** @returns {number} the megabytes of the resident size that are not pages of programs' files */
const anonymous = () =>
  /RssAnon:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'latin1'))[1] / 1024;

/**
 * Samples memory while `work` runs. The kernel's own high-water mark would count the set-up too.
 * @type {(work: () => Promise<unknown>) => Promise<number>}
 */
async function peakAdded(work) {
  const before = resident();
  let peak = before;
  const look = () => (peak = Math.max(peak, process.memoryUsage.rss() / MEGABYTE));
  const watcher = setInterval(look, 1);
  await work().finally(() => clearInterval(watcher));
  return look() - before;
}

/** @type {(work: () => Promise<unknown>) => Promise<number>} the longest that a timer had to wait */
async function longestStallMs(work) {
  let longest = 0;
  let last = performance.now();
  function look() {
    const now = performance.now();
    longest = Math.max(longest, now - last);
    last = now;
  }
  const watcher = setInterval(look, 1);
  await work().finally(() => clearInterval(watcher));
  look();
  return longest;
}

/** @param {{ servers: string[], workload: import('../workloads').Workload }} options */
module.exports = ({ servers, workload }) => {
  const open = () => libraries[OURS].open({ servers });
  // Keeps the idle client from being collected while it is measured.
  let client;
  let steady;
  let items;

  return {
    /** Loads the package, makes a burst of calls that starts its threads, and leaves it alone. */
    async idle({ seconds }) {
      const { keys, values } = makeItems('idle', { keys: 256, bytes: 100 });
      const before = resident();
      const privateBefore = anonymous();
      client = await open();
      await Promise.all(keys.map((key, i) => client.set(key, values[i])));
      const hits = await Promise.all(keys.map(client.get));
      if (hits.some((hit, i) => hit !== values[i])) throw wrongValue('a get was wrong');
      await Promise.all(keys.map(client.delete));
      collectGarbage();
      await delay(SETTLE_MS);
      const cpuBefore = process.cpuUsage();
      await delay(seconds * 1000);
      const { user, system } = process.cpuUsage(cpuBefore);
      return {
        cpuPercent: (user + system) / seconds / 10_000,
        megabytes: resident() - before,
        privateMegabytes: anonymous() - privateBefore,
      };
    },

    /** One more stretch of load, and the size of the process after it. */
    async steady({ seconds }) {
      steady ??= contender({ name: OURS, workload, servers });
      const { calls } = await steady.round({ settings: {}, seconds });
      return { calls, megabytes: resident() };
    },

    /** One more `getMany` of all the workload's keys. */
    async stall() {
      if (!items) {
        items = makeItems('stall', workload);
        await new Store(servers).set(items.keys, items.values);
        client = await open();
      }
      const { keys, values } = items;
      let hits;
      collectGarbage();
      const ms = await longestStallMs(async () => (hits = await client.getMany(keys)));
      if (keys.some((key, i) => hits.get(key) !== values[i])) throw wrongValue('a hit was wrong');
      return { ms };
    },

    /** One `getOrLoadMany` of keys that are all missing, after a small one that warms the code up. */
    async cold({ count }) {
      const { Memcached, StampedeCache } = require('../..');
      const { keys, values } = makeItems('cold', { keys: count, bytes: workload.bytes });
      const source = new Map(keys.map((key, i) => [key, values[i]]));
      const load = async (missing) => new Map(missing.map((key) => [key, source.get(key)]));
      const mc = new Memcached({ servers });
      const cache = new StampedeCache(mc, { ttl: 3600 });
      await cache.getOrLoadMany(keys.slice(0, WARM_UP_KEYS), load);
      await mc.flush();
      let ms, stallMs;
      const megabytes = await peakAdded(async () => {
        const start = performance.now();
        stallMs = await longestStallMs(() => cache.getOrLoadMany(keys, load));
        ms = performance.now() - start;
      });
      const hits = await cache.getOrLoadMany(keys, () => new Map());
      if (keys.some((key, i) => hits.get(key) !== values[i]))
        throw wrongValue('a key was not cached');
      return { ms, stallMs, bytesPerKey: (megabytes * MEGABYTE) / count };
    },

    /** Memory is that of a process's first large call, and time the mean of the calls after it. */
    async getMany({ prefix, count, repeats }) {
      const { keys, values } = makeItems(prefix, { keys: count, bytes: workload.bytes });
      async function timedCall() {
        const start = performance.now();
        const hits = await client.getMany(keys);
        const ms = performance.now() - start;
        if (keys.some((key, i) => hits.get(key) !== values[i])) throw wrongValue('a hit was wrong');
        return ms;
      }
      client = await open();
      await client.get(keys[0]);
      const megabytes = await peakAdded(timedCall);
      let total = 0;
      for (let i = 0; i < repeats; i++) total += await timedCall();
      return { megabytes, ms: total / repeats };
    },
  };
};
