const { readFileSync } = require('node:fs');
const { Authority } = require('../support/certificates');
const { inChild } = require('../support/child');
const { CREDENTIALS, useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { until } = require('../support/waiting');
const { ask, putOddKey } = require('../support/witness');
const { all, keysOf, longKey } = require('./support');

const start = useFixtures();
const fill = (mc, keys, options) =>
  mc.setMany(
    keys.map((key) => [key, 'v']),
    options,
  );
const statistic = async (mc, name) => Number([...(await mc.stats()).values()][0][name]);
const isAround = (date, ms) => Math.abs(date - ms) <= 3000;

test('a scan gives each item of each server once, with its size, expiry and last use', async () => {
  const mc = start.client(await start.servers(3));
  const keys = times(3000, (n) => `key:${n}`);
  await fill(mc, keys);
  const before = Date.now();
  await mc.set('brief', 'x'.repeat(1000), { ttl: 5000 });
  const items = await all(mc.scan());
  expect(items.map(({ key }) => key).sort()).toEqual([...keys, 'brief'].sort());
  expect(items.filter(({ key, server }) => server !== mc.serverFor(key))).toEqual([]);
  expect(items.filter(({ expiresAt }) => expiresAt !== undefined)).toHaveLength(1);
  const brief = items.find(({ key }) => key === 'brief');
  expect(Object.keys(brief)).toEqual(['key', 'server', 'bytes', 'expiresAt', 'lastUsedAt']);
  expect(brief.bytes - 1000).toBeGreaterThan(0);
  expect(brief.bytes - 1000).toBeLessThan(100);
  expect(brief.expiresAt - brief.lastUsedAt).toBe(5_000_000);
  expect(+brief.lastUsedAt).toBeGreaterThan(before - 3000);
  expect(+brief.lastUsedAt).toBeLessThan(Date.now() + 3000);
});

test('the namespace and the prefix choose the keys, which come back as they were written', async () => {
  const mc = start.client(await start.server());
  await fill(mc, ['é:', 'é:a%20', 'é:ab/😀', 'é:b', 'other', 'END']);
  expect(await keysOf(mc.withNamespace('é:'))).toEqual(['a%20', 'ab/😀', 'b']);
  expect(await keysOf(mc.withNamespace('é:'), { prefix: 'a' })).toEqual(['a%20', 'ab/😀']);
  expect(await keysOf(mc, { prefix: 'none' })).toEqual([]);
  await mc.flush();
  expect(await keysOf(mc)).toEqual([]);
});

test('a key that is not UTF-8 is listed under a name that reaches no other item', async () => {
  const server = await start.server();
  await putOddKey(server, Buffer.from([0xc3, 0xa9, 0x3a, 0xff]));
  await putOddKey(server, 'a b\r\nEND\r\n');
  const mc = start.client(server);
  expect(await keysOf(mc)).toEqual(['a b\r\nEND\r\n', 'é:\udcff']);
  await expect(mc.delete('é:\udcff')).rejects.toMatchObject({ code: 'BAD_KEY_PROVIDED' });
});

test('inspect gives the record of a scan, and is no use of the item', async () => {
  const server = await start.server();
  const mc = start.client(server, { namespace: 'n:' });
  await mc.set('brief', 'v', { ttl: 5000 });
  await mc.set('lasting', 'v');
  for (const listed of await all(mc.scan())) {
    const found = await mc.inspect(listed.key);
    expect(found).toMatchObject({ key: listed.key, server: server.address, bytes: listed.bytes });
    expect(isAround(found.lastUsedAt, listed.lastUsedAt)).toBe(true);
    if (listed.key === 'brief') expect(isAround(found.expiresAt, listed.expiresAt)).toBe(true);
    else expect(found.expiresAt).toBeUndefined();
  }
  expect(await mc.inspect('absent')).toBeUndefined();
  expect(await ask(server, 'me n:brief\r\nme n:lasting')).toMatch(/fetch=no[^]*fetch=no/);
});

test('inspect follows group keys and hashKeys, and many calls share a connection', async () => {
  const mc = start.client(await start.servers(2), { hashKeys: true });
  const group = mc.byKey('group');
  const keys = times(200, (n) => `two words ${n}`);
  await fill(group, keys);
  const connections = async () =>
    Number((await mc.stats()).get(group.serverFor('k')).total_connections);
  const before = await connections();
  const found = await Promise.all(keys.map((key) => group.inspect(key)));
  expect(found.map(({ key }) => key)).toEqual(keys);
  expect((await connections()) - before).toBe(1);
});

describe('over', () => {
  let authority;
  beforeAll(() => (authority = new Authority()));
  afterAll(() => authority.remove());

  test.each([
    ['a Unix socket', () => start.server({ unix: true }), () => ({})],
    ['auth', () => start.authServer(), () => ({ auth: CREDENTIALS })],
    [
      'TLS and auth',
      () => start.authServer(authority.serverArgs()),
      () => ({ auth: CREDENTIALS, tls: { ca: readFileSync(authority.caFile) } }),
    ],
  ])('%s, both work', async (_, serve, options) => {
    const mc = start.client(await serve(), options());
    const keys = times(3000, longKey);
    await fill(mc, keys);
    expect(await keysOf(mc)).toEqual(keys.sort());
    expect(await mc.inspect(keys[0])).toMatchObject({ key: keys[0] });
  });

  test('a list that is still to be discovered, both work', async () => {
    const server = await start.server();
    await fill(start.client(server), ['k']);
    expect(await keysOf(start.client(() => server.address))).toEqual(['k']);
    expect(await start.client(() => server.address).inspect('k')).toMatchObject({ key: 'k' });
  });
});

describe('on a server with more keys than any buffer holds', () => {
  const keys = times(30_000, longKey);
  const isDumping = async (mc) => (await statistic(mc, 'lru_crawler_running')) === 1;
  async function filled() {
    const server = await start.server({ unix: true });
    const mc = start.client(server);
    await fill(mc, keys);
    return { mc, server };
  }

  test('a loop that waits does not hold the server, and scans take turns', async () => {
    const { mc } = await filled();
    const waiting = mc.scan();
    const { value: first } = await waiting.next();
    // Read at the loop's pace, the dump would never end, and its locks would stop the server.
    const others = await Promise.all([keysOf(mc), keysOf(mc)]);
    expect(others.map(({ length }) => length)).toEqual([keys.length, keys.length]);
    const rest = await all(waiting);
    expect([first, ...rest].map(({ key }) => key).sort()).toEqual(others[0]);
  });

  test('leaving the loop, an abort and close each end it and free the server', async () => {
    const { mc, server } = await filled();
    const connections = await statistic(mc, 'curr_connections');
    const freed = () =>
      until(
        async () =>
          !(await isDumping(mc)) && (await statistic(mc, 'curr_connections')) <= connections,
      );
    for await (const item of mc.scan()) if (item) break;
    await freed();

    const controller = new AbortController();
    const aborted = mc.scan({ signal: controller.signal });
    await aborted.next();
    controller.abort(new Error('enough'));
    await freed();
    await expect(aborted.next()).rejects.toThrow('enough');

    const other = start.client(server);
    const closed = other.scan();
    await closed.next();
    await other.close();
    await freed();
    await expect(closed.next()).rejects.toMatchObject({ code: 'CLOSED' });
  });

  test('a script waits for its scan, and a loop that falls behind needs a temporary file', async () => {
    const { server } = await filled();
    const outcome = await inChild(
      async (servers) => {
        const { Memcached } = require('memcached-native');
        const mc = new Memcached({ servers, timeoutMs: 20_000 });
        const slow = mc.scan();
        await slow.next();
        // A second scan begins only once the first has stopped reading.
        for await (const item of mc.scan()) if (item) break;
        try {
          while (!(await slow.next()).done);
        } catch ({ code, message }) {
          return { code, message };
        }
      },
      server.address,
      { env: { TMPDIR: `${start.folder()}/absent` } },
    );
    expect(outcome).toEqual({ code: 'OVERLOADED', message: expect.stringMatching(/set TMPDIR/) });
  });
});

test('bad arguments are refused, and a key is never a command', async () => {
  const mc = start.client(await start.server());
  for (const options of [{ prefix: 1 }, { match: 'a' }, 'a', { signal: {} }]) {
    await expect(all(mc.scan(options))).rejects.toMatchObject({ code: 'INVALID_ARGUMENTS' });
  }
  await expect(mc.inspect('k\r\nflush_all')).rejects.toMatchObject({ code: 'BAD_KEY_PROVIDED' });
  await mc.close();
  await expect(all(mc.scan())).rejects.toMatchObject({ code: 'CLOSED' });
  await expect(mc.inspect('k')).rejects.toMatchObject({ code: 'CLOSED' });
});
