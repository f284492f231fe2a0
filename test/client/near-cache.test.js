const { setTimeout: delay } = require('node:timers/promises');
const FakeTimers = require('@sinonjs/fake-timers');
const { Memcached, MemcachedLock, rawCodec, StampedeCache } = require('memcached-native');
const { KeyvMemcached } = require('memcached-native/keyv');
const { inChild } = require('../support/child');
const { faults } = require('../support/fault-proxy');
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { until } = require('../support/waiting');

const fixtures = useFixtures({ healthy: true });
const LONG = { ttlMs: 600_000 };
let server, mc, other;
beforeEach(async () => {
  server = await fixtures.server();
  mc = fixtures.client(server, { nearCache: LONG });
  other = fixtures.client(server);
});

/** Leaves `client` with a copy of 'old', and memcached with 'new'. */
async function outdate(client = mc) {
  await other.set('k', 'old');
  await client.get('k');
  await other.set('k', 'new');
}

/** How many of `keys` a `getMany` finds in memory. */
async function nearAmong(client, keys) {
  const before = client.metrics().nearHits;
  await client.getMany(keys);
  return client.metrics().nearHits - before;
}

describe('get and getMany', () => {
  test('share their hits, in order, and keep no miss', async () => {
    await other.setMany(Object.entries({ a: 1, b: 2, c: 3 }));
    expect([await mc.get('b'), await mc.get('d')]).toEqual([2, undefined]);
    await other.setMany(Object.entries({ b: 'new', d: 4 }));
    expect([...(await mc.getMany(['a', 'b', 'x', 'd']))].flat()).toEqual(['a', 1, 'b', 2, 'd', 4]);
    await server.freeze();
    expect([await mc.get('a'), (await mc.getMany(['d', 'b'])).size]).toEqual([1, 2]);
    server.thaw();
    expect(mc.metrics()).toMatchObject({ hits: 7, nearHits: 4, misses: 2 });
  });

  test.each([[{ list: ['é'] }], [Buffer.from([0, 255, 128])], [{ ascii: 1 }]])(
    'give each caller a value of its own (%j), in the codec of its view',
    async (value) => {
      await other.set('k', value);
      const raw = mc.withCodec(rawCodec());
      const bytes = Buffer.from(await other.withCodec(rawCodec()).get('k'));
      for (let i = 0; i < 2; i++) (await raw.get('k')).fill(0);
      expect(await raw.get('k')).toEqual(bytes);
      const [first, second] = await Promise.all([mc.get('k'), mc.get('k')]);
      expect([first, first === second]).toEqual([value, false]);
      expect(mc.metrics().nearHits).toBe(4);
    },
  );

  test('keep a value that came in chunks, whole', async () => {
    const large = fixtures.client(server, { nearCache: LONG, largeValues: true });
    const value = Buffer.alloc(2_000_000, 'é');
    await large.set('k', value);
    for (let i = 0; i < 2; i++) expect((await large.get('k')).equals(value)).toBe(true);
    await large.set('k', 'small');
    expect([await large.get('k'), large.metrics().nearHits]).toEqual(['small', 1]);
  });

  test('need no room among the pending calls', async () => {
    const full = fixtures.client(server, { nearCache: LONG, maxPending: 1 });
    await outdate(full);
    expect(await Promise.all([full.exists('k'), full.get('k')])).toEqual([true, 'old']);
  });

  test('settle before close does, however many they are', async () => {
    await outdate();
    let settled = 0;
    times(20_000, () => void mc.get('k').then(() => settled++));
    await mc.close();
    expect(settled).toBe(20_000);
  });

  test('keep the next hit after a read that was aborted', async () => {
    await other.set('k', 'v');
    const controller = new AbortController();

    const { signal } = controller;
    const aborted = [mc.get('k', { signal }), mc.getMany(['k'], { signal })];
    controller.abort();
    await Promise.allSettled(aborted);
    await mc.get('k');
    expect(await nearAmong(mc, ['k'])).toBe(1);
  });

  test('in a loop let timers and I/O run', async () => {
    await outdate();
    for (const read of [() => mc.get('k'), () => mc.getMany(['k'])]) {
      let isDone = false;
      void delay(5).then(() => other.get('k').then(() => (isDone = true)));
      for (let i = 0; i < 5e6 && !isDone; i++) await read();
      expect(isDone).toBe(true);
    }
  });
});

test.each([
  ['gets', async () => (await mc.gets('k')).value],
  ['getsMany', async () => (await mc.getsMany(['k'])).get('k').value],
  ['getAndTouch', () => mc.getAndTouch('k', 60)],
  ['stream', async () => (await mc.stream(['k']).next()).value.value],
  ['update', () => mc.update('k', (old) => old, { ttl: 0 })],
  ['a view with it off', () => mc.withOptions({ nearCache: false }).withNamespace('').get('k')],
])('%s reaches memcached', async (_, read) => {
  await outdate();
  expect(await read()).toBe('new');
});

test('a view can turn it on again, and its writes are seen even with it off', async () => {
  const off = mc.withOptions({ nearCache: false });
  await outdate();
  expect(await off.withOptions({ deadlineMs: 0 }).get('k')).toBe('new');
  expect(await off.withOptions({ nearCache: true }).get('k')).toBe('old');
  await off.delete('k');
  expect(await mc.get('k')).toBeUndefined();
});

test('a StampedeCache, a lock and an adapter never use it', async () => {
  const [cache, keyv] = [new StampedeCache(mc, { ttl: 60 }), new KeyvMemcached(mc)];
  await keyv.set('k', 'v');
  await (await new MemcachedLock(mc).acquire('k', 1000)).release();
  for (let i = 0; i < 3; i++) {
    await cache.getOrLoad('k', () => 'v', { tags: ['t'] });
    await cache.getOrLoadMany(['k'], () => new Map());
    await keyv.get('k');
  }
  await cache.close();
  expect(mc.metrics()).toMatchObject({ nearHits: 0 });
});

describe('a copy', () => {
  test('ends with ttlMs, even if the wall clock stands still', async () => {
    const brief = fixtures.client(server, { nearCache: { ttlMs: 30 } });
    jest.spyOn(Date, 'now').mockReturnValue(1e12);
    await outdate(brief);
    await delay(35);
    expect(await brief.get('k')).toBe('new');
  });

  test.each([600_000, -60_000])('ends when only the wall clock moves, by %i ms', async (ms) => {
    await outdate();
    jest.spyOn(Date, 'now').mockReturnValue(Date.now() + ms);
    expect(await mc.get('k')).toBe('new');
  });

  test('ages under fake timers', async () => {
    const clock = FakeTimers.install({ toNotFake: ['nextTick'] });
    fixtures.after(() => clock.uninstall());
    await outdate();
    clock.tick(599_000);
    for (let i = 0; i < 20_000; i++) await mc.get('k');
    expect(await mc.get('k')).toBe('old');
    clock.tick(1000);
    expect(await mc.get('k')).toBe('new');
  });

  test('counts from when its read was sent, not from its reply', async () => {
    const proxy = await fixtures.proxy(server);
    const client = fixtures.client(proxy, { nearCache: { ttlMs: 200 } });
    await client.set('k', 'old');
    proxy.inject(faults.late());
    const reading = client.get('k');
    await until(() => proxy.strikes > 0);
    await Promise.all([other.set('k', 'new'), delay(210)]);
    proxy.heal();
    expect([await reading, await client.get('k')]).toEqual(['old', 'new']);
  });
});

describe('maxBytes', () => {
  const keysOf = (prefix, count) => times(count, (i) => `${prefix}${i}`);
  const fill = (keys) => other.setMany(keys.map((key) => [key, 'x'.repeat(100)]));
  const small = () => fixtures.client(server, { nearCache: { ...LONG, maxBytes: 50_000 } });
  const hot = keysOf('hot', 20);

  test('is kept from a scan, and from one huge value', async () => {
    const [client, scan] = [small(), keysOf('scan', 3000)];
    await Promise.all([fill([...hot, ...scan]), other.set('huge', 'x'.repeat(45_000))]);
    for (const keys of [hot, scan, ['huge'], ['huge'], ['huge']]) await client.getMany(keys);
    expect(await nearAmong(client, hot)).toBe(20);
    expect(await nearAmong(client, scan)).toBeLessThan(150);
  });

  test('makes room for keys that become hot, but not at the cost of those that stay so', async () => {
    const [client, cold, rising] = [small(), keysOf('cold', 200), keysOf('rising', 50)];
    await fill([...hot, ...cold, ...rising]);
    for (const keys of [hot, cold, hot]) await client.getMany(keys);
    for (const key of rising) for (let i = 0; i < 2; i++) await client.get(key);
    expect(await nearAmong(client, [...hot, ...rising])).toBe(70);
  });

  test('is not filled at first sight after a long run of unread copies, until one is read', async () => {
    const unread = keysOf('unread', 4100);
    await fill([...unread, ...hot]);
    await mc.getMany(unread);
    await mc.deleteMany(unread);
    for (const expected of [0, 0, 1]) expect(await nearAmong(mc, ['hot0'])).toBe(expected);
    for (const expected of [0, 1]) expect(await nearAmong(mc, ['hot1'])).toBe(expected);
  });

  test('bounds the heap for tiny values, which are freed once they expire', async () => {
    async function main(servers) {
      const { Memcached } = require('memcached-native');
      const mc = new Memcached({
        servers,
        timeoutMs: 60_000,
        nearCache: { ttlMs: 600_000, maxBytes: 4e6 },
      });
      const keys = (part) => Array.from({ length: 2000 }, (_, i) => `tiny:${part}:${i}`);
      const heap = () => (global.gc(), process.memoryUsage().heapUsed);
      for (let part = 0; part < 20; part++) await mc.setMany(keys(part).map((key) => [key, part]));
      await mc.withOptions({ nearCache: false }).getMany(keys(0));
      const before = heap();
      for (let part = 0; part < 20; part++) await mc.getMany(keys(part));
      const full = heap() - before;
      const { now } = Date;
      Date.now = () => now() + 600_000;
      await require('node:timers/promises').setTimeout(1500);
      const left = heap() - before;
      // The process must end by itself, with a copy in a client that is open.
      await mc.get('tiny:0:0');
      return { full, left };
    }
    const { full, left } = await inChild(main, server.address, { nodeArgs: ['--expose-gc'] });
    expect(full / 4e6).toBeGreaterThan(0.6);
    expect(full / 4e6).toBeLessThan(1.3);
    expect(left / 4e6).toBeLessThan(0.2);
  });
});

test.each([
  [true, /nearCache must be an object with any of: ttlMs, maxBytes/],
  [{}, /nearCache.ttlMs must be a number/],
  [{ ttlMs: 0 }, /nearCache.ttlMs must be a number from 1/],
  [{ ttl: 1 }, /Unknown option 'ttl'/],
  [{ ttlMs: 1, maxBytes: -1 }, /nearCache.maxBytes/],
])('nearCache: %j is refused', (nearCache, message) => {
  expect(() => new Memcached({ servers: server.address, nearCache })).toThrow(message);
  expect(() => new StampedeCache(mc, { ttl: 1, nearCache })).toThrow(message);
});
