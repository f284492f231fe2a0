const { useFixtures } = require('../support/fixtures');
const { keysOn } = require('../support/lists');

const start = useFixtures({ healthy: true });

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
