const { faults } = require('../support/fault-proxy');
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { onceServed, outcomeOf } = require('../support/outcomes');
const { PROTOCOLS } = require('../support/protocols');

const start = useFixtures();

describe.each(PROTOCOLS)('with protocol %s', (protocol) => {
  test('a set that times out half sent stores nothing', async () => {
    // The buffers of a Unix socket hold a fraction of the value.
    const server = await start.server({ unix: true });
    const client = start.client(server, { protocol, timeoutMs: 200 });
    await onceServed(() => client.get('half'));
    await server.freeze();
    const { code } = await outcomeOf(client.set('half', Buffer.alloc(1_000_000)));
    server.thaw();
    expect([code, await onceServed(() => client.exists('half'))]).toEqual(['TIMEOUT', false]);
  });

  // libmemcached writes a request into a buffer of 8196 bytes, and tries to send it when full.
  test('requests that end near the end of the write buffer are whole', async () => {
    const client = start.client(await start.server(), { protocol });
    for (let size = 8140; size <= 8200; size++) {
      const value = 'v'.repeat(size);
      await client.delete('k');
      const results = [await client.replace('k', value), await client.add('k', value)];
      results.push(await client.add('k', value), await client.replace('k', value));
      const { cas } = await client.gets('k');
      results.push(await client.cas('k', value, cas), await client.cas('k', value, cas));
      await client.set('k', value);
      results.push(await client.append('k', value), (await client.get('k')) === value + value);
      expect(`${size}: ${results}`).toBe(`${size}: false,true,false,true,true,false,true,true`);
    }
  });

  test('reads of every key length are whole, however they fill the buffer', async () => {
    const client = start.client(await start.server(), { protocol });
    for (const length of [3, 7, 8, 100, 231, 249, 250]) {
      const keys = times(999, (index) => String(index).padStart(length, 'k'));
      await client.setMany(keys.map((key) => [key, key]));
      expect([...(await client.getMany(keys)).values()]).toEqual(keys);
    }
  });

  // The library parses a value where it lies, and in text never sees the key.
  test('items of every key length are read whole, empty ones too', async () => {
    const client = start.client(await start.server(), { protocol });
    const keyOf = (bytes) => 'à'.repeat(bytes >> 1) + 'k'.repeat(bytes & 1);
    for (const value of ['', 'v', '\r\nEND\r\n']) {
      const items = new Map(times(250, (index) => [keyOf(index + 1), value]));
      await client.setMany(items);
      expect(await client.getMany([...items.keys()])).toEqual(items);
    }
  });

  test('large values in both directions at once do not block each other', async () => {
    const client = start.client(await start.server({ unix: true }), { protocol });
    const value = Buffer.alloc(900_000, 'v');
    await client.set('read', value);
    const calls = times(20, (i) => (i % 2 ? client.set('written', value) : client.get('read')));
    const sizes = (await Promise.all(calls)).map((result) => result?.length);
    expect(sizes).toEqual(times(20, (i) => (i % 2 ? undefined : value.length)));
  });

  test('writes over a round trip of 80 ms each get their own result', async () => {
    const proxy = await start.proxy(await start.server());
    const client = start.client(proxy, { protocol });
    proxy.inject(faults.slow(80));
    const tooLarge = Buffer.alloc(2 ** 20);
    const sets = times(100, (i) => client.set(`key:${i}`, i === 50 ? tooLarge : i));
    const deletes = times(200, (i) => client.delete(`key:${i}`));
    const outcomes = await Promise.all([...sets, ...deletes].map(outcomeOf));
    expect(outcomes.map(({ code, value }) => code ?? value)).toEqual([
      ...times(100, (i) => (i === 50 ? 'E2BIG' : undefined)),
      ...times(200, (i) => i < 100 && i !== 50),
    ]);
  });

  // Since 1.6.40, memcached does not answer a text command whose last word is noreply.
  test('the key "noreply" works, and ends no line', async () => {
    const proxy = await start.proxy(await start.server());
    const client = start.client(proxy, { protocol });
    const key = 'noreply';
    const calls = [client.delete(key), client.set(key, 1), client.get(key), client.increment(key)];
    calls.push(client.touch(key, 60), client.gets(key), client.delete(key), client.get(key));
    expect(await Promise.all(calls)).toMatchObject([
      ...[false, undefined, 1, 2],
      ...[true, { value: 2 }, true, undefined],
    ]);
    expect(proxy.timesSent('noreply\r\n')).toBe(0);
  });
});

test('a server that refuses a value early and takes no more of it times out', async () => {
  let connections = 0;
  const server = await start.listener((socket) => {
    connections++;
    socket.on('data', (bytes) => {
      if (bytes.includes('delete ')) socket.write('NOT_FOUND\r\n');
      else socket.pause().write('SERVER_ERROR object too large for cache\r\n');
    });
  });
  const client = start.client(server, { protocol: 'text', timeoutMs: 500 });
  expect((await outcomeOf(client.set('large', Buffer.alloc(2 ** 24)))).code).toBe('E2BIG');
  expect([(await outcomeOf(client.get('next'))).code, connections]).toEqual(['TIMEOUT', 1]);
});
