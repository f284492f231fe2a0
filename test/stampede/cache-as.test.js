const { cacheAs, InMemoryLock } = require('memcached-native');
const { until } = require('../support/waiting');
const { useCaches } = require('./support');
const { atOnce, failing, heldLoader, unexpected } = require('./support/calls');

const world = useCaches({ servers: 2 });
const giving = (value, options) => jest.fn(() => cacheAs(value, options));

describe("a loader's lifetimes", () => {
  test("replace the call's, and callers get the value alone", async () => {
    const cache = world.cache();
    const loader = giving({ a: 1 }, { ttl: 500 });
    const values = await atOnce(2, () => cache.getOrLoad('k', loader, { ttl: 5 }));
    expect(values).toEqual([{ a: 1 }, { a: 1 }]);
    world.advance(499);
    expect(await cache.getOrLoad('k', unexpected)).toEqual({ a: 1 });
    world.advance(2);
    expect(await cache.getOrLoad('k', () => 'new')).toBe('new');
  });

  test("that are left out are the call's", async () => {
    const cache = world.cache({ staleTtl: 100 });
    await cache.getOrLoad('kept', giving('old', { ttl: '10' }));
    await cache.getOrLoad('none', giving('old', { ttl: 10, staleTtl: 0, staleIfErrorTtl: 50 }));
    world.advance(11);
    expect([await cache.peek('kept'), await cache.peek('none')]).toEqual(['old', undefined]);
    expect(await cache.getOrLoad('none', failing())).toBe('old');
  });

  test('also say how long an absence is remembered', async () => {
    const cache = world.cache();
    await cache.getOrLoad('k', giving(undefined, { ttl: 30 }));
    expect(await cache.getOrLoad('k', unexpected)).toBeUndefined();
    world.advance(31);
    expect(await cache.getOrLoad('k', () => 'new')).toBe('new');
  });

  test('may differ for each row of a batch, and each call of a wrapped function', async () => {
    const cache = world.cache();
    const rows = { a: cacheAs(1, { ttl: 5 }), b: 2 };
    const values = await cache.getOrLoadMany(['a', 'b'], () => new Map(Object.entries(rows)));
    expect([...values.values()]).toEqual([1, 2]);
    const wrapped = cache.wrap(async (ttl) => cacheAs(ttl, { ttl }), { key: String });
    expect([await wrapped(5), await wrapped(50)]).toEqual([5, 50]);
    world.advance(6);
    const left = await Promise.all(['a', 'b', '5', '50'].map((key) => cache.peek(key)));
    expect(left).toEqual([undefined, 2, undefined, 50]);
  });
});

describe('a ttl of 0 or less', () => {
  test.each([0, -30, -Infinity])('(%s) goes to those who share the load alone', async (ttl) => {
    const staleStore = new Map();
    const cache = world.cache({ staleStore });
    const loader = giving('partial', { ttl, staleTtl: 100 });
    expect(await atOnce(3, () => cache.getOrLoad('k', loader))).toEqual(Array(3).fill('partial'));
    expect(loader).toHaveBeenCalledTimes(1);
    expect([...staleStore.keys()].join()).not.toContain('copy');
    expect(await cache.getOrLoad('k', () => 'whole')).toBe('whole');
    expect(await cache.getOrLoad('k', unexpected)).toBe('whole');
  });

  test.each(['partial', undefined])('leaves an older value and its copy (%s)', async (value) => {
    const cache = world.cache({ staleIfErrorTtl: 100, staleStore: new Map() });
    await cache.set('k', 'old', { tags: ['t'] });
    world.advance(61);
    expect(await cache.getOrLoad('k', giving(value, { ttl: 0 }))).toBe(value);
    expect(await world.cache().getOrLoad('k', failing())).toBe('old');
    await world.client.flush();
    expect(await cache.getOrLoad('k', failing())).toBe('old');
  });
});

describe.each([
  ['with a ttl of 0', cacheAs('v', { ttl: 0 })],
  ['that is too large', 'x'.repeat(2_000_000)],
  ['that cannot be encoded', new Map()],
])('after a value %s', (_, value) => {
  test.each([undefined, new InMemoryLock()])(
    'the waiting processes load side by side',
    async (lock) => {
      const [first, rest] = [heldLoader(), heldLoader()];
      const caches = [1, 2, 3].map(() => world.cache({ lock }));
      const loading = world.cache({ lock }).getOrLoad('k', first);
      await first.started;
      const waiting = caches.map((cache) => atOnce(5, () => cache.getOrLoad('k', rest)));
      await until(() => caches.every(({ stats }) => stats.waits === 5));
      first.resolve(value);
      await until(() => rest.mock.calls.length === 3);
      rest.resolve(value);
      await Promise.all([loading, ...waiting]);
      expect(rest).toHaveBeenCalledTimes(3);
    },
  );

  test('a later herd shares one load again', async () => {
    await world.cache().getOrLoad('k', () => value);
    world.advance(30);
    const loader = heldLoader();
    const caches = [world.cache(), world.cache()];
    const herd = atOnce(2, (i) => caches[i].getOrLoad('k', loader));
    await until(() => caches[0].stats.waits + caches[1].stats.waits === 1);
    loader.resolve('v');
    expect(await herd).toEqual(['v', 'v']);
    expect(loader).toHaveBeenCalledTimes(1);
  });
});

describe.each([false, true])("a loader's tags, with tagsPerServer %s", (tagsPerServer) => {
  const cacheOf = (options) => world.cache({ tagsPerServer, ...options });
  const tags = ['author'];

  async function cached(cache, value, named, options) {
    for (let i = 0; i < 2; i++) await cache.getOrLoad('k', giving(value, { tags: named }), options);
    expect(await cache.peek('k')).toBe(value);
  }

  test('cost one more load, and then invalidate the value beside those of the call', async () => {
    const cache = cacheOf();
    const loader = giving('v', { tags });
    const ask = () => cache.getOrLoad('k', loader, { tags: ['post'] });
    for (let i = 0; i < 4; i++) expect(await ask()).toBe('v');
    expect(loader).toHaveBeenCalledTimes(2);
    for (const tag of ['author', 'post']) {
      loader.mockClear();
      await cacheOf().invalidateTag(tag);
      for (let i = 0; i < 2; i++) await ask();
      expect(loader).toHaveBeenCalledTimes(1);
    }
  });

  test('cost nothing if the call names them too', async () => {
    const cache = cacheOf();
    await cache.getOrLoad('k', giving('v', { tags }), { tags });
    expect(await cache.peek('k')).toBe('v');
  });

  test('are remembered after the value has expired on the server too', async () => {
    const cache = cacheOf({ ttl: 0.001 });
    const loader = giving('v', { tags });
    for (let i = 0; i < 2; i++) await cache.getOrLoad('k', loader);
    await cache.set('witness', 1);
    await until(async () => !(await world.client.exists('sc:v:witness')));
    await cache.getOrLoad('k', giving('new', { tags, ttl: 60 }));
    expect(await cache.peek('k')).toBe('new');
  });

  test('keep a load from a call made after their invalidation, in any process', async () => {
    const [cache, other] = [cacheOf(), cacheOf()];
    const loader = heldLoader();
    const early = cache.getOrLoad('k', loader);
    await loader.started;
    await cacheOf().invalidateTag('author');
    const next = giving('new', { tags });
    const late = [cache, other].map((each) => each.getOrLoad('k', next));
    await until(() => cache.stats.waits + other.stats.waits === 2);
    loader.resolve(cacheAs('old', { tags }));
    expect(await Promise.all([early, ...late])).toEqual(['old', 'new', 'new']);
    expect(next).toHaveBeenCalledTimes(1);
  });

  test('leave a stale value in place while they are learned', async () => {
    const cache = cacheOf({ staleTtl: 100 });
    await cache.set('k', 'old');
    world.advance(61);
    const loader = giving('new', { tags });
    const seen = new Set();
    await until(async () => seen.add(await cache.getOrLoad('k', loader)).has('new'));
    expect([...seen]).toEqual(['old', 'new']);
    expect(cache.stats).toMatchObject({ misses: 0, loads: 2 });
  });

  test('do not vouch for the value that was there before', async () => {
    const cache = cacheOf({ staleIfErrorTtl: 100 });
    await cache.set('k', 'old');
    world.advance(61);
    await cache.getOrLoad('k', giving('new', { tags }));
    await expect(cache.getOrLoad('k', failing(), { tags })).rejects.toThrow('is down');
  });

  test('replace those of its last load', async () => {
    const cache = cacheOf();
    await cached(cache, 'first', ['a']);
    world.advance(61);
    await cached(cache, 'second', ['b']);
    await cache.invalidateTag('a');
    expect(await cache.peek('k')).toBe('second');
    await cache.invalidateTag('b');
    expect(await cache.peek('k')).toBeUndefined();
  });

  test('let calls that name different tags share a value', async () => {
    const cache = cacheOf();
    const loader = giving('v', { tags });
    for (let i = 0; i < 10; i++) await cache.getOrLoad('k', loader, { tags: [`t${i % 2}`] });
    expect(cache.stats.loads).toBe(3);
  });

  test('void the persistent copy too, which is written only once they are known', async () => {
    const cache = cacheOf({ staleStore: new Map() });
    async function copy() {
      await world.client.flush();
      return cache.getOrLoad('k', failing()).catch(() => undefined);
    }
    await cache.getOrLoad('k', giving('v', { tags }));
    expect(await copy()).toBeUndefined();
    await cached(cache, 'v', tags);
    expect(await copy()).toBe('v');
    await cache.invalidateTag('author');
    expect(await copy()).toBeUndefined();
  });
});

describe('bad input', () => {
  test.each([
    [/ttl must be a number.*NaN/, 'v', { ttl: NaN }],
    [/ttl must be a number.*Infinity/, 'v', { ttl: Infinity }],
    [/staleTtl must be a number/, 'v', { staleTtl: '5s' }],
    [/tags must be an array/, 'v', { tags: 'a' }],
    [/tag must be a string.*String\(\)/, 'v', { tags: [5] }],
    [/Unknown option 'tll'/, 'v', { tll: 5 }],
    [/options of cacheAs must be an object/, 'v', 60],
    [/await it/, Promise.resolve(1), {}],
    [/whole result/, cacheAs(1), {}],
  ])('fails the load with %s', async (message, value, options) => {
    await expect(world.cache().getOrLoad('k', giving(value, options))).rejects.toMatchObject({
      code: 'INVALID_ARGUMENTS',
      message: expect.stringMatching(message),
    });
  });

  test('cacheAs is never stored as data', async () => {
    const cache = world.cache();
    await expect(cache.set('k', cacheAs(1))).rejects.toThrow('whole result');
    await expect(world.client.set('k', cacheAs(1))).rejects.toThrow('toJSON that throws');
    await cache.getOrLoad('k', () => ({ inside: cacheAs(1) }));
    expect(world.errors).toMatchObject([{ code: 'ENCODE_FAILURE' }]);
  });
});
