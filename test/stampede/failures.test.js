const { MemcachedError } = require('memcached-native');
const { until } = require('../support/waiting');
const { useCaches } = require('./support');
const { atOnce, failing, heldLoader, intercepted, unexpected } = require('./support/calls');

const world = useCaches();
const codes = () => world.errors.map((error) => error.code);
const reasonOf = (promise) => promise.then(unexpected, (error) => error);

describe('a loader that fails', () => {
  test('fails its callers once, with its own error, and leaves the key usable', async () => {
    const cache = world.cache({ leaseMs: 600_000 });
    const error = new Error('down');
    const loader = heldLoader();
    const herd = atOnce(50, () => reasonOf(cache.getOrLoad('k', loader)));
    await until(() => cache.stats.waits === 49);
    await loader.started;
    loader.reject(error);
    expect(new Set(await herd)).toEqual(new Set([error]));
    expect(cache.stats).toMatchObject({ misses: 50, loads: 1, errors: 1 });
    expect(world.errors).toEqual([]);
    expect(await cache.getOrLoad('k', () => 'v')).toBe('v');
  });

  test('may throw anything, at once', async () => {
    const loader = () => {
      throw undefined;
    };
    await expect(world.cache().getOrLoad('k', loader)).rejects.toBeUndefined();
  });

  test('is retried by one process at a time, with a pause between', async () => {
    const starts = [];
    const loader = () => starts.push(performance.now()) && Promise.reject(new Error('down'));
    const caches = [world.cache(), world.cache(), world.cache()];
    await atOnce(60, (i) => reasonOf(caches[i % 3].getOrLoad('k', loader)));
    expect(starts).toHaveLength(3);
    expect(Math.min(starts[1] - starts[0], starts[2] - starts[1])).toBeGreaterThan(200);
  });

  test('in the background goes to onError, and the stale value stays', async () => {
    const cache = world.cache({ staleTtl: 100 });
    const error = new Error('down');
    await cache.set('k', 'old');
    world.advance(61);
    await cache.getOrLoad('k', failing(error));
    await cache.close();
    expect(world.errors).toEqual([error]);
    expect(await world.cache().getOrLoad('k', () => 'new')).toBe('old');
  });

  test('after its caller has aborted goes to onError', async () => {
    const controller = new AbortController();
    const error = new Error('down');
    const loader = () => {
      controller.abort('enough');
      throw error;
    };
    const call = world.cache().getOrLoad('k', loader, { signal: controller.signal });
    await expect(call).rejects.toBe('enough');
    await until(() => world.errors.length > 0);
    expect(world.errors).toEqual([error]);
  });
});

describe('a loader that never settles', () => {
  test('is aborted at loadTimeoutMs, once for all its callers, and its late value is dropped', async () => {
    const cache = world.cache({ loadTimeoutMs: 300 });
    const loader = heldLoader();
    const errors = await atOnce(50, () => reasonOf(cache.getOrLoad('k', loader)));
    expect(new Set(errors).size).toBe(1);
    expect(errors[0]).toMatchObject({ code: 'TIMEOUT', message: /loadTimeoutMs/ });
    expect(loader.mock.calls[0][0].signal.reason).toBe(errors[0]);
    loader.resolve('late');
    expect(await cache.getOrLoad('k', () => 'v')).toBe('v');
    expect(loader).toHaveBeenCalledTimes(1);
  });

  test('is retried once by each waiting process, not by each caller', async () => {
    const loader = jest.fn(() => new Promise(() => {}));
    const callers = (cache) => atOnce(50, () => reasonOf(cache.getOrLoad('k', loader)));
    const errors = await atOnce(3, () => callers(world.cache({ loadTimeoutMs: 600 })));
    expect(errors.flat().map((error) => error.code)).toEqual(Array(150).fill('TIMEOUT'));
    expect(loader).toHaveBeenCalledTimes(3);
  });

  test('is retried by one process at a time while waitMs lasts', async () => {
    const starts = [];
    const loader = () => new Promise(() => starts.push(performance.now()));
    const options = { loadTimeoutMs: 300, waitMs: 50_000 };
    const errors = await atOnce(4, () => reasonOf(world.cache(options).getOrLoad('k', loader)));
    expect(errors.map((error) => error.code)).toEqual(Array(4).fill('TIMEOUT'));
    expect(starts).toHaveLength(4);
    const gaps = starts.slice(1).map((start, i) => start - starts[i]);
    expect(Math.min(...gaps)).toBeGreaterThan(300);
  });

  test("under a short loadTimeoutMs does not cut the time that another's load has", async () => {
    const cache = world.cache({ loadTimeoutMs: 1, staleStoreTimeoutMs: 1 });
    await cache.set('k', 'old');
    world.advance(61);
    const slow = heldLoader();
    const first = cache.getOrLoad('k', slow, { loadTimeoutMs: 600_000 });
    await slow.started;
    await reasonOf(cache.getOrLoad('k', heldLoader(), { waitMs: 0 }));
    // The short load needs the entry for 4 s.
    await world.client.set('timer', 1, { ttl: 4 });
    await until(async () => (await world.client.get('timer')) === undefined);
    slow.resolve('new');
    await first;
    expect(await cache.getOrLoad('k', unexpected)).toBe('new');
  });

  test.each(['this', 'another'])('in %s process holds callers for waitMs only', async (where) => {
    const cache = world.cache();
    const [stuck, second] = [heldLoader(), heldLoader()];
    const first = (where === 'this' ? cache : world.cache()).getOrLoad('k', stuck);
    await stuck.started;
    const since = performance.now();
    const herd = atOnce(20, () => cache.getOrLoad('k', second, { waitMs: 100 }));
    await second.started;
    expect(performance.now() - since).toBeGreaterThan(90);
    second.resolve('second');
    expect(await herd).toEqual(Array(20).fill('second'));
    expect(second).toHaveBeenCalledTimes(1);
    stuck.resolve('first');
    expect(await first).toBe('first');
    expect(await cache.getOrLoad('k', unexpected)).toBe('second');
  });
});

describe('a value that cannot be stored', () => {
  test.each([
    ['E2BIG', 'x'.repeat(2_000_000)],
    ['ENCODE_FAILURE', new Set([1])],
  ])('reaches its caller, frees the lock and reports %s', async (code, value) => {
    const cache = world.cache({ leaseMs: 600_000, waitMs: 600_000 });
    expect(await cache.getOrLoad('k', () => value)).toBe(value);
    expect(codes()).toEqual([code]);
    expect(await cache.getOrLoad('k', () => 'small')).toBe('small');
    await expect(cache.set('k', value)).rejects.toMatchObject({ code });
  });
});

test('a key that is evicted at every step still gets its value', async () => {
  const client = intercepted(world.client, async (method, [key], send) => {
    const result = await send();
    if (method === 'add') await world.client.delete(key);
    return result;
  });
  expect(await world.cache({}, client).getOrLoad('k', () => 'v')).toBe('v');
});

test.each(['before', 'after'])(
  'a connection that dies %s each write costs nothing',
  async (when) => {
    const failed = new Set();
    const client = intercepted(world.client, async (method, [key], send) => {
      if (method.startsWith('get') || failed.has(method + key)) return send();
      failed.add(method + key);
      if (when === 'after') await send();
      throw new MemcachedError('CONNECTION_FAILURE', 'closed');
    });
    const cache = world.cache({ leaseMs: 600_000, waitMs: 600_000 }, client);
    expect(await cache.getOrLoad('k', () => 'v', { tags: ['t'] })).toBe('v');
    expect(await cache.getOrLoad('k', unexpected)).toBe('v');
    await cache.invalidate('k');
    expect(await cache.getOrLoad('k', () => 'new')).toBe('new');
    expect(world.errors).toEqual([]);
  },
);

describe('with memcached down', () => {
  const [kill, start] = ['kill', 'start'].map((step) => () => world.servers[0][step]());
  afterEach(start);

  test('concurrent callers share one load, and the failures go to onError', async () => {
    await kill();
    const cache = world.cache();
    const loader = heldLoader();
    const herd = atOnce(100, () => cache.getOrLoad('k', loader, { tags: ['t'] }));
    await until(() => cache.stats.waits === 99);
    loader.resolve('v');
    expect(await herd).toEqual(Array(100).fill('v'));
    expect(loader).toHaveBeenCalledTimes(1);
    expect(world.errors[0]).toMatchObject({ server: world.servers[0].address });
  });

  test.each(['before', 'during'])(
    'from %s a load, later callers share the next one: an invalidation may have come between',
    async (when) => {
      if (when === 'before') await kill();
      const cache = world.cache();
      const running = heldLoader();
      const first = cache.getOrLoad('k', running);
      await running.started;
      await kill();
      const next = jest.fn(() => 'next');
      const later = atOnce(10, () => cache.getOrLoad('k', next));
      await until(() => cache.stats.waits === 10);
      expect(next).not.toHaveBeenCalled();
      running.resolve('first');
      expect([await first, await later]).toEqual(['first', Array(10).fill('next')]);
      expect(next).toHaveBeenCalledTimes(1);
    },
  );

  test("those waiting for another process's load do their own", async () => {
    const waiter = world.cache();
    const loader = heldLoader();
    const first = world.cache().getOrLoad('k', loader);
    await loader.started;
    const waiting = waiter.getOrLoad('k', () => 'own');
    await until(() => waiter.stats.waits === 1);
    await kill();
    expect(await waiting).toBe('own');
    loader.resolve('v');
    expect(await first).toBe('v');
  });

  test('the persistent copy is still written and served', async () => {
    await kill();
    const staleStore = new Map();
    await world.cache({ staleStore }).getOrLoad('k', () => 'copy');
    const cache = world.cache({ staleStore });
    const loader = heldLoader();
    const first = cache.getOrLoad('k', loader);
    await loader.started;
    expect(await cache.getOrLoad('k', unexpected)).toBe('copy');
    loader.resolve('new');
    expect(await first).toBe('new');
  });

  test('every write rejects', async () => {
    await kill();
    const cache = world.cache();
    const writes = [
      cache.invalidate('k'),
      cache.invalidate('k', { soft: true }),
      cache.invalidateTag('t'),
      cache.set('k', 1),
    ];
    for (const error of await Promise.all(writes.map(reasonOf))) {
      expect(error).toMatchObject({ name: 'MemcachedError', server: world.servers[0].address });
    }
  });

  test('because it is silent, callers get values after the timeout', async () => {
    await world.servers[0].freeze();
    const cache = world.cache({}, world.connect({ timeoutMs: 100 }));
    expect(await cache.getOrLoad('k', () => 'v')).toBe('v');
    expect(codes()).toEqual(['TIMEOUT']);
    await kill();
  });
});
