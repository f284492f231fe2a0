const { InMemoryLock, MemcachedLock, rawCodec, StampedeCache } = require('memcached-native');
const { useCaches } = require('./support');
const { unexpected } = require('./support/calls');

const world = useCaches();
const naming = (text) =>
  expect.objectContaining({ code: 'INVALID_ARGUMENTS', message: expect.stringContaining(text) });

describe('the constructor refuses', () => {
  test.each([
    ['ttl', undefined],
    ['ttl', 0],
    ['ttl', '60s'],
    ['ttl', ''],
    ['waitMs', '1e3'],
    ['ttl', Infinity],
    ['staleTtl', -1],
    ['staleIfErrorTtl', NaN],
    ['negativeTtl', null],
    ['earlyRefresh', true],
    ['jitter', 1.5],
    ['leaseMs', 0],
    ['loadTimeoutMs', 2 ** 31],
    ['waitMs', -1],
    ['holdOffMs', 1n],
    ['staleStore', { get() {} }],
    ['staleStoreTtl', 0],
    ['staleStoreTimeoutMs', 0],
    ['lock', null],
    ['onError', 'log'],
    ['cacheTimeoutMs', -1],
    ['tagsPerServer', 'read'],
    ['stale', 1],
  ])('%s: %p', (name, value) => {
    expect(() => world.cache({ [name]: value })).toThrow(naming(name));
  });

  test('no options, no client, and a client with failover', () => {
    expect(() => new StampedeCache(world.client)).toThrow(naming('ttl'));
    expect(() => new StampedeCache({ ttl: 60 })).toThrow(naming('client'));
    expect(() => new MemcachedLock()).toThrow(naming('client'));
    const view = world.connect({ failover: true }).byKey('group');
    expect(() => world.cache({}, view)).toThrow(naming('failover'));
  });
});

test.each([
  ['key', (cache) => cache.getOrLoad(1, unexpected)],
  ['loader', (cache) => cache.getOrLoad('k', 'value')],
  ['options', (cache) => cache.getOrLoad('k', unexpected, 60)],
  ['ttl', (cache) => cache.getOrLoad('k', unexpected, { ttl: -1 })],
  ['holdOffMs', (cache) => cache.getOrLoad('k', unexpected, { holdOffMs: 1 })],
  ['signal', (cache) => cache.getOrLoad('k', unexpected, { signal: {} })],
  ['tags', (cache) => cache.getOrLoad('k', unexpected, { tags: 'users' })],
  ['1000', (cache) => cache.getOrLoad('k', unexpected, { tags: Array(1001).fill('t') })],
  ['tag', (cache) => cache.getOrLoad('k', unexpected, { tags: [1] })],
  ['keys', (cache) => cache.getOrLoadMany('abc', unexpected)],
  ['key', (cache) => cache.getOrLoadMany(['k', null], unexpected)],
  ['key', (cache) => cache.wrap(unexpected, { key: (id) => id })(1)],
  ['key', (cache) => cache.set(undefined, 1)],
  ['signal', (cache) => cache.set('k', 1, { signal: {} })],
  ['signal', (cache) => cache.invalidate('k', { signal: { aborted: true } })],
  ['soft', (cache) => cache.invalidate('k', { soft: 'yes' })],
  ['tag', (cache) => cache.invalidateTag(['a', ['b']])],
])('a bad %s rejects after the event loop has turned, and loads nothing', async (name, call) => {
  const cache = world.cache();
  let turned = false;
  setImmediate(() => (turned = true));
  await expect(call(cache)).rejects.toEqual(naming(name));
  expect([turned, cache.stats.loads]).toEqual([true, 0]);
});

test('every number may be decimal text, and every option undefined', async () => {
  const lock = { acquire: jest.fn(InMemoryLock.prototype.acquire.bind(new InMemoryLock())) };
  const lifetimes = { ttl: '0.5', staleTtl: '10', staleIfErrorTtl: '20', negativeTtl: '1' };
  const limits = { leaseMs: '7000', loadTimeoutMs: '60000', waitMs: '100', holdOffMs: '0' };
  const store = { staleStore: new Map(), staleStoreTtl: '60', staleStoreTimeoutMs: '9000' };
  const cache = world.cache({ ...lifetimes, ...limits, ...store, jitter: '0', lock });
  await cache.getOrLoad('k', () => 'v', { ttl: '60', earlyRefresh: '0', staleTtl: undefined });
  expect(await world.client.withCodec(rawCodec()).get('sc:v:k').then(String)).toMatch(
    / 10000 10000 /,
  );
  world.advance(30);
  expect(await cache.getOrLoad('k', unexpected)).toBe('v');
  expect([cache.stats.hits, lock.acquire.mock.calls[0][1], world.errors]).toEqual([1, 7000, []]);
  for (const each of [new InMemoryLock(), new MemcachedLock(world.client)]) {
    expect(await (await each.acquire('name', '60000')).renew('60000')).toBe(true);
  }
});

test('wrap throws without a function or a key', () => {
  expect(() => world.cache().wrap(unexpected, {})).toThrow(naming('key'));
  expect(() => world.cache().wrap(undefined, { key: String })).toThrow(naming('fn'));
});

test('a number as a key is refused, with its remedy', async () => {
  await expect(world.cache().getOrLoad(5, unexpected)).rejects.toEqual(naming('with String()'));
});
