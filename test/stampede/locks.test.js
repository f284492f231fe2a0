const { InMemoryLock, MemcachedLock } = require('memcached-native');
const { until } = require('../support/waiting');
const { useCaches } = require('./support');
const { atOnce, failing, heldLoader, unexpected } = require('./support/calls');
const { behavesAsLock } = require('./support/lock-contract');

const world = useCaches();

describe.each([
  ['MemcachedLock', () => new MemcachedLock(world.client)],
  ['InMemoryLock', () => new InMemoryLock()],
])('%s', (_, create) => {
  behavesAsLock(create);

  test('keeps caches that share it to one load', async () => {
    const lock = create();
    const caches = [world.cache({ lock }), world.cache({ lock })];
    const loader = heldLoader();
    const herd = atOnce(20, (i) => caches[i % 2].getOrLoad('k', loader));
    await until(() => caches[0].stats.waits + caches[1].stats.waits === 19);
    loader.resolve('v');
    expect(await herd).toEqual(Array(20).fill('v'));
    expect(loader).toHaveBeenCalledTimes(1);
  });

  test('rejects bad arguments', async () => {
    const refusal = { code: 'INVALID_ARGUMENTS' };
    await expect(create().acquire(1, 1000)).rejects.toMatchObject(refusal);
    await expect(create().acquire('name', NaN)).rejects.toMatchObject(refusal);
    await expect((await create().acquire('name', 1000)).renew(0)).rejects.toMatchObject(refusal);
  });
});

describe("a user's lock", () => {
  function mockLock(lease) {
    const whole = { renew: jest.fn(async () => true), release: jest.fn(async () => {}), ...lease };
    return { lease: whole, acquire: jest.fn(async () => whole) };
  }

  test.each([
    ['a value', () => 'v'],
    ['nothing', () => undefined],
    ['a failure', failing()],
  ])('is released once after %s', async (_, loader) => {
    const lock = mockLock();
    const cache = world.cache({ lock });
    await cache.getOrLoad('a key', loader, { leaseMs: 1234 }).catch(() => {});
    await cache.close();
    expect(lock.acquire.mock.calls).toEqual([[expect.stringMatching(/^[\w-]{43}$/), 1234]]);
    expect(lock.lease.release).toHaveBeenCalledTimes(1);
  });

  test('is released unused if another process commits just before it is granted', async () => {
    const lock = mockLock();
    lock.acquire.mockImplementation(() =>
      world
        .cache()
        .set('k', 'v')
        .then(() => lock.lease),
    );
    expect(await world.cache({ lock }).getOrLoad('k', unexpected)).toBe('v');
    expect(lock.lease.release).toHaveBeenCalledTimes(1);
  });

  test('is renewed during the load, past a failed renewal, and its failures go to onError', async () => {
    const [renewal, release] = [new Error('renew'), new Error('release')];
    const lock = mockLock({ release: failing(release) });
    lock.lease.renew.mockRejectedValueOnce(renewal);
    const cache = world.cache({ lock, leaseMs: 15 });
    const loader = () => until(() => lock.lease.renew.mock.calls.length >= 3).then(() => 'v');
    expect(await cache.getOrLoad('k', loader)).toBe('v');
    await cache.close();
    expect(lock.lease.renew).toHaveBeenLastCalledWith(15);
    expect(world.errors).toEqual([renewal, release]);
  });

  test('that is down still leaves one load in this process, and its value cached', async () => {
    const error = new Error('no lock');
    const cache = world.cache({ lock: { acquire: failing(error) } });
    expect(await atOnce(20, () => cache.getOrLoad('k', () => 'v'))).toEqual(Array(20).fill('v'));
    expect(await cache.getOrLoad('k', unexpected)).toBe('v');
    expect(cache.stats.loads).toBe(1);
    expect(world.errors).toContain(error);
  });

  test('that stays silent counts as down, and its late lease is released', async () => {
    const { lease } = mockLock();
    const acquire = heldLoader();
    expect(await world.cache({ lock: { acquire } }).getOrLoad('k', () => 'v')).toBe('v');
    expect(world.errors).toMatchObject([{ code: 'TIMEOUT' }]);
    acquire.resolve(lease);
    await until(() => lease.release.mock.calls.length === 1);
  });

  test('that grants everything cannot make an older load overwrite a newer', async () => {
    const slow = heldLoader();
    const first = world.cache({ lock: mockLock() }).getOrLoad('k', slow);
    await slow.started;
    await world.cache({ lock: mockLock() }).getOrLoad('k', () => 'newer');
    slow.resolve('older');
    await first;
    expect(await world.cache().getOrLoad('k', unexpected)).toBe('newer');
  });
});
