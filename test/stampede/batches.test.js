const { setTimeout: delay } = require('node:timers/promises');
const { times } = require('../support/lists');
const { until } = require('../support/waiting');
const { useCaches } = require('./support');
const { failing, heldLoader, intercepted, unexpected } = require('./support/calls');

const world = useCaches({ servers: 2 });
const keysOf = (count) => times(count, (i) => `k${i}`);
const echo = () => jest.fn((keys) => new Map(keys.map((key) => [key, key])));
const sizesOf = (loader) => loader.mock.calls.map(([keys]) => keys.length);
const rowsOf = (rows) => () => new Map(Object.entries(rows));

describe('an Error as a row', () => {
  const error = new Error('no such row');

  test('fails that key alone, is in the Map, and is not cached', async () => {
    const cache = world.cache({ negativeTtl: 60 });
    const values = await cache.getOrLoadMany(['a', 'b'], rowsOf({ a: error, b: 2 }));
    expect(values.get('a')).toBe(error);
    const later = await cache.getOrLoadMany(['a', 'b'], echo());
    expect([...later.values()]).toEqual(['a', 2]);
    expect(world.errors).toEqual([]);
  });

  test('lets the stale value or the copy stand in, and keeps them', async () => {
    const onError = jest.fn();
    const cache = world.cache({ staleIfErrorTtl: 100, staleStore: new Map(), onError });
    await cache.set('a', 'old');
    world.advance(61);
    const ask = () => cache.getOrLoadMany(['a', 'b'], rowsOf({ a: error, b: 2 }));
    expect([...(await ask()).values()]).toEqual(['old', 2]);
    expect(onError.mock.calls).toEqual([[error, { keys: ['a'] }]]);
    await world.client.flush();
    expect([...(await ask()).values()]).toEqual(['old', 2]);
  });

  test('rejects a single call that shares the load', async () => {
    const cache = world.cache();
    const loader = heldLoader();
    const batch = cache.getOrLoadMany(['a'], loader);
    await loader.started;
    const single = cache.getOrLoad('a', unexpected);
    await until(() => cache.stats.waits === 1);
    loader.resolve(new Map([['a', error]]));
    await expect(single).rejects.toBe(error);
    expect((await batch).get('a')).toBe(error);
  });
});

describe('a batch with keys that nobody asked for', () => {
  let warn;
  beforeEach(() => (warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {})));

  test('remembers no absence, and warns with one key of each kind', async () => {
    const cache = world.cache({ negativeTtl: 60, staleIfErrorTtl: 100 });
    await cache.set('2', 'old');
    world.advance(61);
    const numeric = (keys) => new Map(keys.map((key) => [Number(key), 'row']));
    expect(await cache.getOrLoadMany(['1', '2'], numeric)).toEqual(new Map());
    expect(await cache.getOrLoad('1', () => 'row')).toBe('row');
    // A loader that gives its whole table must still be able to remove a row.
    await expect(cache.getOrLoad('2', failing())).rejects.toThrow('is down');
    const message = expect.stringContaining("It has 1, and lacks '1'");
    expect(warn.mock.calls).toMatchObject([[{ code: 'STAMPEDE_UNKNOWN_KEY', message }]]);
  });

  test("may have the call's other keys", async () => {
    const cache = world.cache({ negativeTtl: 60 });
    await cache.set('a', 1);
    await cache.getOrLoadMany(['a', 'b'], rowsOf({ a: 1 }));
    expect(await cache.getOrLoad('b', unexpected)).toBeUndefined();
    expect(warn).not.toHaveBeenCalled();
  });
});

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

describe('a list to invalidate', () => {
  const cached = async (cache, keys) => [
    ...(await cache.getOrLoadMany(keys, () => new Map())).keys(),
  ];

  test('may hold keys or tags, or nothing', async () => {
    const cache = world.cache({ staleTtl: 100 });
    const keys = keysOf(1205);
    await cache.getOrLoadMany(keys, echo(), { tags: (key) => [`of:${key}`] });
    await Promise.all([cache.invalidate([]), cache.invalidateTag([])]);
    await cache.invalidate(keys.slice(5));
    await cache.invalidateTag(new Set(['of:k0', 'of:k1']));
    await cache.invalidate(['k2', 'k3'], { soft: true });
    expect(await cached(cache, keys)).toEqual(['k2', 'k3', 'k4']);
    expect(cache.stats).toMatchObject({ hits: 1, staleHits: 2 });
  });

  test('comes before a set that is made after it, however long it is', async () => {
    const cache = world.cache();
    await Promise.all([cache.invalidate(keysOf(600)), cache.set('k599', 'later')]);
    expect(await cache.peek('k599')).toBe('later');
  });

  test('is checked whole before anything is done', async () => {
    const cache = world.cache();
    await cache.set('a', 1, { tags: ['a'] });
    await expect(cache.invalidate(['a', 5])).rejects.toThrow('key must be a string');
    await expect(cache.invalidateTag(['a', null])).rejects.toThrow('tag must be a string');
    expect(await cache.peek('a')).toBe(1);
  });

  test('is tried whole, and is queued only if every failure is', async () => {
    const keys = keysOf(600);
    await world.cache().getOrLoadMany(keys, echo());
    const client = intercepted(world.client, (method, [key], send) =>
      key === 'sc:v:k0'
        ? world.connect({ servers: '/nonexistent/memcached.sock' }).get(key)
        : send(),
    );
    const staleStore = { get() {}, set() {}, delete: jest.fn() };
    const cache = world.cache({ staleStore }, client);
    await expect(cache.invalidate(keys)).rejects.toMatchObject({ queued: true });
    expect(await cached(world.cache(), keys.slice(1))).toEqual([]);
    staleStore.delete.mockResolvedValueOnce(true).mockRejectedValueOnce(new Error('lost'));
    await expect(cache.invalidate(['k0', 'k1'])).rejects.toThrow('staleStore failed: lost');
  });
});
