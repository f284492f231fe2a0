const { until } = require('../support/waiting');
const { useCaches } = require('./support');
const { failing, heldLoader, intercepted, unexpected } = require('./support/calls');

const world = useCaches({ servers: 2 });
const upper = () => jest.fn((keys) => new Map(keys.map((key) => [key, key.toUpperCase()])));
const keysOf = (loader) => loader.mock.calls.map(([keys]) => keys);

describe('getOrLoadMany', () => {
  test('loads the missing keys in one call, and answers in the order asked', async () => {
    const cache = world.cache();
    await cache.set('b', 'cached');
    const loader = upper();
    const values = await cache.getOrLoadMany(['c', 'b', 'a b', 'c'].values(), loader);
    expect([...values].flat()).toEqual(['c', 'C', 'b', 'cached', 'a b', 'A B']);
    expect(loader.mock.calls).toEqual([[['c', 'a b'], { signal: expect.any(AbortSignal) }]]);
    expect(cache.stats).toMatchObject({ hits: 1, misses: 2, loads: 1 });
    expect(await cache.getOrLoad('a b', unexpected)).toBe('A B');
  });

  test('reads a thousand hits with one multi-get, and no keys with none', async () => {
    const keys = Array.from({ length: 1000 }, (_, i) => `k${i}`);
    const loader = upper();
    const loaded = await world.cache().getOrLoadMany(keys, loader);
    const commands = [];
    const client = intercepted(world.client, (method, _, send) => commands.push(method) && send());
    const cache = world.cache({}, client);
    expect(await cache.getOrLoadMany(keys, loader)).toEqual(loaded);
    expect(await cache.getOrLoadMany([], loader)).toEqual(new Map());
    expect(commands).toEqual(['getMany']);
    expect(keysOf(loader)).toEqual([keys]);
  });

  test('leaves out keys with no value, and remembers them for negativeTtl', async () => {
    const cache = world.cache({ negativeTtl: 30 });
    const loader = jest.fn(() => new Map(Object.entries({ a: 1, b: undefined })));
    for (let i = 0; i < 2; i++) {
      expect([...(await cache.getOrLoadMany(['a', 'b', 'c'], loader))]).toEqual([['a', 1]]);
    }
    expect(loader).toHaveBeenCalledTimes(1);
  });

  test('stores no key that it did not ask for', async () => {
    const cache = world.cache();
    await cache.getOrLoadMany(['a'], () => new Map(Object.entries({ a: 1, unasked: 2 })));
    expect(await cache.getOrLoad('unasked', () => 'own')).toBe('own');
  });

  test('loads only the keys that it wins, and waits for the rest', async () => {
    const cache = world.cache();
    const [here, elsewhere] = [heldLoader(), heldLoader()];
    const others = [cache.getOrLoad('a', here), world.cache().getOrLoad('b', elsewhere)];
    await Promise.all([here.started, elsewhere.started]);
    const loader = upper();
    const values = cache.getOrLoadMany(['a', 'b', 'c', 'd'], loader);
    await until(() => cache.stats.waits === 2);
    here.resolve(1);
    elsewhere.resolve(2);
    expect([...(await values).values()]).toEqual([1, 2, 'C', 'D']);
    expect(keysOf(loader)).toEqual([['c', 'd']]);
    await Promise.all(others);
  });

  test('refreshes stale keys in the call that loads the missing ones', async () => {
    const cache = world.cache({ staleTtl: 100 });
    await cache.set('a', 'old');
    world.advance(61);
    const loader = upper();
    expect([...(await cache.getOrLoadMany(['a', 'b'], loader)).values()]).toEqual(['old', 'B']);
    await cache.close();
    expect(keysOf(loader)).toEqual([['a', 'b']]);
    expect(await world.cache().getOrLoad('a', unexpected)).toBe('A');
  });

  test('takes tags for all keys or for each', async () => {
    const cache = world.cache();
    const loader = upper();
    const ask = async () => {
      await cache.getOrLoadMany(['a', 'b'], loader, { tags: ['all'] });
      await cache.getOrLoadMany(['c', 'd'], loader, { tags: (key) => [`only:${key}`] });
    };
    await ask();
    loader.mockClear();
    await Promise.all([cache.invalidateTag('all'), cache.invalidateTag('only:d')]);
    await ask();
    expect(keysOf(loader)).toEqual([['a', 'b'], ['d']]);
  });

  test('does not store the key that was invalidated during the load', async () => {
    const cache = world.cache();
    await cache.getOrLoadMany(['a', 'b'], async (keys) => {
      await world.cache().invalidate('a');
      return new Map(keys.map((key) => [key, 'old']));
    });
    expect([...(await cache.getOrLoadMany(['a', 'b'], upper())).values()]).toEqual(['A', 'old']);
  });

  test('rejects for a failed load, unless every key has a stand-in', async () => {
    const cache = world.cache({ staleIfErrorTtl: 100 });
    const error = new Error('down');
    await Promise.all([cache.set('a', 'old'), cache.set('b', 'old')]);
    world.advance(61);
    expect([...(await cache.getOrLoadMany(['a'], failing(error)))]).toEqual([['a', 'old']]);
    await expect(cache.getOrLoadMany(['b', 'c'], failing(error))).rejects.toBe(error);
  });

  test("gives a context that serves as another call's options", async () => {
    await world.client.set('a', 1);
    const loader = (keys, context) => world.client.getMany(keys, context);
    expect(await world.cache().getOrLoadMany(['a'], loader)).toEqual(new Map([['a', 1]]));
  });

  test('rejects a result that is not a Map', async () => {
    await expect(world.cache().getOrLoadMany(['a'], () => ({ a: 1 }))).rejects.toMatchObject({
      code: 'INVALID_ARGUMENTS',
      message: expect.stringContaining('Map'),
    });
  });

  test("keeps one server's hits while the other is down", async () => {
    const cache = world.cache();
    const keys = Array.from({ length: 40 }, (_, i) => `k${i}`);
    await cache.getOrLoadMany(keys, upper());
    const [dead] = world.servers;
    const lost = keys.filter((key) => world.client.serverFor(`sc:v:${key}`) === dead.address);
    await dead.kill();
    const loader = upper();
    expect((await cache.getOrLoadMany(keys, loader)).size).toBe(40);
    expect(keysOf(loader)).toEqual([lost]);
    await dead.start();
  });
});

describe('placement', () => {
  test.each([undefined, 'group'])(
    "puts the lock on the value's server (group %s)",
    async (group) => {
      const places = [];
      const client = intercepted(world.client, (method, [key], send, view) => {
        if (method === 'add') places.push(view.serverFor(key));
        return send();
      });
      const view = group ? client.byKey(group) : client;
      const cache = world.cache({}, view);
      for (let i = 0; i < 20; i++) {
        await cache.getOrLoad(`k${i}`, () => i);
        const home = view.serverFor(`sc:v:k${i}`);
        expect(places.splice(0)).toEqual([home, home]);
      }
    },
  );
});
