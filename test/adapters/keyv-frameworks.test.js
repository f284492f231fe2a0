const { default: keyvTestSuite } = require('@keyv/test-suite');
const { createCache } = require('cache-manager');
const { Keyv } = require('keyv');
const { Memcached, MemcachedError } = require('memcached-native');
const { KeyvMemcached } = require('memcached-native/keyv');
const { useFixtures } = require('../support/fixtures');
const { useServers } = require('../support/servers');
const { AWKWARD_KEYS, stopClock } = require('./support');

const servers = useServers(2);
const fixtures = useFixtures({ healthy: true });
const keyvOn = (client, options) => new Keyv({ store: new KeyvMemcached(client), ...options });

describe('@keyv/test-suite', () => {
  let client;
  beforeAll(() => {
    client = new Memcached({ servers: servers.map(({ address }) => address), timeoutMs: 20_000 });
  });
  afterAll(() => client.close());

  const runner = { beforeEach, afterEach, it: (name, body) => test(name, () => body({ expect })) };
  keyvTestSuite(runner, Keyv, () => new KeyvMemcached(client));
});

describe('under Keyv 5', () => {
  test.each([true, false])('any key works, with useKeyPrefix %s', async (useKeyPrefix) => {
    const keyv = keyvOn(fixtures.client(servers), { namespace: 'any key', useKeyPrefix });
    for (const [index, key] of AWKWARD_KEYS.entries()) await keyv.set(key, index);
    expect(await keyv.getMany(AWKWARD_KEYS)).toEqual([...AWKWARD_KEYS.keys()]);
  });

  test('the calls on many keys give the results that Keyv documents', async () => {
    const keyv = keyvOn(fixtures.client(servers), { namespace: 'many' });
    const entries = ['a', 'b', 'c'].map((key) => ({ key, value: { key } }));
    expect(await keyv.setMany(entries)).toEqual([true, true, true]);
    expect(await keyv.hasMany(['a', 'x'])).toEqual([true, false]);
    expect(await keyv.deleteMany(['a', 'b'])).toBe(true);
    expect(await keyv.deleteMany(['c', 'x'])).toBe(false);
    expect(await keyv.getMany(['a', 'b', 'c'])).toEqual([undefined, undefined, undefined]);
  });

  test('has() follows a lifetime to the millisecond', async () => {
    const keyv = keyvOn(fixtures.client(servers), { namespace: 'has' });
    const clock = stopClock();
    await keyv.set('k', 'v', 60_250);
    clock.now += 60_249;
    expect(await keyv.has('k')).toBe(true);
    clock.now += 1;
    expect(await keyv.has('k')).toBe(false);
  });

  test('disconnect() leaves the client open for its other users', async () => {
    const client = fixtures.client(servers);
    await keyvOn(client).disconnect();
    await client.set('still', 'open');
    expect(await client.get('still')).toBe('open');
  });

  describe.each([
    ['get', (keyv) => keyv.get('k')],
    ['set', (keyv) => keyv.set('k', 'v')],
    ['delete', (keyv) => keyv.delete('k')],
    ['clear', (keyv) => keyv.clear()],
  ])('a failed %s', (name, call) => {
    let client;
    beforeEach(async () => {
      const server = await fixtures.server();
      client = fixtures.client(server);
      await server.kill();
    });

    test('is one error event', async () => {
      const keyv = keyvOn(client);
      const errors = [];
      keyv.on('error', (error) => errors.push(error));
      expect(await call(keyv)).toBeFalsy();
      expect(errors).toEqual([expect.any(MemcachedError)]);
    });

    test('rejects with throwOnErrors', async () => {
      await expect(call(keyvOn(client, { throwOnErrors: true }))).rejects.toThrow(MemcachedError);
    });
  });
});

describe('under cache-manager', () => {
  const cacheOn = (namespace) =>
    createCache({ stores: [keyvOn(fixtures.client(servers), { namespace })] });

  test('stores, lists and deletes', async () => {
    const cache = cacheOn('calls');
    await cache.set('a', { n: 1 });
    await cache.mset([{ key: 'b', value: Buffer.from([0, 255]), ttl: 60_000 }]);
    expect(await cache.mget(['a', 'x', 'b'])).toEqual([{ n: 1 }, undefined, Buffer.from([0, 255])]);
    await cache.del('a');
    await cache.mdel(['b']);
    expect(await cache.mget(['a', 'b'])).toEqual([undefined, undefined]);
  });

  test('wrap() shares a value between caches until it expires', async () => {
    const clock = stopClock();
    let loads = 0;
    const wrap = (cache) => cache.wrap('k', () => ++loads, 60_000);
    const [one, other] = [cacheOn('wrap'), cacheOn('wrap')];
    expect([await wrap(one), await wrap(other)]).toEqual([1, 1]);
    expect(await other.ttl('k')).toBe(clock.now + 60_000);
    clock.now += 60_001;
    expect(await wrap(other)).toBe(2);
  });

  test('clear() empties its own namespace', async () => {
    const [cleared, kept] = [cacheOn('cleared'), cacheOn('kept')];
    await Promise.all([cleared.set('k', 1), kept.set('k', 2)]);
    await cleared.clear();
    expect([await cleared.get('k'), await kept.get('k')]).toEqual([undefined, 2]);
  });
});
