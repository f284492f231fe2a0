const { once } = require('node:events');
const net = require('node:net');
const { setTimeout: delay } = require('node:timers/promises');
const { faults } = require('../support/fault-proxy');
const { useFixtures } = require('../support/fixtures');
const { keysOn, times } = require('../support/lists');
const { NEVER_MS, outcomeOf, recordEvents } = require('../support/outcomes');
const { PROTOCOLS } = require('../support/protocols');
const { until } = require('../support/waiting');

const start = useFixtures();
const PROBE = 'memcached-native:probe';

describe.each(PROTOCOLS)('with protocol %s', (protocol) => {
  test('a busy connection gets no probe after its first', async () => {
    const proxy = await start.proxy(await start.server());
    const client = start.client(proxy, { protocol });
    const calls = times(3000, (i) => {
      const key = `key:${i % 70}`;
      return [
        client.set(key, 1),
        client.get(key),
        client.add(key, 1),
        client.increment(key),
        client.delete(key),
      ];
    });
    await Promise.all(calls.flat());
    expect([proxy.timesSent(PROBE), proxy.connections]).toEqual([1, 1]);
  });

  test.each([
    [19, 0],
    [20, 1],
    [100, 1],
  ])('a round of %i counters costs %i more reads', async (count, reads) => {
    const client = start.client(await start.server(), { protocol });
    await client.set('count', 0);
    const counts = await Promise.all(times(count, () => client.increment('count')));
    expect(counts).toEqual(times(count, (i) => i + 1));
    const [stats] = (await client.stats()).values();
    expect(Number(stats.cmd_get)).toBe(reads);
  });

  test('a write after a quiet spell survives a connection that was lost without a word', async () => {
    const proxy = await start.proxy(await start.server());
    const client = start.client(proxy, { protocol });
    await client.set('count', 0);
    await delay(300);
    // As a host that has restarted does.
    const resetOnce = ({ client: socket }) => ({
      request() {
        proxy.heal();
        socket.resetAndDestroy();
      },
    });
    proxy.inject(resetOnce);
    expect(await client.increment('count')).toBe(1);
  });

  test('twenty servers that stall at any point hold up only their own keys', async () => {
    const server = await start.server();
    const [healthy, ...stalled] = await Promise.all(times(21, () => start.proxy(server)));
    const client = start.client([healthy, ...stalled], { protocol, timeoutMs: NEVER_MS });
    const keys = stalled.map((proxy) => keysOn(client, proxy, 1)[0]);
    await start.client(server).setMany(keys.map((key) => [key, 'v'.repeat(100)]));
    // Inside the probe's reply, or before or inside the value's.
    stalled.forEach((proxy, i) =>
      proxy.inject(faults.cutOff(i % 2 ? 3 : 5 * i, 'silence'), i % 2 ? '' : keys[i]),
    );
    let settled = 0;
    for (const key of keys) outcomeOf(client.get(key)).then(() => settled++);
    await until(() => stalled.every(({ strikes }) => strikes > 0));
    for (const key of keysOn(client, healthy, 20)) {
      await client.set(key, 1);
      expect(await client.increment(key)).toBe(2);
    }
    expect(settled).toBe(0);
  });

  test('a lost read is not sent again past a later write on its key', async () => {
    const server = await start.server();
    const proxy = await start.proxy(server);
    const client = start.client(proxy, { protocol });
    await client.setMany(Object.entries({ written: 'old', other: 'old' }));
    const loseOnce = (link) => ({
      // The server has answered the read, and runs the write in the same breath.
      reply() {
        proxy.heal();
        link.client.destroy();
      },
    });
    proxy.inject(loseOnce, 'written');
    const calls = [client.get('written'), client.get('other'), client.set('written', 'new')];
    const outcomes = await Promise.all(calls.map(outcomeOf));
    expect(outcomes.map(({ code, value }) => code ?? value)).toEqual([
      'CONNECTION_FAILURE',
      'old',
      undefined,
    ]);
    expect(await client.get('written')).toBe('new');
  });

  test('a server at its connection limit is quoted', async () => {
    const server = await start.server({ args: ['-c', '40'] });
    const crowd = times(60, () => net.connect(server.port, server.host).on('error', () => {}));
    await Promise.any(crowd.map((socket) => once(socket, 'data')));
    const outcome = await outcomeOf(start.client(server, { protocol }).get('key'));
    crowd.forEach((socket) => socket.destroy());
    expect(outcome).toMatchObject({
      code: 'CONNECTION_FAILURE',
      message: expect.stringContaining('Too many open connections'),
    });
  });
});

test('a connection that is idle ends, though others of its client are busy', async () => {
  const server = await start.server();
  const [busy, idle] = await Promise.all(times(2, () => start.proxy(server)));
  const client = start.client([busy, idle]);
  const events = recordEvents(client);
  const [busyKey, idleKey] = [busy, idle].map((proxy) => keysOn(client, proxy, 1)[0]);
  await client.set(idleKey, 1);
  await until(() => client.get(busyKey).then(() => idle.connections === 0));
  expect([await client.increment(idleKey), busy.timesSent(PROBE), events]).toEqual([2, 1, []]);
});

describe('a text server that lacks a command', () => {
  /** Renames `verb` on its way, so that the real server does not know it. */
  async function without(verb) {
    const proxy = await start.proxy(await start.server());
    const client = start.client(proxy, { protocol: 'text' });
    await client.set('key', 'value');
    const rename = (bytes) => bytes.toString().replaceAll(`${verb} key`, 'unknown key');
    proxy.inject(({ server }) => ({ request: (bytes) => server.write(rename(bytes)) }));
    return { client, events: recordEvents(client) };
  }

  test.each([
    ['gets', (client) => client.gets('key')],
    ['touch', (client) => client.touch('key', 60)],
    ['cas', (client) => client.cas('key', 'other', 1n)],
  ])('fails %s as not supported, and no read beside it', async (verb, call) => {
    const { client, events } = await without(verb);
    const outcomes = await Promise.all([call(client), client.get('key')].map(outcomeOf));
    expect(outcomes).toMatchObject([{ code: 'NOT_SUPPORTED' }, { value: 'value' }]);
    expect([await client.get('key'), events]).toEqual(['value', []]);
  });
});

test("a proxy's refusal of one write is quoted, and costs no other", async () => {
  const proxy = await start.proxy(await start.server());
  const client = start.client(proxy, { protocol: 'text' });
  await client.set('key:1', 1);
  const refuse = ({ client: socket }) => ({
    reply: (bytes) => socket.write(String(bytes).replace('NOT_STORED', 'SERVER_ERROR no route')),
  });
  proxy.inject(refuse);
  expect(await Promise.all(times(3, (i) => outcomeOf(client.add(`key:${i}`, i))))).toMatchObject([
    { value: true },
    { code: 'SERVER_ERROR', message: expect.stringContaining('no route') },
    { value: true },
  ]);
});
