const { startTwemproxy } = require('../../bench/network/twemproxy');
const { inChild } = require('../support/child');
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');

const start = useFixtures();

test('behind twemproxy, scan and inspect say that they need the servers themselves', async () => {
  const server = await start.server();
  const mc = start.client(start.adopt(await startTwemproxy([server.address])));
  await mc.set('k', 'v');
  const refusal = { code: 'NOT_SUPPORTED', message: expect.stringContaining('behind a proxy') };
  await expect(mc.scan().next()).rejects.toMatchObject(refusal);
  await expect(mc.inspect('k')).rejects.toMatchObject(refusal);
});

test('a scan of a million items gives each once, in a heap smaller than their list', async () => {
  const server = await start.server({ args: ['-m', '256'] });
  const mc = start.client(server);
  for (let first = 0; first < 1e6; first += 1e5) {
    await mc.setMany(times(1e5, (n) => [`key:${first + n}`, 'v']));
  }
  const counts = await inChild(
    async (servers) => {
      const { Memcached } = require('memcached-native');
      const seen = new Uint8Array(1e6);
      for await (const { key } of new Memcached({ servers, timeoutMs: 20_000 }).scan()) {
        seen[key.slice('key:'.length)]++;
      }
      return [...new Set(seen)];
    },
    server.address,
    { nodeArgs: ['--max-old-space-size=40'] },
  );
  expect(counts).toEqual([1]);
}, 180_000);
