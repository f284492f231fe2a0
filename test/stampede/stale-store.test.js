const { Keyv } = require('keyv');
const { until } = require('../support/waiting');
const { useCaches } = require('./support');
const { atOnce, failing, heldLoader, intercepted, unexpected } = require('./support/calls');

const world = useCaches();
const tags = ['users'];
let rows;
/** `fault(method, key)` runs before each of the database's operations, and may throw or stall. */
let fault;
let staleStore;

beforeEach(() => {
  rows = new Map();
  fault = () => {};
  const database = {};
  for (const method of ['get', 'set', 'delete', 'clear']) {
    database[method] = async (key, value) => {
      await fault(method, key);
      return rows[method](key, value);
    };
  }
  staleStore = new Keyv({ store: database });
});

const cacheOf = (options, client) => world.cache({ staleStore, ...options }, client);
const isCopy = (key) => key.includes('sc1:copy:');

/** The copy that a failed load would be answered with once memcached has lost the key. */
async function copyOf(key, options, client) {
  await world.client.flush();
  return cacheOf(options, client)
    .getOrLoad(key, failing())
    .catch(() => undefined);
}

describe('the persistent copy', () => {
  test('goes at once to everyone but the winner, whose value replaces it', async () => {
    const caches = [cacheOf(), cacheOf()];
    await caches[0].getOrLoad('k', () => 'old', { tags });
    await world.client.flush();
    const loader = heldLoader();
    const values = [];
    const herd = atOnce(100, async (i) =>
      values.push(await caches[i % 2].getOrLoad('k', loader, { tags })),
    );
    await until(() => values.length === 99);
    loader.resolve('new');
    await herd;
    expect(values).toEqual([...Array(99).fill('old'), 'new']);
    expect(loader).toHaveBeenCalledTimes(1);
    expect(await caches[1].getOrLoad('k', unexpected)).toBe('new');
    expect(await copyOf('k')).toBe('new');
  });

  test('is read a few times for a herd, not once for each caller', async () => {
    await cacheOf().set('k', 'old');
    world.advance(61);
    const loader = heldLoader();
    const first = cacheOf().getOrLoad('k', loader);
    await loader.started;
    fault = jest.fn();
    const cache = cacheOf();
    expect(await atOnce(200, () => cache.getOrLoad('k', unexpected))).toEqual(
      Array(200).fill('old'),
    );
    expect(fault.mock.calls.length).toBeLessThan(40);
    loader.resolve('new');
    await first;
  });

  test('stands in for a failed load, and never becomes fresh', async () => {
    await cacheOf().set('k', Buffer.from([0, 255]));
    expect(await copyOf('k')).toEqual(Buffer.from([0, 255]));
    expect(world.errors).toMatchObject([{ message: 'the service is down' }]);
    expect(await world.cache().getOrLoad('k', () => 'new')).toBe('new');
  });

  test.each([
    ['a Keyv', () => staleStore],
    ['a store that ignores lifetimes', () => new Map()],
  ])('lasts staleStoreTtl in %s, however its life falls on the epochs', async (_, store) => {
    const options = { staleStore: store(), staleStoreTtl: 1000 };
    for (let i = 0; i < 4; i++) {
      await world.client.flush();
      await cacheOf(options).getOrLoad('k', () => i, { tags });
      world.advance(900);
      expect(await copyOf('k', options)).toBe(i);
    }
    world.advance(101);
    expect(await copyOf('k', options)).toBeUndefined();
  });

  test('leaves no row without a lifetime', async () => {
    const cache = cacheOf({ staleStoreTtl: 1000 });
    await cache.getOrLoad('k', () => 'v', { tags });
    await Promise.all([cache.invalidate('other'), cache.invalidateTag('users')]);
    const expiries = [...rows.values()].map((row) => JSON.parse(row).expires);
    expect(Math.max(...expiries)).toBeLessThan(Date.now() + 3_001_000);
  });

  test('is removed when the loader finds nothing', async () => {
    const cache = cacheOf();
    await cache.set('k', 'old');
    world.advance(61);
    await cache.getOrLoad('k', () => undefined);
    expect(await copyOf('k')).toBeUndefined();
  });

  test('belongs to one namespace and group', async () => {
    await cacheOf({}, world.client.byKey('a')).set('k', 'v');
    expect(await copyOf('k', {}, world.client.byKey('b'))).toBeUndefined();
    expect(await copyOf('k', {}, world.client.withNamespace('n:').byKey('a'))).toBeUndefined();
    expect(await copyOf('k', {}, world.client.byKey('a'))).toBe('v');
  });

  test('is kept for each of many keys that first use a tag together', async () => {
    const caches = [cacheOf(), cacheOf()];
    await atOnce(10, (i) => caches[0].getOrLoad(`k${i}`, () => i, { tags }));
    await world.client.flush();
    const copies = await atOnce(10, (i) => caches[1].getOrLoad(`k${i}`, failing(), { tags }));
    expect(copies).toEqual([...Array(10).keys()]);
  });

  test('survives a soft invalidation', async () => {
    await cacheOf().set('k', 'v');
    await cacheOf().invalidate('k', { soft: true });
    expect(await copyOf('k')).toBe('v');
  });

  test('does not satisfy a call that names a tag it lacks', async () => {
    await cacheOf().set('k', 'v');
    await expect(cacheOf().getOrLoad('k', failing(), { tags })).rejects.toThrow('is down');
  });

  test.each(['not JSON', '{"v":2}', 'null'])(
    'is reported and ignored if it reads %s',
    async (text) => {
      await cacheOf().set('k', 'v');
      await staleStore.set([...rows.keys()].find(isCopy), text);
      expect(await copyOf('k')).toBeUndefined();
      expect(world.errors).toMatchObject([{ code: 'DECODE_FAILURE' }]);
    },
  );
});

describe.each([
  ['invalidate', (cache) => cache.invalidate('k')],
  ['invalidateTag', (cache) => cache.invalidateTag('users')],
  ['set', (cache) => cache.set('k', 'set')],
])('after %s', (_, supersede) => {
  async function writeLate() {
    const write = heldLoader();
    const cache = cacheOf({ staleStoreTimeoutMs: 30_000 });
    fault = (method, key) => method === 'set' && isCopy(key) && write();
    expect(await cache.getOrLoad('k', () => 'old', { tags })).toBe('old');
    fault = () => {};
    await supersede(cacheOf());
    write.resolve();
    await cache.close();
    expect([...rows.values()].join()).toContain(btoa('old'));
  }

  test('a write that lands late does not bring the value back', async () => {
    await writeLate();
    expect(await copyOf('k')).toBeUndefined();
  });

  test('nor does a failed read of the epoch, which Keyv reports as a miss', async () => {
    await writeLate();
    fault = (method, key) => method === 'get' && !isCopy(key) && Promise.reject(new Error('lost'));
    expect(await copyOf('k')).toBeUndefined();
  });

  test("a later caller does not share an earlier caller's read of the copy", async () => {
    await cacheOf().set('k', 'old', { tags });
    const epochs = heldLoader();
    const slow = { set() {}, delete() {} };
    slow.get = async (key) => {
      const row = await staleStore.get(key);
      if (!isCopy(key)) await epochs();
      return row;
    };
    const lock = { acquire: jest.fn(async () => undefined) };
    const cache = cacheOf({ staleStore: slow, staleStoreTimeoutMs: 30_000, lock });
    await world.client.flush();
    const early = cache.getOrLoad('k', unexpected);
    await until(() => epochs.mock.calls.length === 2);
    // Or the early caller's poll could find the set's value before the flush.
    const forgetful = intercepted(world.client, (method, _, send) => method === 'set' || send());
    await supersede(cacheOf({}, forgetful));
    await world.client.flush();
    const later = cache.getOrLoad('k', unexpected);
    lock.acquire.mockClear();
    await until(() => lock.acquire.mock.calls.length >= 3);
    epochs.resolve();
    expect(await early).toBe('old');
    await world.cache().set('k', 'new');
    expect(await later).not.toBe('old');
  });
});

describe.each([
  ['rejects', () => Promise.reject(new Error('lost')), {}],
  ['rejects through Keyv', () => Promise.reject(new Error('lost')), { throwOnErrors: true }],
  ['never answers', () => new Promise(() => {}), {}],
])('with a store that %s', (_, failure, keyvOptions) => {
  let cache;
  beforeEach(() => {
    fault = failure;
    Object.assign(staleStore, keyvOptions);
    cache = cacheOf({ staleStoreTimeoutMs: 50 });
  });
  const storeError = { name: 'MemcachedError', message: expect.stringContaining('staleStore') };

  test('loads and reads work, and onError is told', async () => {
    expect(await atOnce(10, () => cache.getOrLoad('k', () => 'v'))).toEqual(Array(10).fill('v'));
    expect(await cache.getOrLoad('k', unexpected)).toBe('v');
    expect(cache.stats.loads).toBe(1);
    expect(world.errors[0]).toMatchObject(storeError);
  });

  test('writes reject, but still reach memcached', async () => {
    await expect(cache.set('k', 'set', { tags })).rejects.toMatchObject(storeError);
    expect(await cache.getOrLoad('k', unexpected)).toBe('set');
    await expect(cache.invalidateTag('users')).rejects.toMatchObject(storeError);
    expect(await cache.getOrLoad('k', () => 'second')).toBe('second');
    await expect(cache.invalidate('k')).rejects.toMatchObject(storeError);
    expect(await cache.getOrLoad('k', () => 'third')).toBe('third');
  });
});
