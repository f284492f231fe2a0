// Fills an empty server in two ways. Neither counts the start of a process.
const { Memcached } = require('../..');
const { Copy } = require('../../dist/cli/copy');
const { makeItems } = require('../data');
const { wrongValue } = require('../driver');
const { Store } = require('../store');

const TTL = 3600;

/** @param {{ servers: string[], target: string, workload: import('../workloads').Workload }} options */
module.exports = async ({ servers, target, workload }) => {
  const { keys, values } = makeItems('copy', workload);
  const entries = keys.map((key, i) => [key, values[i]]);
  const [from, to] = [servers, target].map((list) => new Memcached({ servers: list }));
  await from.setMany(entries, { ttl: TTL });
  const store = new Store([target]);

  async function timed(fill) {
    await store.delete(keys);
    const start = performance.now();
    await fill();
    const seconds = (performance.now() - start) / 1000;
    const stored = await store.gets(keys);
    if (keys.some((key, i) => stored.get(key)?.value !== values[i])) {
      throw wrongValue('an item did not arrive');
    }
    return { rate: keys.length / seconds };
  }

  return {
    copy: () => timed(() => new Copy(from, to).run()),
    setMany: () => timed(() => to.setMany(entries, { ttl: TTL })),
    close: () => Promise.all([from.close(), to.close()]),
  };
};
