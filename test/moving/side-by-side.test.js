// The rolling move of docs/migration.md: the old client warms three servers, and then both use them.
const { isDeepStrictEqual } = require('node:util');
const memjs = require('memjs');
const { nodeMemcachedCodec, rawCodec } = require('memcached-native');
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { createRandom } = require('../support/random');
const { oldClient, resultOf } = require('./support');

const start = useFixtures({ healthy: true });
const keys = times(600, (i) => (i % 4 ? `user:${i}` : `é${i}😀`));
const LANES = 8;

const MOVES = {
  memjs: {
    options: { distribution: 'memjs', codec: rawCodec() },
    valueOf: (n) => Buffer.from(n % 2 ? `text\r\n${n}` : [255, n >> 8, n]),
    connect(servers) {
      const client = memjs.Client.create(servers.map(({ address }) => address).join(), {
        timeout: 60,
      });
      start.after(() => client.close());
      return {
        get: async (key) => (await client.get(key)).value ?? undefined,
        set: (key, value) => client.set(key, value, {}),
        delete: (key) => client.delete(key),
      };
    },
  },
  memcached: {
    options: { distribution: 'node-memcached', codec: nodeMemcachedCodec(), namespace: 'app:' },
    valueOf: (n) => [`text\r\n${n}`, n + 0.5, { n }, Buffer.from([10, 255, n >> 8, n])][n % 4],
    connect(servers) {
      const client = oldClient(start, servers, { namespace: 'app:' });
      return {
        get: (key) => resultOf(client, 'get', key),
        set: (key, value) => resultOf(client, 'set', key, value, 0),
        delete: (key) => resultOf(client, 'del', key),
      };
    },
  },
};

/** Counts the reads that did not give the latest value, as ever more calls go to the new client. */
async function roll({ connect, valueOf }, options) {
  const servers = await start.servers(3);
  const [old, ours] = [connect(servers), start.client(servers, options)];
  const latest = new Map();
  const tally = { reads: 0, lost: 0, stale: 0 };
  let written = 0;
  const write = (client, key) => client.set(key, latest.set(key, valueOf(written++)).get(key));
  const remove = (client, key) => (latest.delete(key), client.delete(key));
  const read = async (client, key) => {
    const value = await client.get(key);
    tally.reads++;
    // A copy belongs to this test's realm, as the expected value does.
    const same = isDeepStrictEqual(structuredClone(value), structuredClone(latest.get(key)));
    if (!same) tally[value === undefined ? 'lost' : 'stale']++;
  };

  // Each lane has keys of its own, so the latest value of each is known.
  const lane = async (index) => {
    const random = createRandom(index);
    const own = keys.filter((_, key) => key % LANES === index);
    for (const key of own) await write(old, key);
    for (const key of own) await read(ours, key);
    for (let step = 0; step < 500; step++) {
      const act = random.pick([read, read, read, write, write, remove]);
      await act(random.chance(step / 500) ? ours : old, random.pick(own));
    }
    // The way back stays open.
    for (const key of own) await read(old, key);
  };
  await Promise.all(times(LANES, lane));
  return tally;
}

describe.each(Object.entries(MOVES))('beside %s', (_, move) => {
  test('no value is lost or stale', async () => {
    const { reads, ...faults } = await roll(move, move.options);
    expect(faults).toEqual({ lost: 0, stale: 0 });
    expect(reads).toBeGreaterThan(3000);
  });

  test('another placement would lose values, and read stale ones', async () => {
    const { lost, stale } = await roll(move, { ...move.options, distribution: 'ketama' });
    expect(Math.min(lost, stale)).toBeGreaterThan(0);
  });
});
