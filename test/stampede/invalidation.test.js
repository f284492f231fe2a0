const { until } = require('../support/waiting');
const { useCaches } = require('./support');
const { atOnce, failing, heldLoader, intercepted, unexpected } = require('./support/calls');

const world = useCaches();
const tags = ['users', 'other'];

describe.each([
  ['invalidate', (cache) => cache.invalidate('k')],
  ['invalidateTag', (cache) => cache.invalidateTag('users')],
])('%s', (_, invalidate) => {
  const get = (cache, loader, key = 'k') => cache.getOrLoad(key, loader, { tags });

  test('ends a value for every process, even as a stale one', async () => {
    const cache = world.cache({ staleTtl: 100, staleIfErrorTtl: 100 });
    await get(cache, () => 'old');
    await cache.getOrLoad('unrelated', () => 'kept', { tags: ['other'] });
    await invalidate(world.cache());
    await expect(cache.getOrLoad('k', failing())).rejects.toThrow('the service is down');
    expect(await get(cache, () => 'new')).toBe('new');
    expect(await cache.getOrLoad('unrelated', unexpected)).toBe('kept');
  });

  test.each([
    ['', () => {}],
    [' and a flush', () => world.client.flush()],
    [' and a restart, which reuses cas tokens', restart],
  ])('during a load%s keeps that load out of the cache', async (_, upset) => {
    await restart();
    const cache = world.cache();
    const [old, next] = [heldLoader(), heldLoader()];
    const first = get(cache, old);
    await old.started;
    await upset();
    await invalidate(world.cache());
    const second = get(cache, next);
    await next.started;
    old.resolve('old');
    expect(await first).toBe('old');
    const third = get(cache, unexpected);
    await until(() => cache.stats.waits === 1);
    next.resolve('new');
    expect(await Promise.all([second, third])).toEqual(['new', 'new']);
    expect(await get(cache, unexpected)).toBe('new');
  });

  test('during a background refresh keeps that refresh out of the cache', async () => {
    const cache = world.cache({ staleTtl: 100 });
    await cache.set('k', 'older', { tags });
    world.advance(61);
    const refresh = heldLoader();
    await get(cache, refresh);
    await refresh.started;
    await invalidate(world.cache());
    refresh.resolve('old');
    await cache.close();
    expect(await get(world.cache(), () => 'new')).toBe('new');
  });

  test('between the last check and the write keeps the value out of the cache', async () => {
    const client = intercepted(world.client, async (method, [, entry], send) => {
      if (method === 'cas' && entry.kind === 'value') await invalidate(world.cache());
      return send();
    });
    await get(world.cache({}, client), () => 'old');
    expect(await get(world.cache(), () => 'new')).toBe('new');
  });

  test("frees the old load's waiters to load at once", async () => {
    const waiter = world.cache();
    const old = heldLoader();
    const first = get(world.cache(), old);
    await old.started;
    const waiting = get(waiter, () => 'new');
    await until(() => waiter.stats.waits === 1);
    await invalidate(waiter);
    expect(await waiting).toBe('new');
    old.resolve('old');
    await first;
  });

  test('wins over an earlier set that was not awaited, and loses to a later one', async () => {
    const cache = world.cache({ staleStore: new Map() });
    await Promise.all([cache.set('k', 'old', { tags }), invalidate(cache)]);
    expect(await get(cache, () => 'new')).toBe('new');
    await Promise.all([invalidate(cache), cache.set('k', 'a', { tags }), cache.set('k', 'b')]);
    expect(await cache.getOrLoad('k', unexpected)).toBe('b');
  });

  test('with holdOffMs keeps values fresh only until the hold-off ends', async () => {
    const cache = world.cache({ ttl: 1000 });
    await invalidate(world.cache({ holdOffMs: 100_000 }));
    await cache.getOrLoad('k', () => 'brief', { tags, ttl: 10 });
    world.advance(11);
    expect(await get(cache, () => 'lagging')).toBe('lagging');
    expect(await get(cache, unexpected)).toBe('lagging');
    world.advance(90);
    expect(await get(cache, () => 'settled')).toBe('settled');
    world.advance(500);
    expect(await get(cache, unexpected)).toBe('settled');
  });
});

async function restart() {
  await world.servers[0].restart();
  // Enough at once to replace each of the client's dead connections.
  const probe = () => atOnce(16, (i) => world.client.delete(`probe${i}`));
  await until(() => probe().catch(() => false));
}

test('a cas token that was held across a restart is not used', async () => {
  await restart();
  const next = heldLoader();
  let loaded = false;
  let second;
  const client = intercepted(world.client, async (method, _, send) => {
    const result = await send();
    if (method !== 'gets' || !loaded || second) return result;
    await Promise.all([restart(), new Promise((resolve) => setTimeout(resolve, 50))]);
    second = world.cache().getOrLoad('k', next);
    await next.started;
    expect((await send()).cas).toBe(result.cas);
    return result;
  });
  // A renewal of the lease would report an error if it came while the server was down.
  await world.cache({ leaseMs: 600_000 }, client).getOrLoad('k', () => (loaded = 'old'));
  next.resolve('new');
  await second;
  expect(await world.cache().getOrLoad('k', unexpected)).toBe('new');
  expect(world.errors).toEqual([]);
});

describe('tags', () => {
  test('an evicted tag counts as changed', async () => {
    const cache = world.cache();
    await cache.set('k', 'old', { tags });
    expect(await world.client.delete('sc:t:users')).toBe(true);
    expect(await cache.getOrLoad('k', () => 'new')).toBe('new');
  });

  test('a value stored without a tag does not satisfy a call that names it', async () => {
    const cache = world.cache();
    await cache.set('k', 'old');
    await cache.invalidateTag('users');
    expect(await cache.getOrLoad('k', () => 'new', { tags })).toBe('new');
  });

  test('callers that name different tags end up sharing one value under both', async () => {
    const cache = world.cache();
    let loads = 0;
    const get = (tag) => cache.getOrLoad('k', () => ++loads, { tags: [tag] });
    expect([await get('a'), await get('b'), await get('a'), await get('b')]).toEqual([1, 2, 2, 2]);
    await cache.invalidateTag('a');
    expect(await get('b')).toBe(3);
  });

  test.each([
    ['an invalidateTag', (cache) => cache.invalidateTag('users')],
    ['expiry', () => world.advance(61)],
  ])('a call that names none keeps them when it reloads after %s', async (_, end) => {
    const cache = world.cache();
    await cache.getOrLoad('k', () => 1, { tags });
    await end(cache);
    expect(await cache.getOrLoad('k', () => 2)).toBe(2);
    await cache.invalidateTag('users');
    expect(await cache.getOrLoad('k', () => 3)).toBe(3);
  });

  test('their order and repeats make no second load', async () => {
    const loader = heldLoader();
    const waiter = world.cache();
    const first = world.cache().getOrLoad('k', loader, { tags: ['a', 'b'] });
    await loader.started;
    const second = waiter.getOrLoad('k', unexpected, { tags: ['b', 'a', 'b'] });
    await until(() => waiter.stats.waits === 1);
    loader.resolve('v');
    expect(await Promise.all([first, second])).toEqual(['v', 'v']);
  });
});

describe('a soft invalidation', () => {
  const soft = { soft: true };

  test('keeps the value as a stale one, and has it refreshed', async () => {
    const cache = world.cache({ staleTtl: 100 });
    await cache.set('k', 'old');
    await cache.invalidate('k', soft);
    expect(await cache.getOrLoad('k', () => 'new')).toBe('old');
    await cache.close();
    expect(await world.cache().getOrLoad('k', unexpected)).toBe('new');
  });

  test('starts staleTtl and staleIfErrorTtl now', async () => {
    const cache = world.cache({ ttl: 1000, staleTtl: 10, staleIfErrorTtl: 100 });
    for (const key of ['a', 'b']) await cache.set(key, 'old');
    for (const key of ['a', 'b']) await cache.invalidate(key, soft);
    world.advance(11);
    expect(await cache.getOrLoad('a', () => 'new')).toBe('new');
    expect(await cache.getOrLoad('b', failing())).toBe('old');
  });

  test.each(['cold', 'expired'])('voids a load of a %s key', async (state) => {
    const cache = world.cache();
    if (state === 'expired') await cache.set('k', 'older');
    world.advance(61);
    await cache.getOrLoad('k', () => cache.invalidate('k', soft).then(() => 'old'));
    expect(await cache.getOrLoad('k', () => 'new')).toBe('new');
  });

  test('starts a hold-off too', async () => {
    const cache = world.cache({ ttl: 1000, holdOffMs: 100_000 });
    await cache.set('k', 'old');
    await cache.invalidate('k', soft);
    await cache.getOrLoad('k', () => 'lagging');
    world.advance(101);
    expect(await cache.getOrLoad('k', () => 'settled')).toBe('settled');
  });
});

describe('set', () => {
  test('is not overwritten by a load that was under way', async () => {
    const cache = world.cache();
    await cache.getOrLoad('k', () => cache.set('k', 'set').then(() => 'loaded'));
    expect(await cache.getOrLoad('k', unexpected)).toBe('set');
  });

  test('takes the value as it is at the call', async () => {
    const cache = world.cache();
    const bytes = Buffer.from('before');
    const setting = cache.set('k', bytes, { tags });
    bytes.fill(0);
    await setting;
    expect(await cache.getOrLoad('k', unexpected)).toEqual(Buffer.from('before'));
  });
});
