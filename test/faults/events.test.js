const { once } = require('node:events');
const { inChild } = require('../support/child');
const { useFixtures } = require('../support/fixtures');
const { keysOn, times } = require('../support/lists');
const { codesOf, onceServed, outcomeOf, recordEvents } = require('../support/outcomes');
const { PROTOCOLS } = require('../support/protocols');
const { until } = require('../support/waiting');

const start = useFixtures();

/** Enough calls of mixed kinds to be in flight on every connection. */
const burst = (client, keys) =>
  codesOf(keys.flatMap((key) => [client.get(key), client.set(key, 1), client.touch(key, 0)]));

describe.each(PROTOCOLS)('with protocol %s', (protocol) => {
  test('serverDown and serverUp fire once for each change, for that server alone', async () => {
    const servers = await start.servers(2);
    const [victim] = servers;
    const client = start.client(servers, { protocol, retryDelayMs: 5 });
    const events = recordEvents(client);
    const keys = servers.flatMap((server) => keysOn(client, server, 50));
    await burst(client, keys);
    expect(events).toEqual([]);
    const expected = [];
    for (let outage = 0; outage < 3; outage++) {
      await victim.kill();
      // Long enough for several retries to fail.
      const end = Date.now() + 40;
      await until(async () => (await burst(client, keys)) && Date.now() > end);
      expected.push(`down ${victim.address}`);
      expect(events).toEqual(expected);
      await victim.start();
      await until(async () => String(await burst(client, keys)) === 'resolved');
      expected.push(`up ${victim.address}`);
      expect(events).toEqual(expected);
    }
  });

  test('a frozen server stays down, though it still accepts connections', async () => {
    const server = await start.server();
    const client = start.client(server, { protocol, timeoutMs: 100, retryDelayMs: 5 });
    await server.freeze();
    const events = recordEvents(client);
    const down = once(client, 'serverDown');
    const end = Date.now() + 500;
    await until(async () => (await outcomeOf(client.get('key'))) && Date.now() > end);
    expect(await down).toEqual([
      { server: server.address, error: expect.objectContaining({ code: 'TIMEOUT' }) },
    ]);
    expect(events).toEqual([`down ${server.address}`]);
    const up = once(client, 'serverUp');
    server.thaw();
    await onceServed(() => client.get('key'));
    expect(await up).toEqual([{ server: server.address }]);
  });

  test('a refused value or a dropped idle connection is no outage', async () => {
    const proxy = await start.proxy(await start.server());
    const client = start.client(proxy, { protocol });
    const events = recordEvents(client);
    await client.set('text', 'not a number');
    expect(await codesOf([client.set('big', Buffer.alloc(2 ** 21))])).toEqual(['E2BIG']);
    expect(await codesOf([client.increment('text')])).not.toEqual(['resolved']);
    await proxy.dropConnections();
    expect(await client.get('text')).toBe('not a number');
    expect(events).toEqual([]);
  });
});

test('serverUp fires with no call to prompt it', async () => {
  const server = await start.server();
  const client = start.client(server);
  await server.kill();
  await outcomeOf(client.get('key'));
  const up = once(client, 'serverUp');
  await server.start();
  await up;
  expect(await client.add('key', 'value')).toBe(true);
});

test('a server that is down is left alone for retryDelayMs', async () => {
  const server = await start.server();
  const client = start.client(server, { retryDelayMs: 600_000 });
  await server.kill();
  await outcomeOf(client.get('key'));
  await server.start();
  for (const key of times(20, String)) {
    await expect(client.get(key)).rejects.toMatchObject({
      code: 'SERVER_TEMPORARILY_DISABLED',
      server: server.address,
      message: expect.stringMatching(/refused/i),
    });
  }
});

test('a listener that throws leaves no call unsettled', async () => {
  const server = await start.server();
  await server.kill();
  const seen = await inChild(async (address) => {
    const { Memcached } = require('memcached-native');
    const { times } = require('./test/support/lists');
    const { codesOf } = require('./test/support/outcomes');
    const { until } = require('./test/support/waiting');
    const thrown = [];
    process.on('uncaughtException', (error) => thrown.push(error.message));
    const client = new Memcached(address).on('serverDown', () => {
      throw new Error('from the listener');
    });
    const codes = await codesOf(times(500, (index) => client.get(`key:${index}`)));
    await until(() => thrown.length > 0);
    return { codes, thrown };
  }, server.address);
  expect(seen.codes).not.toContain('resolved');
  expect(seen.thrown).toEqual(['from the listener']);
});
