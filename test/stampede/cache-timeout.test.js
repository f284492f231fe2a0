const { MemcachedLock } = require('memcached-native');
const { faults, startFaultProxy } = require('../support/fault-proxy');
const { times } = require('../support/lists');
const { deferred, until } = require('../support/waiting');
const { useCaches } = require('./support');
const { atOnce, failing, heldLoader, unexpected } = require('./support/calls');
const { IMPATIENT, namesOn, whileDown, whileFrozen } = require('./support/outage');

const world = useCaches({ servers: 2 });
const timed = { cacheTimeoutMs: 20 };
/** For tests in which a healthy server must be in time, even on a busy machine. */
const roomy = { cacheTimeoutMs: 300 };

let bad, good, key;
beforeEach(async () => {
  [bad, good] = world.servers;
  [key] = namesOn(world.client, bad, 'sc:v:');
  await world.cache().set(key, 'cached');
});

test('callers of a frozen server share one load, and its value is not stored', async () => {
  const cache = world.cache(timed);
  const herd = () => atOnce(100, () => cache.getOrLoad(key, () => 'loaded'));
  expect(await whileFrozen(bad, herd)).toEqual(Array(100).fill('loaded'));
  await cache.close();
  expect(cache.stats).toMatchObject({ loads: 1, misses: 100, hits: 0, errors: 0 });
  expect(await world.cache().getOrLoad(key, unexpected)).toBe('cached');
});

test('an entry that comes before the load has ended is the answer', async () => {
  const [cache, loader] = [world.cache(), heldLoader()];
  const [reading] = await whileFrozen(bad, async () => {
    const call = cache.getOrLoad(key, loader, timed);
    return loader.started.then(() => [call]);
  });
  expect(await reading).toBe('cached');
  loader.resolve('loaded');
});

test('if the load fails, the late entry is the answer', async () => {
  const cache = world.cache(timed);
  const [reading] = await whileFrozen(bad, async () => {
    const call = cache.getOrLoad(key, failing());
    return until(() => cache.stats.errors > 0).then(() => [call]);
  });
  expect([await reading, world.errors.length]).toEqual(['cached', 1]);
});

test('a late miss is filled in the background', async () => {
  const cache = world.cache(timed);
  await cache.invalidate(key);
  await whileFrozen(bad, () => cache.getOrLoad(key, () => 'loaded'));
  await cache.close();
  expect(await world.cache().getOrLoad(key, unexpected)).toBe('loaded');
});

test("a tag's frozen server is timed too, for a hit and for a miss", async () => {
  const [warm, cold] = namesOn(world.client, good, 'sc:v:', 2);
  const options = { tags: namesOn(world.client, bad, 'sc:t:') };
  const cache = world.cache(timed);
  await cache.set(warm, 'cached', options);
  const read = (each) => cache.getOrLoad(each, () => 'loaded', options);
  const values = await whileFrozen(bad, () => Promise.all([read(warm), read(cold)]));
  expect(values).toEqual(['loaded', 'loaded']);
});

test("a batch loads only the frozen server's keys, and the missing ones", async () => {
  const [warm, cold] = namesOn(world.client, good, 'sc:v:', 2);
  const options = { tags: namesOn(world.client, good, 'sc:t:') };
  const cache = world.cache(roomy);
  await cache.set(warm, 'cached', options);
  const load = jest.fn((keys) => new Map(keys.map((each) => [each, 'loaded'])));
  const values = await whileFrozen(bad, () =>
    cache.getOrLoadMany([key, warm, cold], load, options),
  );
  expect([...values.values()]).toEqual(['loaded', 'cached', 'loaded']);
  expect(load.mock.calls.map(([keys]) => keys)).toEqual([[key, cold]]);
});

test('a batch does not load a key whose late entry has come meanwhile', async () => {
  const proxies = await Promise.all(world.servers.map((server) => startFaultProxy(server)));
  const client = world.connect({ servers: proxies.map(({ address }) => address) });
  const [warm, cold] = proxies.flatMap((proxy) => namesOn(client, proxy, 'sc:v:'));
  const cache = world.cache({ cacheTimeoutMs: 200 }, client);
  await Promise.all([cache.set(warm, 'cached'), client.ping()]);
  // The miss takes two steps, each in time, and so ends after the late hit.
  proxies[0].inject(faults.slow(230));
  proxies[1].inject(faults.slow(160));
  const load = jest.fn((keys) => new Map(keys.map((each) => [each, 'loaded'])));
  const values = cache.getOrLoadMany([warm, cold], load);
  await until(() => cache.stats.hits === 1);
  proxies[1].heal();
  expect([...(await values).values()]).toEqual(['cached', 'loaded']);
  expect(load.mock.calls.map(([keys]) => keys)).toEqual([[cold]]);
  await cache.close();
  await Promise.all(proxies.map((proxy) => proxy.stop()));
});

test.each([
  ['frozen', (work) => whileFrozen(bad, () => work(world.client))],
  [
    'down',
    (work) => {
      const client = world.connect(IMPATIENT);
      return whileDown(client, bad, () => work(client));
    },
  ],
])('on a server that is %s, a caller neither shares nor awaits an earlier load', (_, during) =>
  during(async (client) => {
    const [cache, loader] = [world.cache(timed, client), heldLoader()];
    const first = cache.getOrLoad(key, loader);
    await loader.started;
    expect(await cache.getOrLoad(key, () => 'later')).toBe('later');
    loader.resolve('earlier');
    expect(await first).toBe('earlier');
  }),
);

test('loads of one key that hang grow only with the logarithm of the time', async () => {
  const client = world.connect(IMPATIENT);
  const [cache, answer] = [world.cache({ cacheTimeoutMs: 2 }, client), deferred()];
  await whileDown(client, bad, async () => {
    const [calls, since] = [[], performance.now()];
    await until(() => calls.push(cache.getOrLoad(key, () => answer.promise)) === 60);
    expect(cache.stats.loads).toBeLessThanOrEqual(1 + Math.log2(performance.now() - since));
    answer.resolve('loaded');
    await Promise.all(calls);
  });
});

test("a wait for another process's load is not timed", async () => {
  const [waiter, loader] = [world.cache(roomy), heldLoader()];
  const holding = world.cache().getOrLoad('cold', loader);
  await loader.started;
  const waiting = waiter.getOrLoad('cold', unexpected);
  setTimeout(loader.resolve, roomy.cacheTimeoutMs + 50, 'held');
  expect(await Promise.all([holding, waiting])).toEqual(['held', 'held']);
});

test.each([
  ['before the reads leave', (block) => block()],
  ['after they have left', (block) => setImmediate(block)],
])('an event loop that is blocked %s causes no load', async (_, when) => {
  const cache = world.cache({ cacheTimeoutMs: 150 });
  await cache.set(key, 'cached', { tags: ['t'] });
  const reads = times(50, () => cache.getOrLoad(key, unexpected));
  when(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300));
  await Promise.all(reads);
  expect(cache.stats).toMatchObject({ hits: 50, loads: 0 });
});

test("the cache and its lock ignore the client's deadlineMs", async () => {
  const proxy = await startFaultProxy(bad);
  proxy.inject(faults.slow(10));
  const client = world.connect({ servers: proxy.address, deadlineMs: 1 });
  const cache = world.cache({}, client);
  await expect(client.get('k')).rejects.toMatchObject({ code: 'DEADLINE_EXCEEDED' });
  expect(await cache.getOrLoad(key, unexpected)).toBe('cached');
  await cache.invalidate(key);
  await cache.getOrLoad(key, () => 'loaded');
  expect([await new MemcachedLock(client).acquire('name', 100), world.errors]).toEqual([
    expect.anything(),
    [],
  ]);
  await proxy.stop();
});
