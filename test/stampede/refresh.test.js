const { cacheAs, Memcached } = require('memcached-native');
const { until } = require('../support/waiting');
const { useCaches } = require('./support');
const { atOnce, failing, heldLoader, intercepted, unexpected } = require('./support/calls');

const world = useCaches();
const previousOf = (cache, options) =>
  new Promise((resolve) => cache.getOrLoad('k', ({ previous }) => resolve(previous), options));

describe('refresh', () => {
  test('loads a fresh key, while others get the old value', async () => {
    const cache = world.cache();
    await cache.set('k', 'old');
    const loader = heldLoader();
    const refreshing = cache.refresh('k', loader);
    await loader.started;
    for (const each of [cache, world.cache()]) {
      expect(await each.getOrLoad('k', unexpected)).toBe('old');
    }
    loader.resolve('new');
    expect(await refreshing).toBe('new');
    expect(await world.cache().peek('k')).toBe('new');
    expect(loader.mock.calls.map(([{ previous }]) => previous)).toEqual(['old']);
  });

  test('rejects if the loader fails, whatever could stand in, and the old value stays', async () => {
    const cache = world.cache({ staleIfErrorTtl: 100, staleStore: new Map() });
    await cache.set('k', 'old');
    await expect(cache.refresh('k', failing())).rejects.toThrow('is down');
    expect(await cache.getOrLoad('k', unexpected)).toBe('old');
    expect(world.errors).toEqual([]);
  });

  test('calls made together share a load, and a herd on a missing key waits for it', async () => {
    const [cache, other] = [world.cache(), world.cache()];
    const loader = heldLoader();
    const refreshes = atOnce(5, () => cache.refresh('k', loader));
    await loader.started;
    const waiting = other.getOrLoad('k', unexpected);
    await until(() => other.stats.waits === 1);
    loader.resolve('v');
    expect([...(await refreshes), await waiting]).toEqual(Array(6).fill('v'));
    expect(loader).toHaveBeenCalledTimes(1);
  });

  describe.each([
    ['this process', (cache) => cache],
    ['another process', () => world.cache()],
  ])('with an older load under way in %s', (_, cacheOf) => {
    let cache, older, loading;
    beforeEach(async () => {
      cache = world.cache();
      older = heldLoader();
      loading = cacheOf(cache).getOrLoad('k', older);
      await older.started;
    });

    test('does not wait for it, and is not overwritten by it', async () => {
      expect(await cache.refresh('k', () => 'new')).toBe('new');
      older.resolve('old');
      await loading;
      expect(await cache.peek('k')).toBe('new');
    });

    test('stores a value with a new tag, even if that load clears the note of it', async () => {
      let loads = 0;
      await cache.refresh('k', async () => {
        if (++loads === 2) await (older.resolve('old'), loading);
        return cacheAs('new', { tags: ['t'] });
      });
      expect(await cache.peek('k')).toBe('new');
    });

    test('stores its own result even if that load ends first', async () => {
      const loader = heldLoader();
      const refreshing = cache.refresh('k', loader);
      await loader.started;
      older.resolve('old');
      await loading;
      loader.resolve('new');
      expect(await refreshing).toBe('new');
      expect(await cache.peek('k')).toBe('new');
    });
  });

  test.each([
    ['invalidate', (cache) => cache.invalidate('k'), undefined],
    ['a soft invalidate', (cache) => cache.invalidate('k', { soft: true }), undefined],
    ['invalidateTag', (cache) => cache.invalidateTag('t'), undefined],
    ['set', (cache) => cache.set('k', 'set'), 'set'],
    ['a later refresh', (cache) => cache.refresh('k', () => 'later'), 'later'],
  ])('gives way to %s during its load', async (_, write, left) => {
    const cache = world.cache();
    await cache.getOrLoad('k', () => 'old', { tags: ['t'] });
    const loader = heldLoader();
    const refreshing = cache.refresh('k', loader);
    await loader.started;
    await write(cache);
    loader.resolve('refreshed');
    expect(await refreshing).toBe('refreshed');
    expect(await cache.peek('k')).toBe(left);
  });

  test('loads again to store a value with a new tag, but not without end', async () => {
    const cache = world.cache();
    expect(await cache.refresh('k', () => cacheAs('v', { tags: ['t'] }))).toBe('v');
    expect([await cache.peek('k'), cache.stats.loads]).toEqual(['v', 2]);
    const restless = jest.fn(() => cacheAs('w', { tags: [`t${cache.stats.loads}`] }));
    expect(await cache.refresh('k', restless)).toBe('w');
    expect(restless).toHaveBeenCalledTimes(4);
  });

  test('leaves the old value for a ttl of 0, and removes it for undefined', async () => {
    const cache = world.cache();
    await cache.set('k', 'old');
    expect(await cache.refresh('k', () => cacheAs('partial', { ttl: 0 }))).toBe('partial');
    expect(await cache.peek('k')).toBe('old');
    await cache.refresh('k', () => undefined);
    expect(await cache.peek('k')).toBeUndefined();
  });

  test('goes on after an abort, and close waits for it', async () => {
    const cache = world.cache();
    const [loader, controller] = [heldLoader(), new AbortController()];
    const refreshing = cache.refresh('k', loader, { signal: controller.signal });
    await loader.started;
    controller.abort(new Error('left'));
    await expect(refreshing).rejects.toThrow('left');
    loader.resolve('v');
    await cache.close();
    expect(await world.cache().peek('k')).toBe('v');
    await expect(cache.refresh('k', loader)).rejects.toMatchObject({ code: 'CLOSED' });
  });
});

describe('peek', () => {
  test('gives a fresh or stale value, and no expired or invalidated one', async () => {
    const cache = world.cache({ staleTtl: 10, staleIfErrorTtl: 100, staleStore: new Map() });
    await Promise.all([cache.set('k', 'v'), cache.set('tagged', 'v', { tags: ['t'] })]);
    expect(await cache.peek('tagged', { tags: ['t'] })).toBe('v');
    expect(await cache.peek('tagged', { tags: ['other'] })).toBeUndefined();
    await cache.invalidateTag('t');
    expect(await cache.peek('tagged')).toBeUndefined();
    world.advance(65);
    expect(await cache.peek('k')).toBe('v');
    world.advance(10);
    expect(await cache.peek('k')).toBeUndefined();
    expect(cache.stats).toMatchObject({ hits: 0, staleHits: 0, misses: 0, loads: 0 });
  });

  test('sends one get, and does not wait for a load', async () => {
    const commands = [];
    const client = intercepted(world.client, (method, _, send) => commands.push(method) && send());
    const loader = heldLoader();
    const loading = world.cache().getOrLoad('k', loader);
    await loader.started;
    for (const key of ['k', 'missing']) {
      expect(await world.cache({}, client).peek(key)).toBeUndefined();
    }
    expect(commands).toEqual(['get', 'get']);
    loader.resolve('v');
    await loading;
  });

  test('gives undefined while memcached is down, or slower than cacheTimeoutMs', async () => {
    const down = new Memcached('/nonexistent/memcached.sock');
    expect(await world.cache({}, down).peek('k')).toBeUndefined();
    expect(world.errors).toHaveLength(1);
    await down.close();
    const silent = intercepted(world.client, () => new Promise(() => {}));
    expect(await world.cache({ cacheTimeoutMs: 5 }, silent).peek('k')).toBeUndefined();
  });
});

describe('previous', () => {
  const tags = ['t'];
  let cache;
  beforeEach(async () => {
    cache = world.cache({ staleIfErrorTtl: 100 });
    await cache.set('k', { etag: 1 }, { tags });
    world.advance(61);
  });

  test('is the expired value, also after a soft invalidation', async () => {
    await cache.invalidate('k', { soft: true });
    expect(await previousOf(cache)).toEqual({ etag: 1 });
  });

  test.each([
    ['invalidate', () => cache.invalidate('k')],
    ['invalidateTag', () => cache.invalidateTag('t')],
  ])('is none after %s, even one that comes just before the load', async (_, invalidate) => {
    const staleStore = { get: jest.fn().mockImplementationOnce(invalidate), set() {}, delete() {} };
    expect(await previousOf(world.cache({ staleStore }))).toBeUndefined();
  });

  test('is none for a call that names a tag which the value lacks', async () => {
    expect(await previousOf(cache, { tags: ['other'] })).toBeUndefined();
  });

  test("is the loader's own object, decoded only if it looks", async () => {
    const { codec } = world.client;
    const decode = jest.fn((data, flags) => codec.decode(data, flags));
    const counting = world.cache({}, world.client.withCodec({ encode: codec.encode, decode }));
    await counting.refresh('k', () => ({ etag: 2 }));
    expect(decode).not.toHaveBeenCalled();
    await counting.refresh('k', (context) => {
      context.previous.etag++;
      return context.previous;
    });
    expect(decode).toHaveBeenCalledTimes(1);
    expect(await cache.peek('k')).toEqual({ etag: 3 });
  });

  test('is a Map for a batch', async () => {
    const loader = jest.fn((_, { previous }) => previous);
    const values = await cache.getOrLoadMany(['k', 'missing'], loader);
    expect(values).toEqual(new Map([['k', { etag: 1 }]]));
  });
});

describe('a wrapped function', () => {
  test('can refresh and invalidate by its arguments', async () => {
    const cache = world.cache();
    let loads = 0;
    const find = cache.wrap((a, b) => `${a}${b}${++loads}`, {
      key: (a, b) => `${a}:${b}`,
      tags: (a) => [a],
    });
    expect(await find.refresh('a', 'b')).toBe('ab1');
    expect([await find('a', 'b'), await find.refresh('a', 'b')]).toEqual(['ab1', 'ab2']);
    await find.invalidate('a', 'b');
    expect(await cache.peek('a:b')).toBeUndefined();
    await find.refresh('a', 'b');
    await cache.invalidateTag('a');
    expect(await find('a', 'b')).toBe('ab4');
  });

  test('gives refresh a this only through call', async () => {
    function name() {
      'use strict';
      return this?.name ?? 'nobody';
    }

    const wrapped = world.cache().wrap(name, { key: () => 'k' });
    const { refresh } = wrapped;
    expect([await wrapped.refresh(), await refresh()]).toEqual(['nobody', 'nobody']);
    expect(await wrapped.refresh.call({ name: 'Ada' })).toBe('Ada');
  });

  test.each(['refresh', 'invalidate'])('rejects from %s for a bad key', async (method) => {
    const wrapped = world.cache().wrap(() => 1, { key: (key) => key });
    await expect(wrapped[method](['a'])).rejects.toThrow('key must be a string');
  });
});
