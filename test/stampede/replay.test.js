// Writes that memcached misses, or whose callers leave.
const { createContext } = require('../../dist/stampede/context');
const { startFaultProxy } = require('../support/fault-proxy');
const { times } = require('../support/lists');
const { deferred, next, until } = require('../support/waiting');
const { useCaches } = require('./support');
const { failing, heldLoader, unexpected } = require('./support/calls');
const { IMPATIENT, namesOn, replayed, whileDown, whileFrozen } = require('./support/outage');

const world = useCaches({ servers: 2 });
const tagged = { tags: ['t'] };
const WRITES = [
  ['invalidate', (cache, options) => cache.invalidate('k', options)],
  ['invalidateTag', (cache, options) => cache.invalidateTag('t', options)],
  ['set', (cache, options) => cache.set('k', 'set', options)],
];
const failure = (call) => call.then(unexpected, (error) => error);

let server, client, cache, other;
const connect = (options) => world.connect({ servers: server.address, ...options });
beforeEach(async () => {
  [server] = world.servers;
  client = connect(IMPATIENT);
  cache = world.cache({}, client);
  other = world.cache({}, connect());
  await other.getOrLoad('k', () => 'old', { ...tagged, staleTtl: 60 });
});

describe.each(WRITES)('%s', (_, write) => {
  test('is replayed once a server that was down answers', async () => {
    await whileDown(client, server, async () => {
      const error = await failure(write(cache));
      expect(error).toMatchObject({ queued: true, server: server.address });
      expect(cache.stats.pendingInvalidations).toBe(1);
    });
    await replayed(cache, client);
    expect(await other.getOrLoad('k', () => 'new')).toBe('new');
  });

  test('is replayed if the client was full', async () => {
    const full = connect({ maxPending: 4 });
    const writer = world.cache({}, full);
    await whileFrozen(server, async () => {
      for (const key of 'abcd') full.get(key);
      expect(await failure(write(writer))).toMatchObject({ code: 'OVERLOADED', queued: true });
    });
    await replayed(writer, full);
    expect(await other.getOrLoad('k', () => 'new')).toBe('new');
  });

  test('is replayed at the first list of servers', async () => {
    let list = () => Promise.reject(new Error('no registry'));
    const listless = connect({ servers: () => list(), retryDelayMs: 20 });
    const writer = world.cache({}, listless);
    expect(await failure(write(writer))).toMatchObject({ queued: true });
    list = () => [server.address];
    await replayed(writer, listless);
    expect(await other.getOrLoad('k', () => 'new')).toBe('new');
  });

  test('hides the value and its copy from an abort on, while the store is still busy', async () => {
    const [rows, gate] = [new Map(), deferred()];
    let held = [];
    const change = (method) => async (key, text) => {
      await held.pop();
      rows[method](key, text);
    };
    const staleStore = {
      get: (key) => rows.get(key),
      set: change('set'),
      delete: change('delete'),
    };
    const writer = world.cache({ staleStore }, connect());
    await writer.set('k', 'old', tagged);
    held = times(3, () => gate.promise);
    const controller = new AbortController();
    const writing = failure(write(writer, { signal: controller.signal }));
    await until(() => held.length < 3);
    held = [];
    controller.abort('left');
    await expect(writer.getOrLoad('k', failing(), tagged)).rejects.toThrow('down');
    expect(await writing).toBe('left');
    gate.resolve();
    await writer.close();
    expect(await other.getOrLoad('k', () => 'new')).toBe('new');
  });

  test('invalidates even if its signal had aborted before the call', async () => {
    await expect(write(cache, { signal: AbortSignal.abort('left') })).rejects.toBe('left');
    await cache.close();
    expect([await other.getOrLoad('k', () => 'new'), world.errors]).toEqual(['new', []]);
  });

  test('is not marked as queued if the staleStore missed it too', async () => {
    const staleStore = { get() {}, set: () => false, delete() {} };
    const writer = world.cache({ staleStore }, client);
    const error = await whileDown(client, server, () => failure(write(writer)));
    expect([error.server, error.queued]).toEqual([server.address, undefined]);
    await replayed(writer, client);
    expect(await other.getOrLoad('k', () => 'new')).toBe('new');
  });
});

test('a soft invalidation stays soft, unless a hard one is missed too', async () => {
  await other.set('both', 'old', { staleTtl: 60 });
  await whileDown(client, server, async () => {
    await failure(cache.invalidate('both'));
    for (const key of ['k', 'both']) await failure(cache.invalidate(key, { soft: true }));
  });
  await replayed(cache, client);
  expect(await other.getOrLoad('k', () => 'new')).toBe('old');
  expect(await other.getOrLoad('both', () => 'new')).toBe('new');
  expect(other.stats.staleHits).toBe(1);
});

test('a soft invalidation stays soft if its caller aborts', async () => {
  const writer = world.cache({}, connect());
  await writer.getOrLoad('k', unexpected);
  await whileFrozen(server, async () => {
    await failure(writer.invalidate('k', { soft: true, signal: AbortSignal.timeout(50) }));
  });
  await writer.close();
  expect([await other.getOrLoad('k', () => 'new'), other.stats.staleHits]).toEqual(['old', 1]);
});

test('a soft invalidation stays soft if it is made again before its replay', async () => {
  const soften = () => cache.invalidate('k', { soft: true });
  await whileDown(client, server, async () => {
    await Promise.all(times(5000, (i) => failure(cache.invalidate(`ahead:${i}`))));
    await failure(soften());
  });
  await next(client, 'serverUp');
  await soften();
  expect([await other.getOrLoad('k', () => 'new'), other.stats.staleHits]).toEqual(['old', 1]);
});

test.each(WRITES)('an abort of %s leaves a later set to store its value', async (_, write) => {
  const controller = new AbortController();
  const aborted = failure(write(other, { signal: controller.signal }));
  const setting = other.set('k', 'later', tagged);
  controller.abort();
  await Promise.all([aborted, setting]);
  expect(await cache.getOrLoad('k', () => 'loaded')).toBe('later');
});

test('past 100,000 owed invalidations, only a key that is owed already is queued', async () => {
  const warned = next(client, 'warning');
  await whileDown(client, server, async () => {
    const { replays, entries } = createContext(client, { ttl: 1 });
    // Through the cache, each would cost a failed command too.
    const owe = (key) => replays.owe({ view: entries.view, key, soft: false, run: async () => {} });
    times(99_999, (i) => owe(`filler:${i}`));
    expect(await failure(cache.invalidate('last'))).toMatchObject({ queued: true });
    for (const [, write] of WRITES) {
      const error = await failure(write(cache));
      expect([error.server, error.queued]).toEqual([server.address, undefined]);
    }
    expect(await failure(cache.invalidate('last'))).toMatchObject({ queued: true });
    expect(cache.stats.pendingInvalidations).toBe(1);
  });
  await warned;
  await replayed(cache, client);
});

test.each(WRITES)('a hold-off survives the replay of %s', async (_, write) => {
  const writer = world.cache({ holdOffMs: 30_000 }, client);
  await whileDown(client, server, () => failure(write(writer)));
  await replayed(writer, client);
  expect(await other.getOrLoad('k', () => 'lagging')).toBe('lagging');
  world.advance(31);
  expect(await other.getOrLoad('k', () => 'new')).toBe('new');
});

test('a superseded set is queued with the write that replaced it', async () => {
  const writes = () => Promise.all(times(3, (i) => failure(cache.set('k', i))));
  expect(await whileDown(client, server, writes)).toMatchObject(times(3, () => ({ queued: true })));
  await replayed(cache, client);
  expect(await other.getOrLoad('k', () => 'new')).toBe('new');
});

test('a set whose tag cannot be read invalidates its key, and marks only its own error', async () => {
  const both = world.connect(IMPATIENT);
  const writer = world.cache({}, both);
  const [key] = namesOn(both, world.servers[1], 'sc:v:');
  const tags = namesOn(both, server, 'sc:t:');
  await writer.set(key, 'old');
  await whileFrozen(server, async () => {
    const reading = writer.getOrLoad(key, () => 'loaded', { tags });
    expect(await failure(writer.set(key, 'set', { tags }))).toMatchObject({ queued: true });
    await reading;
    expect(await writer.getOrLoad(key, () => 'new')).toBe('new');
  });
  expect(world.errors.map(({ queued }) => queued)).toEqual([undefined]);
});

test('an earlier set cannot bring its value back after an abort', async () => {
  const gates = [deferred(), deferred()];
  const sets = jest.fn(() => gates[0].promise);
  const staleStore = { get() {}, set: sets, delete: () => gates[1].promise };
  const writer = world.cache({ staleStore }, connect());
  const setting = writer.set('k', 'earlier');
  await until(() => sets.mock.calls.length > 0);
  await failure(writer.invalidate('k', { signal: AbortSignal.abort() }));
  gates[0].resolve();
  await setting;
  expect(await writer.getOrLoad('k', () => 'new')).toBe('new');
  gates[1].resolve();
});

test('a value that lands after its replay is removed again', async () => {
  const proxy = await startFaultProxy(server);
  const far = connect({ ...IMPATIENT, timeoutMs: 400, servers: proxy.address, protocol: 'text' });
  const writer = world.cache({}, far);
  proxy.inject(() => ({ request() {} }), 'set ');
  expect(await failure(writer.set('k', 'late'))).toMatchObject({ queued: true });
  await until(() => proxy.timesSent('delete ') > 0);
  await until(async () => !(await connect().exists('sc:v:k')));
  await other.set('k', 'late');
  await replayed(writer, far);
  expect(await other.getOrLoad('k', () => 'new')).toBe('new');
  await proxy.stop();
});

test('until the replay is taken, its key is not served and other keys are hits', async () => {
  const proxy = await startFaultProxy(server);
  const far = connect({ servers: proxy.address, protocol: 'text', retryDelayMs: 20 });
  const writer = world.cache({}, far);
  await other.set('unrelated', 'kept');
  const refuseDeletes = (link) => ({
    request: (bytes) => link.server.write(String(bytes).replaceAll('delete ', 'unknown ')),
  });
  proxy.inject(refuseDeletes);
  expect(await failure(writer.invalidate('k'))).toMatchObject({ queued: true });
  await until(async () => (await writer.getOrLoad('unrelated', unexpected)) === 'kept');
  expect(await writer.getOrLoad('k', () => 'new')).toBe('new');
  expect(await other.getOrLoad('k', unexpected)).toBe('old');
  await writer.set('k', 'set');
  expect(writer.stats.pendingInvalidations).toBe(0);
  expect(await other.getOrLoad('k', unexpected)).toBe('set');
  await proxy.stop();
});

test('other keys are hits from the moment that the server is up again', async () => {
  await other.set('unrelated', 'kept');
  await whileDown(client, server, () =>
    Promise.all(times(5000, (i) => failure(cache.invalidate(`key:${i}`)))),
  );
  await next(client, 'serverUp');
  expect(cache.stats.pendingInvalidations).toBeGreaterThan(0);
  expect(await cache.getOrLoad('unrelated', unexpected)).toBe('kept');
});

test('a call after a missed invalidation does not share an earlier load', async () => {
  const loader = heldLoader();
  const first = cache.getOrLoad('cold', loader);
  await loader.started;
  const later = await whileDown(client, server, async () => {
    await failure(cache.invalidate('cold'));
    return [cache.getOrLoad('cold', () => 'new')];
  });
  loader.resolve('old');
  expect(await Promise.all([first, ...later])).toEqual(['old', 'new']);
  await replayed(cache, client);
  expect(await other.getOrLoad('cold', () => 'new')).toBe('new');
});

test.each(WRITES)('a closed client queues no %s', async (_, write) => {
  const writers = [false, true].map((tagsPerServer) => world.cache({ tagsPerServer }));
  await world.client.close();
  for (const writer of writers) {
    const { code, queued } = await failure(write(writer));
    expect([code, queued, writer.stats.pendingInvalidations]).toEqual(['CLOSED', undefined, 0]);
    expect(await writer.getOrLoad('k', () => 'loaded', tagged)).toBe('loaded');
  }
});
