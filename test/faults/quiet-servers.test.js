const path = require('node:path');
const { inChild } = require('../support/child');
const { useFixtures } = require('../support/fixtures');
const { keysOn } = require('../support/lists');
const { usePreload } = require('../support/preload');

const start = useFixtures({ healthy: true });
const clock = usePreload(require.resolve('./support/clock.c'));

// The I/O thread does not watch the socket of a server that has lately had nothing to do.
test('a write does not fail on a connection that was closed while others were in use', async () => {
  const [busy, quiet] = [await start.server(), await start.proxy(await start.server())];
  const client = start.client([busy, quiet]);
  const [[busyKey], [quietKey]] = [busy, quiet].map((server) => keysOn(client, server, 1));
  await client.set(quietKey, 0);
  for (let call = 0; call < 20; call++) await client.get(busyKey);
  await quiet.dropConnections();
  expect(await client.increment(quietKey)).toBe(1);
});

test('a connection that is kept open is not trusted after a long suspension', async () => {
  const { host, port } = await start.server();
  const outcome = await inChild(
    async (server) => {
      const { Memcached } = require('memcached-native');
      const { startFaultProxy } = require('./test/support/fault-proxy');
      const { outcomeOf } = require('./test/support/outcomes');
      const { until } = require('./test/support/waiting');
      const proxy = await startFaultProxy(server);
      const client = new Memcached({ servers: proxy.address, deadlineMs: 20_000, timeoutMs: 2000 });
      await client.set('key', 'value');
      // A firewall has forgotten the connection meanwhile.
      proxy.inject(() => ({ request() {} }));
      require('node:fs').writeFileSync(process.env.CLOCK_AHEAD, '');
      await until(() => proxy.connections === 0 || proxy.timesSent(':probe') > 1);
      proxy.inject(() => ({}));
      const outcome = await outcomeOf(client.get('key'));
      await client.close();
      await proxy.stop();
      return outcome;
    },
    { host, port },
    { env: { ...clock.env, CLOCK_AHEAD: path.join(clock.folder, 'ahead') } },
  );
  expect(outcome).toEqual({ value: 'value' });
});
