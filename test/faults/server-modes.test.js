const { once } = require('node:events');
const net = require('node:net');
const { inChild } = require('../support/child');
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { codesOf, onceServed, outcomeOf } = require('../support/outcomes');
const { PROTOCOLS } = require('../support/protocols');
const { tryEveryCall } = require('./support/calls');

const start = useFixtures();

/** Fills a server that cannot evict, then tries each call that needs memory. */
async function useUpMemory(options) {
  const { Memcached } = require('memcached-native');
  const { times } = require('./test/support/lists');
  const { codesOf, outcomeOf } = require('./test/support/outcomes');
  const client = new Memcached({ timeoutMs: 20_000, connectTimeoutMs: 20_000, ...options });
  await client.setMany(['nine', 'one', 'added-to', 'replaced'].map((key) => [key, 9]));
  await client.set('one', 1);
  for (let round = 0, codes = []; codes.every((code) => code === 'resolved'); round++) {
    codes = await codesOf(times(2000, (index) => client.set(`${round}:${index}`, 1)));
  }
  const failures = {
    set: await outcomeOf(client.set('new', 1)),
    setMany: await outcomeOf(client.setMany([['new', 1]])),
    add: await outcomeOf(client.add('new', 1)),
    append: await outcomeOf(client.append('added-to', '1')),
    replace: await outcomeOf(client.replace('replaced', 1)),
    update: await outcomeOf(client.update('new', () => 1, { ttl: 0 })),
    creation: await outcomeOf(client.increment('new', 1, { initial: 0 })),
    // From one digit to two, which takes a new item.
    growth: await outcomeOf(client.increment('nine')),
  };
  return { failures, stillWorking: [await client.get('nine'), await client.increment('one')] };
}

describe('a full server that may not evict (-M)', () => {
  test.each([...PROTOCOLS.map((protocol) => [protocol, 'auto']), ['binary', 'binary']])(
    'says so to a %s client when it speaks %s, and serves on',
    async (protocol, speaks) => {
      const server = await start.server({ args: ['-M', '-m', '2', '-B', speaks] });
      const seen = await inChild(useUpMemory, { servers: server.address, protocol });
      const full = {
        code: 'SERVER_MEMORY_ALLOCATION_FAILURE',
        server: server.address,
        message: expect.stringMatching(/memory|full/i),
      };
      const everyOneFull = Object.fromEntries(
        Object.keys(seen.failures).map((name) => [name, full]),
      );
      expect(seen).toEqual({ failures: everyOneFull, stillWorking: [9, 2] });
    },
  );
});

describe.each(PROTOCOLS)('with protocol %s', (protocol) => {
  test('a server without cas tokens (-C) fails cas and update clearly', async () => {
    const server = await start.server({ args: ['-C'] });
    const seen = await inChild(
      async (options) => {
        const { outcomeOf } = require('./test/support/outcomes');
        const client = new (require('memcached-native').Memcached)(options);
        await client.set('key', 1);
        const readThenCas = async () => client.cas('key', 2, (await client.gets('key')).cas);
        return [
          await outcomeOf(readThenCas()),
          await outcomeOf(client.update('key', () => 3, { ttl: 0 })),
          await client.get('key'),
        ];
      },
      { servers: server.address, protocol, timeoutMs: 20_000 },
    );
    const clear = expect.objectContaining({ message: expect.stringContaining('-C') });
    expect(seen).toEqual([clear, clear, 1]);
  });

  test('a server that forbids flushing (-F) fails flush', async () => {
    const server = await start.server({ args: ['-F'] });
    const client = start.client(server, { protocol });
    await client.set('key', 'value');
    expect(await outcomeOf(client.flush())).toMatchObject({
      server: server.address,
      message: expect.stringMatching(protocol === 'binary' ? /or this command/ : /started with -F/),
    });
    expect(await client.get('key')).toBe('value');
  });

  test('a server at its connection limit (-c) fails every call until there is room', async () => {
    const server = await start.server({ args: ['-c', '40'] });
    const crowd = times(60, () => net.connect(server.port, server.host).on('error', () => {}));
    // It speaks first only to those it turns away.
    await Promise.any(crowd.map((socket) => once(socket, 'data')));
    const client = start.client(server, { protocol });
    const outcomes = Object.entries(await tryEveryCall(client));
    crowd.forEach((socket) => socket.destroy());
    expect(outcomes.filter(([, { code }]) => !code)).toEqual([]);
    expect(await onceServed(() => client.add('key', 'value'))).toBe(true);
  });

  test('values over the item limit fail alone among the writes around them', async () => {
    const client = start.client(await start.server(), { protocol });
    const valueOf = (index) => (index % 10 === 0 ? 'v'.repeat(2 ** 20) : index);
    const writes = times(50, (index) => codesOf([client.set(`key:${index}`, valueOf(index))]));
    expect((await Promise.all(writes)).flat()).toEqual(
      times(50, (index) => (index % 10 === 0 ? 'E2BIG' : 'resolved')),
    );
    expect((await client.getMany(times(50, (index) => `key:${index}`))).size).toBe(45);
  });
});

test.each([
  ['auto', 'ascii'],
  ['binary', 'binary'],
])('protocol %s works with a server that speaks only %s', async (protocol, speaks) => {
  const client = start.client(await start.server({ args: ['-B', speaks] }), { protocol });
  for (let round = 0; round < 20; round++) {
    await client.setMany(times(50, (index) => [`key:${index}`, round]));
    expect(await client.increment('key:7')).toBe(round + 1);
    expect(await client.get('key:8')).toBe(round);
  }
});

test.each([
  ['text', 'binary'],
  ['binary', 'ascii'],
])('protocol %s fails with a server that speaks only %s', async (protocol, speaks) => {
  const server = await start.server({ args: ['-B', speaks] });
  const codes = await inChild(
    async (options) => {
      const client = new (require('memcached-native').Memcached)(options);
      const outcomes = await require('./test/faults/support/calls').tryEveryCall(client);
      return Object.values(outcomes).map(({ code }) => code ?? 'resolved');
    },
    { servers: server.address, protocol, timeoutMs: 200 },
  );
  expect(codes).not.toContain('resolved');
});
