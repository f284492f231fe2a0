const { setTimeout: delay } = require('node:timers/promises');
const FakeTimers = require('@sinonjs/fake-timers');
const { cacheAs, jsonCodec } = require('memcached-native');
const { times } = require('../support/lists');
const { until } = require('../support/waiting');
const { useCaches } = require('./support');
const { atOnce, failing, heldLoader, intercepted, unexpected } = require('./support/calls');

const world = useCaches();
const DEAD = '/nonexistent/memcached.sock';
const tags = ['t'];
/** Longer than any test, so a write through it never resolves. */
const keeping = (options, client) =>
  world.cache({ ttl: 3600, nearCache: { ttlMs: 600_000 }, ...options }, client);
const get = (cache, options) => cache.getOrLoad('k', unexpected, options);

describe('a copy', () => {
  test.each([
    ['a load', (cache) => cache.getOrLoad('k', () => ({ n: 1 }), { tags })],
    [
      'a hit',
      (cache) =>
        world
          .cache()
          .set('k', { n: 1 })
          .then(() => get(cache)),
    ],
    [
      'a tagged hit',
      (cache) =>
        world
          .cache()
          .set('k', { n: 1 }, { tags })
          .then(() => get(cache)),
    ],
    [
      'a batch',
      (cache) =>
        world
          .cache()
          .set('k', { n: 1 })
          .then(() => cache.getOrLoadMany(['k'], failing())),
    ],
  ])('is kept of %s, and shared by every call that reads', async (_, fill) => {
    const cache = keeping();
    await fill(cache);
    const { calls } = world.client.metrics();
    const wrapped = cache.wrap(unexpected, { key: () => 'k' });
    const many = await cache.getOrLoadMany(['k'], failing());
    const values = [await get(cache), await cache.peek('k'), await wrapped(), many.get('k')];
    expect([...new Set(values)]).toEqual([{ n: 1 }]);
    expect([cache.stats.nearHits, world.client.metrics().calls]).toEqual([3, calls]);
    await cache.close();
    await expect(get(cache)).rejects.toMatchObject({ code: 'CLOSED' });
  });

  test("is what other hits get, not the loader's own object", async () => {
    const cache = keeping();
    (await cache.getOrLoad('k', () => ({ at: new Date(0) }))).changed = true;
    expect(await get(cache)).toEqual({ at: '1970-01-01T00:00:00.000Z' });
  });

  test('mixes with other keys in a batch, in order, and may be an absence', async () => {
    const cache = keeping({ negativeTtl: 60 });
    await Promise.all([cache.getOrLoad('b', () => 2), cache.getOrLoad('none', () => undefined)]);
    const values = await cache.getOrLoadMany(
      ['a', 'none', 'b', 'c'],
      (keys) => new Map(keys.map((key) => [key, 1])),
    );
    expect([...values].flat()).toEqual(['a', 1, 'b', 2, 'c', 1]);
    expect(cache.stats).toMatchObject({ hits: 2, nearHits: 2 });
  });

  test('is never stale, and serves only calls whose tags it has', async () => {
    const cache = keeping({ ttl: 10, staleTtl: 100 });
    await cache.getOrLoad('k', () => 'old', { tags });
    expect(await get(cache, { tags })).toBe('old');
    expect(await cache.getOrLoad('k', () => 'new', { tags: ['other'] })).toBe('new');
    world.advance(11);
    for (let i = 0; i < 2; i++) expect(await cache.getOrLoad('k', failing())).toBe('new');
    expect(cache.stats).toMatchObject({ nearHits: 1, staleHits: 2 });
  });

  test('counts from the start of its load', async () => {
    const cache = keeping();
    await cache.getOrLoad('k', () => (world.advance(400), 'old'));
    await world.cache().set('k', 'new', { ttl: 3600 });
    world.advance(199);
    expect(await get(cache)).toBe('old');
    world.advance(1);
    expect(await get(cache)).toBe('new');
  });

  test('counts from when its read was sent', async () => {
    await world.cache().set('k', 'old', { ttl: 3600 });
    const slow = intercepted(world.client, (_, __, send) =>
      send().finally(() => world.advance(600)),
    );
    const cache = keeping({}, slow);
    await get(cache);
    await get(cache);
    expect(cache.stats).toMatchObject({ hits: 2, nearHits: 0 });
  });

  test.each([
    ['has a ttl of 0', () => cacheAs('v', { ttl: 0 })],
    [
      'was invalidated',
      () =>
        world
          .cache()
          .invalidate('k')
          .then(() => 'v'),
    ],
    ['found nothing', () => undefined],
  ])('is not kept of a load that %s', async (_, loader) => {
    const cache = keeping();
    await cache.getOrLoad('k', loader);
    expect(await cache.getOrLoad('k', () => 'new')).toBe('new');
  });

  test('gives way to a refresh', async () => {
    const cache = keeping();
    await cache.getOrLoad('k', () => 'old');
    await cache.refresh('k', async () => `after ${await get(cache)}`);
    expect(await get(cache)).toBe('after old');
  });

  test('is sized as it is decoded, not as it is stored', async () => {
    const client = world.client.withCodec(jsonCodec({ compressAbove: 100 }));
    const cache = keeping({ nearCache: { ttlMs: 600_000, maxBytes: 100_000 } }, client);
    for (let i = 0; i < 2; i++) await cache.getOrLoad('k', () => times(2000, () => ({})));
    expect(cache.stats).toMatchObject({ hits: 1, nearHits: 0 });
  });
});

test("a later portion of a batch shares no read of a tag that is older than the portion's copies", async () => {
  await world.cache().set('k', 'old', { ttl: 3600, tags });
  const [first, reply] = [heldLoader(), heldLoader()];
  const hold = (_, [key], send) => send().finally(() => key === 'sc:t:t' && reply());
  // So low a limit makes each key a portion.
  const cache = keeping({}, intercepted(world.connect({ maxPending: 8 }), hold));
  const batch = cache.getOrLoadMany(['a', 'b', 'k'], first);
  await first.started;
  const peeking = cache.peek('k');
  await reply.started;
  await world.cache().invalidateTag('t');
  first.resolve(new Map([['k', 'new']]));
  await delay(50);
  reply.resolve();
  await Promise.all([batch, peeking]);
  expect(await get(cache)).toBe('new');
});

describe('while memcached is down', () => {
  test.each([
    ['invalidate', (cache) => cache.invalidate(['k'])],
    ['invalidateTag', (cache) => cache.invalidateTag('t')],
    ['set', (cache) => cache.set('k', 'set')],
  ])('loads are kept, until %s rejects, which voids one under way too', async (_, write) => {
    const cache = keeping({}, world.connect({ servers: DEAD }));
    await cache.getOrLoad('other', () => 'kept');
    await cache.getOrLoad('k', () => cacheAs('old', { tags }));
    expect(await get(cache)).toBe('old');
    await expect(write(cache)).rejects.toMatchObject({ queued: true });
    const loader = heldLoader();
    const loading = cache.getOrLoad('k', loader, { tags });
    await loader.started;
    await expect(write(cache)).rejects.toMatchObject({ queued: true });
    loader.resolve('during');
    await loading;
    expect(await cache.getOrLoad('k', () => 'new')).toBe('new');
    expect(await cache.getOrLoad('other', unexpected)).toBe('kept');
  });
});

describe.each([
  ['invalidate', (cache, options) => cache.invalidate('k', options)],
  ['a soft invalidate', (cache, options) => cache.invalidate('k', { soft: true, ...options })],
  ['invalidateTag', (cache, options) => cache.invalidateTag(tags, options)],
  ['set', (cache, options) => cache.set('k', 'new', options)],
])('%s', (_, write) => {
  test("resolves only when other processes' copies have run out, even with maxBytes: 0", async () => {
    const reader = world.cache({ nearCache: { ttlMs: 150 } });
    const writer = world.cache({ nearCache: { ttlMs: 150, maxBytes: 0 } });
    let source = 'old';
    const read = () => reader.getOrLoad('k', () => source, { tags });
    await until(() => read().then(() => reader.stats.nearHits > 0));
    source = 'new';
    await write(writer);
    expect(await read()).toBe('new');
    await atOnce(2, () => get(writer).then(() => get(writer)));
    expect(writer.stats.nearHits).toBe(0);
  });

  test('stops waiting at an abort', async () => {
    const aborted = write(keeping(), { signal: AbortSignal.timeout(50) });
    await expect(aborted).rejects.toMatchObject({ name: 'TimeoutError' });
  });
});

test('writes wait side by side, and fake timers end their wait', async () => {
  const cache = keeping();
  const clock = FakeTimers.install({ toFake: ['setTimeout', 'clearTimeout'] });
  try {
    let done = 0;
    const writes = times(5, (i) => cache.set('k', i).then(() => done++));
    await until(() => clock.countTimers() === 5);
    expect([await world.cache().peek('k'), done]).toEqual([4, 0]);
    clock.tick(601_000);
    await Promise.all(writes);
  } finally {
    clock.uninstall();
  }
});

test('a loop of near hits lets timers and I/O run', async () => {
  const cache = keeping();
  await cache.getOrLoad('k', () => 'v');
  for (const read of [
    () => get(cache),
    () => cache.peek('k'),
    () => cache.getOrLoadMany(['k'], failing()),
  ]) {
    let isDone = false;
    void delay(5).then(() => world.client.get('x').then(() => (isDone = true)));
    for (let i = 0; i < 5e6 && !isDone; i++) await read();
    expect(isDone).toBe(true);
  }
});
