// StampedeCache on each kind of client.
const { structuredCodec } = require('memcached-native');
const { until } = require('../support/waiting');
const { useCaches } = require('./support');
const { atOnce, failing, heldLoader, unexpected } = require('./support/calls');

const world = useCaches({ servers: 2 });

describe.each([{}, { compressAbove: 1 }])('with structuredCodec(%j)', (options) => {
  test.each([
    [{ at: new Date(5), map: new Map([[1n, new Set([Buffer.from('é')])]]), none: undefined }],
    [5n],
    ['text'],
    [{ plain: [1] }],
  ])('a hit and the persistent copy both give %p, with no warning', async (value) => {
    const emitWarning = jest.spyOn(process, 'emitWarning');
    const client = world.client.withCodec(structuredCodec(options));
    const cache = world.cache({ staleStore: new Map(), onError: undefined }, client);
    await cache.getOrLoad('k', () => value);
    expect(await cache.getOrLoad('k', unexpected)).toEqual(value);
    expect((await cache.getOrLoadMany(['k'], unexpected)).get('k')).toEqual(value);
    expect(emitWarning).not.toHaveBeenCalled();
    await client.flush();
    emitWarning.mockImplementation(() => {});
    expect(await cache.getOrLoad('k', failing())).toEqual(value);
  });
});

test('entries that jsonCodec wrote survive the switch to structuredCodec', async () => {
  await world.cache().set('k', { n: 1 });
  const cache = world.cache({}, world.client.withCodec(structuredCodec()));
  expect(await cache.getOrLoad('k', unexpected)).toEqual({ n: 1 });
});

test('a client with hashKeys shares its entries and tags with one without', async () => {
  const [hashing, plain] = [world.cache({}, world.connect({ hashKeys: true })), world.cache()];
  const keys = ['short', 'with space', 'é'.repeat(300), ''];
  const load = (missing) => new Map(missing.map((key) => [key, key]));
  await hashing.getOrLoadMany(keys, load, { tags: ['a tag'] });
  expect([...(await plain.getOrLoadMany(keys, unexpected)).values()]).toEqual(keys);
  await plain.invalidateTag('a tag');
  expect(await hashing.getOrLoad('with space', () => 'new')).toBe('new');
  expect(world.errors).toEqual([]);
});

describe('on a list that changes', () => {
  let client;
  const use = (index) => client.setServers([world.servers[index].address]);
  beforeEach(() => (client = world.connect({ servers: world.servers[0].address })));

  test('a load whose key moves answers its caller and is not stored; waiters load anew', async () => {
    const patient = { leaseMs: 600_000, waitMs: 600_000 };
    const [holder, waiter] = [world.cache(patient, client), world.cache(patient, client)];
    const loader = heldLoader();
    const first = holder.getOrLoad('k', loader);
    await loader.started;
    const next = jest.fn(() => 'next');
    const waiting = atOnce(10, () => waiter.getOrLoad('k', next));
    await until(() => waiter.stats.waits === 10);
    use(1);
    expect(await waiting).toEqual(Array(10).fill('next'));
    loader.resolve('first');
    expect(await first).toBe('first');
    expect(await holder.getOrLoad('k', unexpected)).toBe('next');
    expect([next.mock.calls.length, world.errors]).toEqual([1, []]);
  });

  test.each([
    ['invalidate', (cache) => cache.invalidate('k')],
    ['invalidateTag', (cache) => cache.invalidateTag('t')],
    ['set', (cache) => cache.set('k', 'set')],
  ])('a recent %s follows its key back to a former server', async (_, write) => {
    const former = world.cache({}, world.connect({ servers: world.servers[0].address }));
    await former.getOrLoad('k', () => 'old', { tags: ['t'] });
    const cache = world.cache({}, client);
    use(1);
    await write(cache);
    use(0);
    await until(() => cache.stats.pendingInvalidations === 0);
    expect(await former.getOrLoad('k', () => 'new')).toBe('new');
  });

  test('the persistent copy follows a key that moves, and still obeys invalidations', async () => {
    const cache = world.cache({ staleStore: new Map() }, client);
    await cache.set('k', 'copy');
    use(1);
    expect(await cache.getOrLoad('k', failing())).toBe('copy');
    await cache.invalidate('k');
    await expect(cache.getOrLoad('k', failing())).rejects.toThrow('down');
  });
});

describe('before the first list of a discovered client', () => {
  let answer, cache;
  beforeEach(() => {
    const list = new Promise((resolve, reject) => (answer = { resolve, reject }));
    const client = world.connect({ servers: () => list }).on('warning', () => {});
    cache = world.cache({}, client);
  });

  test('calls wait for it', async () => {
    const herd = atOnce(10, () => cache.getOrLoad('k', () => 'v', { tags: ['t'] }));
    const write = cache.set('other', 'set');
    answer.resolve(world.servers.map(({ address }) => address));
    expect([await herd, await write]).toEqual([Array(10).fill('v'), undefined]);
    expect(cache.stats).toMatchObject({ loads: 1, errors: 0 });
  });

  test('a failed attempt is an outage: reads load, and writes reject', async () => {
    const calls = Promise.allSettled([cache.getOrLoad('k', () => 'v'), cache.invalidate('k')]);
    answer.reject(new Error('no registry'));
    const cause = { message: expect.stringContaining('no registry') };
    expect(await calls).toMatchObject([{ value: 'v' }, { reason: cause }]);
    expect(world.errors).toMatchObject([cause]);
  });
});
