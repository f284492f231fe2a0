const { times } = require('../support/lists');
const { until } = require('../support/waiting');
const { useCaches } = require('./support');
const { failing, heldLoader, intercepted, unexpected } = require('./support/calls');

const world = useCaches({ servers: 2 });
const keysOf = (count) => times(count, (i) => `k${i}`);
const echo = () => jest.fn((keys) => new Map(keys.map((key) => [key, key])));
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
