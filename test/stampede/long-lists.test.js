const { setTimeout: delay } = require('node:timers/promises');
const { times } = require('../support/lists');
const { until } = require('../support/waiting');
const { useCaches } = require('./support');
const { failing, heldLoader } = require('./support/calls');

const world = useCaches({ servers: 2 });
const keysOf = (count) => times(count, (i) => `k${i}`);
const echo = () => jest.fn((keys) => new Map(keys.map((key) => [key, key])));
const sizesOf = (loader) => loader.mock.calls.map(([keys]) => keys.length);

describe('a long list of keys', () => {
  const keys = keysOf(2500);

  test('is loaded in portions, and answered in order', async () => {
    const cache = world.cache();
    const loader = echo();
    expect([...(await cache.getOrLoadMany(keys, loader)).values()]).toEqual(keys);
    expect(sizesOf(loader)).toEqual([1000, 1000, 500]);
    expect((await cache.getOrLoadMany(keys, failing())).size).toBe(keys.length);
    expect(cache.stats).toMatchObject({ misses: 2500, hits: 2500, errors: 0 });
  });

  test('is cached whole by a client whose limit is below its length', async () => {
    const cache = world.cache({ leaseMs: 600_000 }, world.connect({ maxPending: 80 }));
    for (const loader of [echo(), failing()]) await cache.getOrLoadMany(keysOf(200), loader);
    expect(cache.stats).toMatchObject({ hits: 200, errors: 0 });
  });

  test('makes one load of a few misses that lie far apart', async () => {
    const cache = world.cache();
    const options = { tags: ['t'] };
    await cache.getOrLoadMany(keys, echo(), options);
    await cache.invalidate(['k0', 'k1500', 'k2400']);
    const loader = echo();
    await cache.getOrLoadMany(keys, loader, options);
    expect(sizesOf(loader)).toEqual([3]);
  });

  test('is served stale at once, and refreshed behind a portion at a time', async () => {
    const cache = world.cache({ staleTtl: 100 });
    const some = keys.slice(0, 2100);
    await cache.getOrLoadMany(some, echo());
    world.advance(61);
    const loader = heldLoader();
    expect((await cache.getOrLoadMany(some, loader)).size).toBe(some.length);
    await until(() => loader.mock.calls.length === 2);
    expect(sizesOf(loader).sort()).toEqual([100, 1000]);
    loader.resolve(new Map(some.map((key) => [key, 'new'])));
    await cache.close();
    const values = await world.cache().getOrLoadMany(some, failing());
    expect(new Set(values.values())).toEqual(new Set(['new']));
  });

  test('stops at a failed load, and at an abort', async () => {
    const cache = world.cache();
    const loader = failing();
    await expect(cache.getOrLoadMany(keys, loader)).rejects.toThrow('is down');
    const controller = new AbortController();
    const aborting = jest.fn(() => (controller.abort(new Error('left')), new Map()));
    const others = keys.map((key) => `other:${key}`);
    const { signal } = controller;
    const other = world.cache();
    await expect(other.getOrLoadMany(others, aborting, { signal })).rejects.toThrow('left');
    await Promise.all([cache.close(), other.close()]);
    for (const each of [loader, aborting]) expect(each.mock.calls.length).toBeLessThan(3);
    expect(other.stats.misses).toBe(keys.length);
  });

  test('renews its leases while its requests to the staleStore wait in line', async () => {
    const held = heldLoader();
    const lease = { renew: jest.fn(async () => true), release: async () => {} };
    const staleStore = { get: held, set() {}, delete() {} };
    const options = {
      lock: { acquire: async () => lease },
      leaseMs: 30,
      staleStoreTimeoutMs: 60_000,
    };
    const loading = world.cache({ ...options, staleStore }).getOrLoadMany(keysOf(200), echo());
    await held.started;
    lease.renew.mockClear();
    await until(() => lease.renew.mock.calls.length >= 400);
    held.resolve();
    expect((await loading).size).toBe(200);
  });

  test('paces the staleStore, so that every copy is written and an invalidation is not held up', async () => {
    const rows = new Map();
    const open = { now: 0, most: 0 };
    const staleStore = {};
    for (const method of ['get', 'set', 'delete']) {
      staleStore[method] = async (key, value) => {
        open.most = Math.max(open.most, ++open.now);
        await delay(1);
        open.now--;
        return rows[method](key, value);
      };
    }
    const cache = world.cache({ staleStore, staleStoreTimeoutMs: 20_000 });
    const loading = cache.getOrLoadMany(keys, echo());
    await until(() => rows.size > 0);
    const before = open.now;
    const invalidating = cache.invalidate('unrelated');
    expect(open.now).toBe(before + 3);
    await Promise.all([loading, invalidating, cache.close()]);
    expect(open.most).toBeLessThan(140);
    expect([...rows.keys()].filter((key) => key.includes('copy'))).toHaveLength(2500);
  });
});
