const { faults, startFaultProxy } = require('../support/fault-proxy');
const { times } = require('../support/lists');
const { until } = require('../support/waiting');
const { useCaches } = require('./support');
const { failing, heldLoader, unexpected } = require('./support/calls');
const { IMPATIENT, namesOn, replayed, whileDown, whileFrozen } = require('./support/outage');

const world = useCaches({ servers: 3 });
const cacheWith = (tagsPerServer, client, more) => world.cache({ tagsPerServer, ...more }, client);

/** A key on each server, and a tag whose own key is on the first. */
let keys, tags;
beforeEach(() => {
  keys = world.servers.flatMap((server) => namesOn(world.client, server, 'sc:v:'));
  tags = namesOn(world.client, world.servers[0], 'sc:t:');
});
const readAll = (cache, value, some = keys) =>
  Promise.all(some.map((key) => cache.getOrLoad(key, () => value, { tags })));
const all = (value) => keys.map(() => value);

/** Resolves once the void with which `'write'` begins is done. */
async function started(mode) {
  const cache = cacheWith(mode);
  await world.client.ping();
  return cache;
}

test.each([
  ['getOrLoad', (cache) => cache.getOrLoad('k', unexpected, { tags })],
  ['getOrLoadMany', (cache) => cache.getOrLoadMany(['k'], unexpected, { tags })],
])('a tagged hit of %s takes one round trip', async (_, read) => {
  const proxy = await startFaultProxy(world.servers[0]);
  const cache = cacheWith(true, world.connect({ servers: proxy.address }));
  await cache.set('k', 'cached', { tags });
  proxy.requests.length = 0;
  proxy.inject(faults.late());
  const reading = read(cache);
  await until(() => proxy.timesSent('sc:t:') > 0);
  proxy.heal();
  await reading;
  expect([cache.stats.hits, proxy.timesSent('sc:t:'), proxy.timesSent('sc:v:')]).toEqual([1, 1, 1]);
  await proxy.stop();
});

test("the loss of the tag's server costs only that server's entries", async () => {
  const cache = cacheWith(true);
  await readAll(cache, 'cached');
  const values = await whileFrozen(world.servers[0], () => readAll(cache, 'new', keys.slice(1)));
  expect([values, world.errors]).toEqual([['cached', 'cached'], []]);
});

test('tags that a call does not name are checked, and handed on', async () => {
  const cache = cacheWith(true);
  const read = (value) => cache.getOrLoad(keys[1], () => value, { tags: ['other'] });
  await cache.set(keys[1], 'first', { tags: [...tags, 'other'] });
  expect(await read('unexpected')).toBe('first');
  for (const value of ['second', 'third']) {
    await cache.invalidateTag(tags[0]);
    expect(await read(value)).toBe(value);
  }
});

test('a value that lacks a tag of the call is loaded again', async () => {
  const cache = cacheWith(true);
  await cache.set(keys[1], 'old', { tags: ['other'] });
  expect(await cache.getOrLoad(keys[1], () => 'new', { tags: ['other', ...tags] })).toBe('new');
});

test('a key with the most tags allowed is cached', async () => {
  const [cache, options] = [cacheWith(true), { tags: times(1000, String) }];
  await cache.getOrLoad('k', () => 'cached', options);
  expect(await cache.getOrLoad('k', unexpected, options)).toBe('cached');
});

test('the persistent copy is shared with processes that have the option off', async () => {
  const staleStore = new Map();
  const [on, off] = [true, false].map((mode) => cacheWith(mode, undefined, { staleStore }));
  await off.set('k', 'copy', { tags });
  await world.client.flush();
  expect(await on.getOrLoad('k', failing(), { tags })).toBe('copy');
});

test.each([0, 1])('if server %i is down, the others take it and that is owed it', async (down) => {
  const client = world.connect(IMPATIENT);
  const [cache, reader] = [cacheWith(true, client), cacheWith(true)];
  await readAll(reader, 'old');
  await whileDown(client, world.servers[down], async () => {
    await expect(cache.invalidateTag(tags[0])).rejects.toMatchObject({ queued: true });
    expect(cache.stats.pendingInvalidations).toBe(1);
    expect(await readAll(reader, 'new', keys.toSpliced(down, 1))).toEqual(['new', 'new']);
  });
  await replayed(cache, client);
  expect(await readAll(reader, 'newer')).toEqual(all('new').with(down, 'newer'));
});

test('an invalidation that found no list reaches every server of the first', async () => {
  await readAll(cacheWith(true), 'old');
  let list = () => Promise.reject(new Error('no registry'));
  const client = world.connect({ servers: () => list(), retryDelayMs: 20 });
  const cache = cacheWith(true, client);
  await expect(cache.invalidateTag(tags[0])).rejects.toMatchObject({ queued: true });
  list = () => world.servers.map(({ address }) => address);
  await replayed(cache, client);
  expect(await readAll(cacheWith(true), 'new')).toEqual(all('new'));
});

test("a server that joins has its tagged entries voided, and no other's", async () => {
  const cache = cacheWith(true);
  await readAll(cacheWith(true, world.connect()), 'old');
  const addresses = world.servers.map(({ address }) => address);
  world.client.setServers(addresses.slice(0, 2));
  await world.client.ping();
  world.client.setServers(addresses);
  expect(await readAll(cache, 'new')).toEqual(['old', 'old', 'new']);
});

describe('in a rolling deploy', () => {
  test.each([
    [false, 'write'],
    ['write', false],
    ['write', true],
    [true, 'write'],
    [true, true],
  ])('%p sees the invalidations of %p, even during a load', async (...modes) => {
    const [reader, writer] = [await started(modes[0]), await started(modes[1])];
    await readAll(reader, 'old');
    expect(await readAll(reader, 'unexpected')).toEqual(all('old'));
    await writer.invalidateTag(tags[0]);
    const loader = heldLoader();
    const loading = keys.map((key) => reader.getOrLoad(key, loader, { tags }));
    await until(() => loader.mock.calls.length === keys.length);
    await writer.invalidateTag(tags[0]);
    loader.resolve('overtaken');
    await Promise.all(loading);
    expect(await readAll(reader, 'new')).toEqual(all('new'));
  });

  test("true reads the entries of 'write', so that the two do not keep reloading", async () => {
    const [write, on] = [await started('write'), await started(true)];
    await readAll(on, 'first');
    await readAll(write, 'second');
    for (const cache of [on, write]) expect(await readAll(cache, 'third')).toEqual(all('second'));
    await write.invalidateTag(tags[0]);
    expect(await readAll(on, 'new')).toEqual(all('new'));
  });

  test('an entry that was invalidated while the option was off does not return with it', async () => {
    await readAll(cacheWith(true), 'old');
    await cacheWith(false).invalidateTag(tags[0]);
    await cacheWith('write').close();
    expect(await readAll(cacheWith(true), 'new')).toEqual(all('new'));
  });
});
