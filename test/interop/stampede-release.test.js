// A fleet in which some processes still run the last release.
const { useCaches } = require('../stampede/support');
const { heldLoader, unexpected } = require('../stampede/support/calls');
const { IMPATIENT, namesOn, replayed, whileDown } = require('../stampede/support/outage');
const { until } = require('../support/waiting');
const { buildRelease } = require('./support/release');

const world = useCaches({ servers: 3 });
const tags = ['t'];

let release, releasedClient, released, keys;
beforeAll(() => (release = require(buildRelease())), 1_800_000);
beforeEach(() => {
  const { servers, namespace } = world.client;
  releasedClient = new release.Memcached({ servers, namespace, timeoutMs: 20_000 });
  released = new release.StampedeCache(releasedClient, { ttl: 60, earlyRefresh: 0 });
  keys = world.servers.flatMap((server) => namesOn(world.client, server, 'sc:v:'));
});
afterEach(() => released.close().then(() => releasedClient.close()));

const readAll = (cache, value) =>
  Promise.all(keys.map((key) => cache.getOrLoad(key, () => value, { tags })));
const all = (value) => keys.map(() => value);

test('the release is not this code', () => {
  expect(released.stats).not.toHaveProperty('pendingInvalidations');
});

describe.each([false, 'write'])('beside tagsPerServer: %p', (tagsPerServer) => {
  describe.each(['the release', 'this code'])('%s', (who) => {
    let one, other;
    beforeEach(() => {
      const current = world.cache({ tagsPerServer });
      [one, other] = who === 'the release' ? [released, current] : [current, released];
    });

    test("waits for the other's load, and reads its entries", async () => {
      const loader = heldLoader();
      const loading = other.getOrLoad('k', loader, { tags });
      await loader.started;
      const waiting = one.getOrLoad('k', unexpected, { tags });
      await until(() => one.stats.waits === 1);
      loader.resolve('v');
      expect(await Promise.all([loading, waiting])).toEqual(['v', 'v']);
      await readAll(other, 'cached');
      expect(await readAll(one, 'unexpected')).toEqual(all('cached'));
    });

    test.each([
      ['invalidate', (cache) => Promise.all(keys.map((key) => cache.invalidate(key)))],
      ['invalidateTag', (cache) => cache.invalidateTag('t')],
    ])("obeys the other's %s, even during a load", async (_, invalidate) => {
      await readAll(one, 'old');
      await invalidate(other);
      const loader = heldLoader();
      const loading = keys.map((key) => one.getOrLoad(key, loader, { tags }));
      await until(() => loader.mock.calls.length === keys.length);
      await invalidate(other);
      loader.resolve('overtaken');
      await Promise.all(loading);
      expect(await readAll(one, 'new')).toEqual(all('new'));
    });
  });

  test('the release sees a replay', async () => {
    await readAll(released, 'old');
    const client = world.connect(IMPATIENT);
    const cache = world.cache({ tagsPerServer }, client);
    const home = world.servers.find(({ address }) => address === client.serverFor('sc:t:t'));
    await whileDown(client, home, () => expect(cache.invalidateTag('t')).rejects.toThrow());
    await replayed(cache, client);
    expect(await readAll(released, 'new')).toEqual(all('new'));
  });
});

test("tagsPerServer: true reads the release's entries until they are invalidated", async () => {
  const cache = world.cache({ tagsPerServer: true });
  await readAll(released, 'old');
  expect(await readAll(cache, 'unexpected')).toEqual(all('old'));
  await cache.invalidateTag('t');
  expect(await readAll(cache, 'new')).toEqual(all('new'));
});

test('after a rollback, the release takes the entries of tagsPerServer for its own format', async () => {
  const emitWarning = jest.spyOn(process, 'emitWarning');
  await readAll(world.cache({ tagsPerServer: true }), 'old');
  await released.invalidateTag('t');
  expect(await readAll(released, 'new')).toEqual(all('new'));
  expect(await readAll(released, 'unexpected')).toEqual(all('new'));
  expect(emitWarning).not.toHaveBeenCalled();
});
