const { jsonCodec, rawCodec } = require('memcached-native');
const { until } = require('../support/waiting');
const { useCaches } = require('./support');
const { atOnce, failing, heldLoader, intercepted, unexpected } = require('./support/calls');

const world = useCaches();

describe('getOrLoad', () => {
  test('loads on a miss, and then hits in any process', async () => {
    const cache = world.cache();
    const loader = jest.fn(async () => ({ id: 1 }));
    expect(await cache.getOrLoad('user:1', loader)).toEqual({ id: 1 });
    expect(loader.mock.calls).toEqual([[{ key: 'user:1', signal: expect.any(AbortSignal) }]]);
    expect(await cache.getOrLoad('user:1', unexpected)).toEqual({ id: 1 });
    expect(await world.cache().getOrLoad('user:1', unexpected)).toEqual({ id: 1 });
    expect(cache.stats).toEqual({
      pendingInvalidations: 0,
      nearHits: 0,
      hits: 1,
      staleHits: 0,
      misses: 1,
      loads: 1,
      waits: 0,
      errors: 0,
    });
  });

  test('takes one command for an untagged hit', async () => {
    await world.cache().set('k', 'v');
    const commands = [];
    const client = intercepted(world.client, (method, _, send) => commands.push(method) && send());
    expect(await world.cache({}, client).getOrLoad('k', unexpected)).toBe('v');
    expect(commands).toEqual(['get']);
  });

  test('makes callers with nothing to serve wait for the one load', async () => {
    const caches = [world.cache(), world.cache(), world.cache()];
    const loader = heldLoader();
    const herd = atOnce(300, (i) => caches[i % 3].getOrLoad('k', loader));
    await until(() => caches.reduce((sum, { stats }) => sum + stats.waits, 0) === 299);
    loader.resolve('v');
    expect(await herd).toEqual(Array(300).fill('v'));
    expect(loader).toHaveBeenCalledTimes(1);
  });

  test.each([
    [null],
    [false],
    [0],
    [''],
    ['é\n😀'],
    ['\ud800'],
    [2n ** 70n],
    [Buffer.from([255, 10])],
  ])('caches %p', async (value) => {
    const cache = world.cache();
    await cache.getOrLoad('k', () => value);
    expect(await cache.getOrLoad('k', unexpected)).toEqual(value);
  });

  test('gives each waiter its own bytes to decode', async () => {
    const codec = { ...rawCodec(), decode: (data) => data.reverse().toString() };
    const view = world.client.withCodec(codec);
    const waiter = world.cache({}, view);
    const loader = heldLoader();
    const loading = world.cache({}, view).getOrLoad('k', loader);
    await loader.started;
    const waiting = atOnce(2, () => waiter.getOrLoad('k', unexpected));
    await until(() => waiter.stats.waits === 2);
    loader.resolve('abc');
    await loading;
    expect(await waiting).toEqual(['cba', 'cba']);
  });

  test('keeps any two keys apart, under the longest namespace', async () => {
    const cache = world.cache({}, world.connect({ namespace: 'n'.repeat(127) }));
    const long = [118, 119, 250, 100_000].map((length) => 'k'.repeat(length));
    const odd = ['', ' ', 'a b', 'a\r\nflush_all', 'a\n', 'a', '\0', 'é', 'e\u0301', '\x7f'];
    const keys = [...long, ...odd, '\ud800', '\ud801', '\ufffd', '__proto__'];
    await Promise.all(keys.map((key, i) => cache.getOrLoad(key, () => i, { tags: [key] })));
    const values = await Promise.all(keys.map((key) => cache.getOrLoad(key, unexpected)));
    expect(values).toEqual([...keys.keys()]);
    expect(world.errors).toEqual([]);
  });

  test("uses the view's codec and namespace, and none of the client's hooks", async () => {
    const hooks = { readThrough: jest.fn(), onDelete: jest.fn() };
    const client = world.connect({ ...hooks, codec: jsonCodec({ compressAbove: 100 }) });
    const [zipped, raw] = [client, client.withNamespace('raw:').withCodec(rawCodec())].map((view) =>
      world.cache({}, view),
    );
    const large = 'x'.repeat(3_000_000);
    await zipped.getOrLoad('k', () => large);
    await raw.getOrLoad('k', () => 'bytes');
    expect(await zipped.getOrLoad('k', unexpected)).toBe(large);
    expect(await raw.getOrLoad('k', unexpected)).toEqual(Buffer.from('bytes'));
    await zipped.invalidate('k');
    expect(hooks.readThrough).not.toHaveBeenCalled();
    expect(hooks.onDelete).not.toHaveBeenCalled();
  });

  test("ends one caller's wait at its signal, and goes on loading for the others", async () => {
    const cache = world.cache();
    const loader = heldLoader();
    const controller = new AbortController();
    const first = cache.getOrLoad('k', loader, { signal: controller.signal });
    await loader.started;
    const second = cache.getOrLoad('k', unexpected);
    controller.abort('enough');
    await expect(first).rejects.toBe('enough');
    await expect(cache.getOrLoad('k', loader, { signal: controller.signal })).rejects.toBe(
      'enough',
    );
    loader.resolve('v');
    expect(await second).toBe('v');
  });
});

describe('lifetimes', () => {
  test('a value is fresh for ttl, which a call may override', async () => {
    const cache = world.cache({ ttl: 100 });
    await cache.getOrLoad('long', () => 'old');
    await cache.getOrLoad('short', () => 'old', { ttl: 20 });
    world.advance(20.001);
    expect(await cache.getOrLoad('long', unexpected)).toBe('old');
    expect(await cache.getOrLoad('short', () => 'new')).toBe('new');
  });

  test('waiters get the value even if its ttl is shorter than their polling', async () => {
    // Without staleIfErrorTtl the server may drop the item a second after it is stored.
    const options = { ttl: 0.001, staleIfErrorTtl: 60 };
    const [winner, waiter] = [world.cache(options), world.cache(options)];
    const loader = heldLoader();
    const loading = winner.getOrLoad('k', loader);
    await loader.started;
    const waiting = waiter.getOrLoad('k', unexpected);
    await until(() => waiter.stats.waits === 1);
    loader.resolve('v');
    await loading;
    world.advance(0.002);
    expect(await waiting).toBe('v');
    expect(await waiter.getOrLoad('k', () => 'next')).toBe('next');
  });

  test('a ttl of decades is kept', async () => {
    const cache = world.cache({ ttl: 50 * 365 * 86_400 });
    await cache.getOrLoad('k', () => 'v');
    expect(await cache.getOrLoad('k', unexpected)).toBe('v');
  });

  test('within staleTtl everyone gets the old value at once, and one refreshes it', async () => {
    const caches = [world.cache({ staleTtl: 100 }), world.cache({ staleTtl: 100 })];
    await caches[0].set('k', 'old');
    world.advance(61);
    const loader = heldLoader();
    const values = await atOnce(100, (i) => caches[i % 2].getOrLoad('k', loader));
    expect(values).toEqual(Array(100).fill('old'));
    expect(caches[1].stats).toMatchObject({ hits: 0, staleHits: 50, misses: 0, waits: 0 });
    loader.resolve('new');
    await Promise.all(caches.map((cache) => cache.close()));
    expect(loader).toHaveBeenCalledTimes(1);
    expect(await world.cache().getOrLoad('k', unexpected)).toBe('new');
  });

  test('past staleTtl the caller waits for a load', async () => {
    const cache = world.cache({ staleTtl: 100 });
    await cache.set('k', 'old');
    world.advance(161);
    expect(await cache.getOrLoad('k', () => 'new')).toBe('new');
  });

  test('within staleIfErrorTtl the old value stands in for a failed load, and not after', async () => {
    const cache = world.cache({ staleIfErrorTtl: 100 });
    const error = new Error('down');
    await Promise.all(['a', 'b', 'c'].map((key) => cache.set(key, 'old')));
    world.advance(61);
    expect(await cache.getOrLoad('a', () => 'new')).toBe('new');
    expect(await atOnce(5, () => cache.getOrLoad('b', failing(error)))).toEqual(
      Array(5).fill('old'),
    );
    expect(world.errors).toEqual([error]);
    world.advance(100);
    await expect(cache.getOrLoad('c', failing(error))).rejects.toBe(error);
  });

  test('after a failure, waiters elsewhere take the old value without loading', async () => {
    const [winner, waiter] = [world.cache({ staleIfErrorTtl: 100 }), world.cache()];
    await winner.set('k', 'old');
    world.advance(61);
    const loader = heldLoader();
    const loading = winner.getOrLoad('k', loader);
    await loader.started;
    const waiting = waiter.getOrLoad('k', failing());
    await until(() => waiter.stats.waits === 1);
    loader.reject(new Error('down'));
    expect(await Promise.all([loading, waiting])).toEqual(['old', 'old']);
    const slow = heldLoader();
    expect(await world.cache().getOrLoad('k', slow)).toBe('old');
    slow.resolve('new');
  });

  test('undefined is remembered for negativeTtl only', async () => {
    const cache = world.cache({ staleTtl: 1000 });
    expect(await cache.getOrLoad('plain', () => undefined)).toBeUndefined();
    expect(await cache.getOrLoad('plain', () => 'v')).toBe('v');
    await cache.getOrLoad('k', () => undefined, { negativeTtl: 30 });
    expect(await cache.getOrLoad('k', unexpected)).toBeUndefined();
    world.advance(31);
    expect(await cache.getOrLoad('k', () => 'v')).toBe('v');
  });

  test('a herd shares one load of undefined, though it is not remembered', async () => {
    const caches = [world.cache(), world.cache()];
    const loader = heldLoader();
    const herd = atOnce(10, (i) => caches[i % 2].getOrLoad('k', loader));
    await until(() => caches[0].stats.waits + caches[1].stats.waits === 9);
    loader.resolve(undefined);
    expect(await herd).toEqual(Array(10).fill(undefined));
    expect(loader).toHaveBeenCalledTimes(1);
  });

  test('a refresh that finds nothing ends the stale value', async () => {
    const cache = world.cache({ staleTtl: 100 });
    await cache.set('k', 'old');
    world.advance(61);
    expect(await cache.getOrLoad('k', () => undefined)).toBe('old');
    await cache.close();
    expect(await world.cache().getOrLoad('k', () => 'new')).toBe('new');
  });

  test('jitter takes a random part of that fraction off ttl', async () => {
    const cache = world.cache({ ttl: 1000, jitter: 0.5 });
    jest.spyOn(Math, 'random').mockReturnValue(0.5);
    await cache.set('k', 'old');
    world.advance(700);
    expect(await cache.getOrLoad('k', unexpected)).toBe('old');
    world.advance(51);
    expect(await cache.getOrLoad('k', () => 'new')).toBe('new');
  });

  // The load took 100 s and 200 s are left, so a refresh needs earlyRefresh × -ln(1 - random) ≥ 2.
  test.each([
    { earlyRefresh: undefined, random: 0.9, next: 'new' },
    { earlyRefresh: undefined, random: 0.7, next: 'old' },
    { earlyRefresh: 2, random: 0.7, next: 'new' },
    { earlyRefresh: 0, random: 0.999, next: 'old' },
  ])('earlyRefresh $earlyRefresh at a draw of $random leaves $next', async (row) => {
    const header = `sc1 v ${'g'.repeat(16)} ${Date.now() + 200_000} 0 0 0 100000 3\n`;
    await world.client.set('sc:v:k', `${header}old`);
    const cache = world.cache({ earlyRefresh: row.earlyRefresh });
    jest.spyOn(Math, 'random').mockReturnValue(row.random);
    expect(await cache.getOrLoad('k', () => 'new')).toBe('old');
    await cache.close();
    expect(cache.stats).toMatchObject({ hits: 1, staleHits: 0 });
    expect(await world.cache().getOrLoad('k', unexpected)).toBe(row.next);
  });

  test('a load that outlasts the expired item still commits', async () => {
    const cache = world.cache({ ttl: 0.001 });
    await cache.set('k', 'old');
    await world.client.set('witness', 1, { ttl: 2 });
    world.advance(0.002);
    const slow = () => until(async () => !(await world.client.get('witness'))).then(() => 'new');
    await cache.getOrLoad('k', slow, { ttl: 60 });
    expect(await cache.getOrLoad('k', unexpected)).toBe('new');
  });
});

describe('wrap', () => {
  test('caches by the key of the arguments, and passes on this', async () => {
    const cache = world.cache();
    const find = jest.fn(function (id, field) {
      return `${this.table}.${id}.${field}`;
    });
    const options = { key: (id) => `user:${id}`, tags: (id) => [`owner:${id}`], ttl: 500 };
    const db = { table: 'users', find: cache.wrap(find, options) };
    expect(await db.find(1, 'name')).toBe('users.1.name');
    expect(await db.find(2, 'name')).toBe('users.2.name');
    world.advance(100);
    await cache.invalidateTag('owner:2');
    expect(await db.find(1, 'age')).toBe('users.1.name');
    expect(await db.find(2, 'age')).toBe('users.2.age');
    expect(await cache.getOrLoad('user:1', unexpected)).toBe('users.1.name');
  });
});
