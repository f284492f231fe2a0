// The mix at a fixed rate. Callers that awaited each call would all end up on a frozen server.
const { setTimeout: delay } = require('node:timers/promises');
const { Memcached } = require('../..');
const { ORDER_LENGTH, makeItems, randomOrder } = require('../data');
const { wrongValue } = require('../driver');
const { percentile } = require('../statistics');
const { Store } = require('../store');

/**
 * @param {object} options
 * @param {import('../workloads').Workload} options.workload
 * @param {string[]} options.servers
 * @param {string[]} options.routes
 * @param {string[]} options.victims the routes that will freeze, whose calls are not timed
 */
module.exports = async ({ workload, servers, routes, victims }) => {
  const { keys, values } = makeItems('paced', workload);
  await new Store(servers).set(keys, values);
  const order = randomOrder(keys.length);
  const mc = new Memcached({ servers: routes });
  const healthy = keys.map((key) => !victims.includes(mc.serverFor(key)));
  let calls = 0;

  /** @type {(times: number[], n: number) => Promise<void>} */
  async function call(times, n) {
    const i = order[n % ORDER_LENGTH];
    if (n % 10 === 9) return mc.set(keys[i], values[i]);
    const start = performance.now();
    if ((await mc.get(keys[i])) !== values[i]) throw wrongValue(`${keys[i]} was wrong`);
    if (healthy[i]) times.push(performance.now() - start);
  }

  return {
    /** Resolves once the healthy servers have answered, which must be without a failure. */
    async load({ seconds, frozen }) {
      const times = [];
      const awaited = [];
      let failure;
      const fail = (error) => (failure ??= error);
      const excuse = (error) => error.code === 'WRONG_VALUE' && fail(error);
      const deadline = performance.now() + seconds * 1000;
      while (performance.now() < deadline) {
        const tick = [];
        for (let made = 0; made < workload.callsPerMs; made++, calls++) {
          if (frozen && !healthy[order[calls % ORDER_LENGTH]]) call(times, calls).catch(excuse);
          else tick.push(call(times, calls));
        }
        awaited.push(Promise.all(tick).then(() => {}, fail));
        await delay(1);
      }
      await Promise.all(awaited);
      if (failure) throw failure;
      return { p99Ms: percentile(times, 0.99) };
    },

    /** Waits until the thawed servers answer again. */
    async recover() {
      const theirs = keys.filter((_, i) => !healthy[i]);
      while (!(await mc.getMany(theirs).catch(() => false))) await delay(20);
    },
  };
};
