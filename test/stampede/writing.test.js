const { setImmediate: turn } = require('node:timers/promises');
const { useCaches } = require('./support');
const { atOnce, failing, heldLoader, unexpected } = require('./support/calls');

const world = useCaches();
const tags = ['users'];

/** A view of `rows` whose operations wait for `hold(method, key)`. */
function storeOver(rows, hold) {
  const operation = (method) => async (key, value) => {
    await hold(method, key);
    return rows[method](key, value);
  };
  return { get: operation('get'), set: operation('set'), delete: operation('delete') };
}

const cacheOver = (staleStore) => world.cache({ staleStore, staleStoreTimeoutMs: 30_000 });

test('concurrent soft invalidations of a key all succeed', async () => {
  const caches = [world.cache({ staleTtl: 100 }), world.cache()];
  await caches[0].set('k', 'old');
  await atOnce(200, (i) => caches[i % 2].invalidate('k', { soft: true }));
  expect(await caches[0].getOrLoad('k', () => 'new')).toBe('old');
  expect(caches[0].stats.staleHits).toBe(1);
});

describe('with a silent store', () => {
  test.each([
    ['sets', () => {}],
    ['sets and invalidations', (cache) => cache.invalidate('k')],
    ['sets and soft invalidations', (cache) => cache.invalidate('k', { soft: true })],
    ['sets and tag invalidations', (cache) => cache.invalidateTag('users')],
  ])('a queue of %s pays a few timeouts, not one for each', async (_, between) => {
    const staleStore = storeOver(new Map(), () => new Promise(() => {}));
    const cache = world.cache({ staleStore, staleStoreTimeoutMs: 500 });
    const [sets, others] = [[], []];
    // A timeout for each would outlast the test.
    for (let i = 0; i < 300; i++) {
      sets.push(cache.set('k', i, { tags }).catch((error) => error.code));
      others.push(between(cache)?.catch(() => {}));
      await turn();
    }
    const last = [
      cache.invalidateTag('users'),
      cache.invalidate('k'),
      cache.set('other', 'v', { tags }),
    ].map((call) => call.catch((error) => error.code));
    expect(await Promise.all([...sets, ...last])).toEqual(Array(303).fill('TIMEOUT'));
    await Promise.all(others);
    expect(await world.cache().getOrLoad('k', () => 'new')).toBe('new');
    expect(await world.cache().getOrLoad('other', unexpected)).toBe('v');
  });
});

describe('with a slow store', () => {
  let rows, write, cache;
  beforeEach(() => {
    rows = new Map();
    write = heldLoader();
    const isCopyWrite = (method, key) => method === 'set' && key.includes('copy');
    cache = cacheOver(storeOver(rows, (...call) => isCopyWrite(...call) && write()));
  });

  async function copyOf(key) {
    await world.client.flush();
    return cacheOver(rows)
      .getOrLoad(key, failing())
      .catch(() => undefined);
  }

  test('only the last of the queued sets is written, and the others resolve with it', async () => {
    const first = cache.set('k', 'first');
    await write.started;
    const queued = Array.from({ length: 20 }, (_, i) => cache.set('k', i));
    write.resolve();
    await queued[0];
    expect(await cache.getOrLoad('k', unexpected)).toBe(19);
    await Promise.all([first, ...queued]);
    expect(write).toHaveBeenCalledTimes(2);
    expect(await copyOf('k')).toBe(19);
  });

  test.each([
    ['this', () => cache],
    ['another', () => cacheOver(rows)],
  ])('a set neither delays nor outlives an invalidateTag in %s process', async (_, invalidator) => {
    const sets = [cache.set('running', 'old', { tags }), cache.set('queued', 'older')];
    await write.started;
    sets.push(cache.set('queued', 'old', { tags }));
    // This reads the tag after the sets have.
    await cache.getOrLoad('probe', () => 'v', { tags });
    await invalidator().invalidateTag('users');
    write.resolve();
    await Promise.all(sets);
    for (const key of ['running', 'queued']) {
      await expect(cache.getOrLoad(key, failing())).rejects.toThrow('the service is down');
    }
  });

  describe("a load's late copy", () => {
    let late;
    beforeEach(async () => {
      late = heldLoader();
      write.mockImplementationOnce(late);
      write.resolve();
      await cache.getOrLoad('k', () => 'old');
    });

    test('does not displace that of a later set', async () => {
      await cache.set('k', 'set');
      late.resolve();
      await cache.close();
      expect(await copyOf('k')).toBe('set');
    });

    test('does not bring back a value that a later load found gone', async () => {
      world.advance(61);
      const other = cacheOver(rows);
      await other.getOrLoad('k', () => undefined);
      await other.close();
      late.resolve();
      await cache.close();
      expect(await copyOf('k')).toBeUndefined();
    });
  });
});
