const { MemcachedLock } = require('memcached-native');
const { startFaultProxy } = require('../support/fault-proxy');
const { useServers } = require('../support/servers');
const { useCaches } = require('./support');
const { heldLoader, unexpected } = require('./support/calls');

const world = useCaches();
const withoutTokens = useServers(1, { args: ['-C'] });
const textOnly = useServers(1, { args: ['-B', 'ascii'] });

let proxy;
beforeAll(async () => (proxy = await startFaultProxy(textOnly[0])));
afterAll(() => proxy.stop());

/** Spoils the commands' names on their way, so that a real server answers that it has no such. */
const lacking = (commands) => () => {
  const names = new RegExp(`^(${commands}) `, 'gm');
  proxy.inject(({ server }) => ({
    request: (bytes) => server.write(bytes.toString('latin1').replace(names, 'no-$1 '), 'latin1'),
  }));
  return { servers: proxy.address, protocol: 'text' };
};

describe.each([
  ['gives no cas tokens', () => ({ servers: withoutTokens[0].address })],
  ['knows no cas or touch', lacking('cas|touch')],
  ['knows no gets either', lacking('gets|cas|touch')],
])('on a server that %s', (_, options) => {
  // Any wait for the lock would outlast the test.
  const patient = { leaseMs: 600_000, waitMs: 600_000 };
  const open = (more) => world.cache({ ...patient, ...more }, world.connect(options()));

  test('every call loads at once, and NOT_SUPPORTED is reported', async () => {
    const [one, other] = [open(), open()];
    const values = [];
    for (const cache of [one, one, other, one]) {
      values.push(await cache.getOrLoad('k', () => values.length, { tags: ['t'] }));
    }
    expect(values).toEqual([0, 1, 2, 3]);
    expect(world.errors[0].message).toMatch(/cas|command/);
    expect(new Set(world.errors.map(({ code }) => code))).toEqual(new Set(['NOT_SUPPORTED']));
  });

  test('a process that knows it does not wait for the load of another', async () => {
    const [one, other] = [open(), open()];
    await other.getOrLoad('earlier', () => 1);
    const loader = heldLoader();
    const first = one.getOrLoad('k', loader);
    await loader.started;
    expect(await other.getOrLoad('k', () => 'own')).toBe('own');
    loader.resolve('first');
    expect(await first).toBe('first');
  });

  test('a failed load frees the lock', async () => {
    await expect(open().getOrLoad('k', () => Promise.reject('down'))).rejects.toBe('down');
    expect(await open().getOrLoad('k', () => 'v')).toBe('v');
  });

  test('set and invalidate work, and a soft invalidation rejects', async () => {
    const cache = open();
    await cache.set('k', 'set');
    expect(await cache.getOrLoad('k', unexpected)).toBe('set');
    const softly = cache.invalidate('k', { soft: true });
    await expect(softly).rejects.toMatchObject({ code: 'NOT_SUPPORTED' });
    await cache.invalidate('k');
    expect(await cache.getOrLoad('k', () => 'loaded')).toBe('loaded');
  });

  test('without onError it is one warning', async () => {
    const emitWarning = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const cache = open({ onError: undefined });
    for (const value of [1, 2]) await cache.getOrLoad('k', () => value);
    expect(emitWarning.mock.calls).toMatchObject([[{ code: 'STAMPEDE_NOT_SUPPORTED' }]]);
  });

  test('a MemcachedLock is renewed and released, by its holder alone', async () => {
    const lock = new MemcachedLock(world.connect(options()));
    const lease = await lock.acquire('name', 600_000);
    expect(await lease.renew(600_000)).toBe(true);
    await lease.release();
    expect(await lock.acquire('name', 600_000)).toBeDefined();
    await lease.release();
    expect([await lease.renew(1), await lock.acquire('name', 1)]).toEqual([false, undefined]);
  });
});
