const { inChild } = require('../support/child');
const { useFixtures } = require('../support/fixtures');
const { failureOf, outcomeOf, recordEvents } = require('../support/outcomes');
const { WIRE_PROTOCOLS } = require('../support/protocols');
const { useServers } = require('../support/servers');
const { measured } = require('./support/usage');

const start = useFixtures();
const servers = useServers(1, { args: ['-m', '256', '-I', '128m'] });

describe.each(WIRE_PROTOCOLS)('with protocol %s and maxReplyBytes', (protocol) => {
  test.each([101, 3_000_000])('a value of %i bytes, over the limit, fails alone', async (size) => {
    const client = start.client(servers, { protocol, maxReplyBytes: 100 });
    const events = recordEvents(client);
    const fits = 'v'.repeat(100);
    await client.setMany([
      ['before', fits],
      ['large', 'v'.repeat(size)],
      ['after', 1],
    ]);
    const reads = ['before', 'large', 'after'].map((key) => client.get(key));
    const calls = [...reads, client.exists('large'), client.increment('after')];
    expect(await Promise.all(calls.map(outcomeOf))).toMatchObject([
      { value: fits },
      { code: 'E2BIG', message: expect.stringContaining('maxReplyBytes') },
      { value: 1 },
      { value: true },
      { value: 2 },
    ]);
    await failureOf(client.gets('large'), 'E2BIG');
    expect([await client.get('after'), events]).toEqual([2, []]);
  });
});

test('a value over maxReplyBytes is not held in memory', async () => {
  await start.client(servers).set('huge', Buffer.alloc(100e6));
  const seen = await inChild(
    async (options) => {
      const client = new (require('memcached-native').Memcached)(options);
      await client.get('absent');
      const before = process.resourceUsage().maxRSS;
      const code = await client.get('huge').catch((error) => error.code);
      await client.get('absent');
      return { code, grownMb: (process.resourceUsage().maxRSS - before) / 1000 };
    },
    { servers: servers[0].address, maxReplyBytes: 1e6, timeoutMs: 20_000 },
  );
  expect(seen.code).toBe('E2BIG');
  expect(seen.grownMb).toBeLessThan(30);
});

test.each(['closed', 'still in use'])(
  'the memory of a burst of large writes goes back to the system when the client is %s',
  async (state) => {
    const server = await start.server();
    const { burstMib, leftMib } = await inChild(
      async ({ state, server }) => {
        const { times } = require('./test/support/lists');
        const { until } = require('./test/support/waiting');
        const { residentMib } = require('./test/faults/support/usage');
        const { Memcached } = require('memcached-native');
        const client = new Memcached({ servers: server.address, timeoutMs: 20_000 });
        const value = Buffer.alloc(900_000, 'v');
        // A freed block of this size makes glibc keep the smaller ones.
        await client.set('key', Buffer.alloc(1_000_000));
        const before = await residentMib();
        const grown = async () => (await residentMib()) - before;
        process.kill(server.pid, 'SIGSTOP');
        const sets = times(100, (index) => client.set(`key:${index}`, value));
        const burstMib = await grown();
        process.kill(server.pid, 'SIGCONT');
        await Promise.all(sets);
        if (state === 'closed') await client.close();
        await until(async () => {
          if (state !== 'closed') await client.get('absent');
          return (await grown()) < 20;
        }, 10_000).catch(() => {});
        return { burstMib, leftMib: await grown() };
      },
      { state, server: { address: server.address, pid: server.pid } },
      measured,
    );
    expect(burstMib).toBeGreaterThan(60);
    expect(leftMib).toBeLessThan(20);
  },
);
