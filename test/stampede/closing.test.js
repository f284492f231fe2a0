// What `close` leaves, aborted reads, and the options of calls that accept any arguments.
const { times } = require('../support/lists');
const { until } = require('../support/waiting');
const { useCaches } = require('./support');
const { heldLoader } = require('./support/calls');
const { IMPATIENT, whileDown, whileFrozen } = require('./support/outage');

const world = useCaches();
const leaving = (count) => ({ code: 'CLOSED', message: expect.stringContaining(`${count} inval`) });
const watchWarnings = () => jest.spyOn(process, 'emitWarning').mockImplementation(() => {});

describe('close', () => {
  test('reports once what is still owed, to onError or else as a warning', async () => {
    const emitWarning = watchWarnings();
    const client = world.connect(IMPATIENT);
    await whileDown(client, world.servers[0], async () => {
      for (const cache of [world.cache({}, client), world.cache({ onError: undefined }, client)]) {
        await Promise.allSettled([cache.invalidate('k'), cache.invalidateTag('t')]);
        await Promise.all([cache.close(), cache.close()]);
      }
    });
    expect(world.errors).toMatchObject([leaving(2)]);
    expect(emitWarning.mock.calls).toMatchObject([[{ code: 'STAMPEDE_PENDING_INVALIDATIONS' }]]);
  });

  test('replays to a server that answers, though it still counts as down', async () => {
    const client = world.connect({ ...IMPATIENT, retryDelayMs: 60_000 });
    const [cache, other] = [world.cache({}, client), world.cache()];
    await other.set('k', 'old');
    await whileDown(client, world.servers[0], async () => {
      await expect(cache.invalidate('k')).rejects.toMatchObject({ queued: true });
    });
    await expect(client.get('k')).rejects.toMatchObject({ code: 'SERVER_TEMPORARILY_DISABLED' });
    expect(await other.getOrLoad('k', () => 'new')).toBe('old');
    await cache.close();
    expect([cache.stats.pendingInvalidations, world.errors]).toEqual([0, []]);
    expect(await other.getOrLoad('k', () => 'new')).toBe('new');
  });

  test('with timeoutMs waits for neither a load nor a write, and reports the write', async () => {
    const [cache, loader] = [world.cache(), heldLoader()];
    const loading = cache.getOrLoad('k', loader);
    await loader.started;
    const [writing] = await whileFrozen(world.servers[0], async () => {
      const write = cache.invalidate('other');
      await cache.close({ timeoutMs: 20 });
      return [write];
    });
    expect(world.errors).toMatchObject([leaving(1)]);
    loader.resolve('v');
    expect(await Promise.all([loading, writing])).toEqual(['v', undefined]);
  });
});

test('a caller that aborts is one miss, from that moment', async () => {
  const [cache, loader, controller] = [world.cache(), heldLoader(), new AbortController()];
  const calls = times(10, (i) => cache.getOrLoad(`k${i}`, loader, { signal: controller.signal }));
  await until(() => cache.stats.loads === 10);
  controller.abort();
  expect(cache.stats.misses).toBe(10);
  await Promise.allSettled(calls);
  loader.resolve('v');
  await cache.close();
  expect(cache.stats).toMatchObject({ loads: 10, misses: 10, hits: 0 });
});

test.each([
  ['`soft` of invalidateTag', (cache) => cache.invalidateTag('t', { soft: true })],
  ['`signal` of invalidateTag', (cache) => cache.invalidateTag('t', { signal: 5 })],
  ['`timeoutMs` of close', (cache) => cache.close({ timeoutMs: 'soon' })],
  ['`force` of close', (cache) => cache.close({ force: true })],
])('an option that does nothing is warned of, and the call resolves: %s', async (what, call) => {
  const emitWarning = watchWarnings();
  await call(world.cache());
  expect(emitWarning.mock.calls).toMatchObject([
    [{ code: 'STAMPEDE_IGNORED_OPTION', message: expect.stringContaining(what) }],
  ]);
});

test('the extra arguments of a callback are ignored in silence', async () => {
  const [emitWarning, cache] = [watchWarnings(), world.cache()];
  await cache.set('k', 'old', { tags: ['b'] });
  await Promise.all(['a', 'b'].map(cache.invalidateTag, cache));
  expect(await cache.getOrLoad('k', () => 'new')).toBe('new');
  await cache.close('SIGTERM', 15);
  expect(emitWarning).not.toHaveBeenCalled();
});
