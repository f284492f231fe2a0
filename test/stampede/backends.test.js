// The user's own lock and store, when they fail.
const { setImmediate: turn } = require('node:timers/promises');
const { InMemoryLock } = require('memcached-native');
const { until } = require('../support/waiting');
const { useCaches } = require('./support');
const { atOnce, failing, heldLoader } = require('./support/calls');

const world = useCaches();
const DEAD = '/nonexistent/memcached.sock';

/** `target`, whose calls hang while `isSilent`. `wake` lets them all go on. */
function silenced(target, methods) {
  const held = heldLoader();
  const backend = { isSilent: true, asked: 0 };
  backend.wake = () => held.resolve((backend.isSilent = false));
  for (const method of methods) {
    backend[method] = async (...args) => {
      backend.asked++;
      if (backend.isSilent) await held();
      return target[method](...args);
    };
  }
  return backend;
}

describe('a staleStore that never answers', () => {
  let rows, staleStore, cache, next;
  const miss = () => cache.getOrLoad(`k${next++}`, () => 'v');
  const hasCopy = () => [...rows.keys()].some((key) => key.includes('copy'));
  beforeEach(async () => {
    [rows, next] = [new Map(), 0];
    staleStore = silenced(rows, ['get', 'set', 'delete']);
    cache = world.cache({ staleStore, staleStoreTimeoutMs: 200 });
    await miss();
  });

  test('is passed by after one wait, but writes still try it', async () => {
    expect(await atOnce(20, miss)).toEqual(Array(20).fill('v'));
    // The first load's request, and a probe.
    expect(staleStore.asked).toBe(2);
    expect(world.errors.at(-1).message).toContain('loads pass it by');
    await expect(cache.invalidate('k0')).rejects.toThrow('staleStoreTimeoutMs');
    expect(staleStore.asked).toBe(5);
  });

  test('is used again once it gives its late answer', async () => {
    staleStore.wake();
    await until(() => rows.size > 0);
    await miss();
    await until(hasCopy);
  });

  test('is used again once a write has reached it', async () => {
    staleStore.isSilent = false;
    await cache.invalidate('other');
    await miss();
    await until(hasCopy);
  });

  test('is used again by the load whose probe reaches it', async () => {
    staleStore.isSilent = false;
    await miss();
    await until(hasCopy);
  });
});

test('a staleStore that leaves one request unanswered among others is not passed by', async () => {
  const rows = new Map();
  const staleStore = silenced(rows, ['get', 'set', 'delete']);
  const cache = world.cache({ staleStore, staleStoreTimeoutMs: 1000 });
  const unlucky = cache.getOrLoad('a', () => 'v');
  await until(() => staleStore.asked === 1);
  staleStore.isSilent = false;
  await Promise.all([cache.getOrLoad('b', () => 'v'), unlucky]);
  await cache.getOrLoad('c', () => 'v');
  expect(world.errors).toHaveLength(1);
});

test('a lock that never answers is passed by after one wait, until it answers again', async () => {
  const lock = silenced(new InMemoryLock(), ['acquire']);
  const cache = world.cache({ lock });
  await cache.getOrLoad('first', () => 'v');
  await atOnce(20, (i) => cache.getOrLoad(`k${i}`, () => 'v'));
  expect(lock.asked).toBe(2);
  lock.wake();
  await turn();
  world.errors = [];
  await cache.getOrLoad('last', () => 'v');
  expect([lock.asked, world.errors]).toEqual([3, []]);
});

test.each([
  ['invalidate', (cache) => cache.invalidate('k')],
  ['invalidateTag', (cache) => cache.invalidateTag('t')],
  ['set', (cache) => cache.set('k', 'v')],
])('%s tells of both when memcached and the staleStore are down', async (_, write) => {
  const down = failing(new Error('no database'));
  const staleStore = { get: down, set: down, delete: down };
  const cache = world.cache({ staleStore }, world.connect({ servers: DEAD }));
  const error = await write(cache).catch((reason) => reason);
  expect(error.message).toMatch(/nonexistent.*The staleStore failed: no database/);
  expect(error).toMatchObject({ server: DEAD, cause: { code: 'FAILURE' } });
  expect(error.queued).toBeUndefined();
});

describe('onError is told which keys a failure concerns', () => {
  const down = failing();
  const load = (value) => (cache) => cache.getOrLoad('a b', () => value);
  const loadMany = (cache) => cache.getOrLoadMany(['a b', 'c'], () => new Map());

  test.each([
    ['a value that is too large', {}, load('x'.repeat(2_000_000)), [['a b']]],
    ['the lock', { lock: { acquire: down } }, loadMany, [['a b'], ['c']]],
    ['the store', { staleStore: { get: down, set: down, delete: down } }, load(1), [['a b']]],
    ['memcached', { servers: DEAD }, load(1), [['a b']]],
    ['memcached, in a batch', { servers: DEAD }, loadMany, [['a b', 'c']]],
    [
      'a loader behind stale values',
      { staleTtl: 100 },
      async (cache) => {
        await Promise.all([cache.set('a b', 1), cache.set('c', 1)]);
        world.advance(61);
        await cache.getOrLoadMany(['a b', 'c'], down);
      },
      [['a b', 'c']],
    ],
  ])('for %s', async (_, { servers, ...options }, use, keys) => {
    const onError = jest.fn();
    const cache = world.cache({ ...options, onError }, servers && world.connect({ servers }));
    await use(cache);
    await cache.close();
    expect(onError.mock.calls.map(([, details]) => details.keys)).toEqual(keys);
  });
});
