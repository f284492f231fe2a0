const { tracingChannel } = require('node:diagnostics_channel');
const { AsyncLocalStorage } = require('node:async_hooks');
const { inspect } = require('node:util');
const { inChild } = require('../support/child');
const { until } = require('../support/waiting');
const { useCaches } = require('./support');
const { atOnce, failing, heldLoader, unexpected } = require('./support/calls');
const { heapKeptAfter } = require('./support/residue');

const world = useCaches();

describe('close', () => {
  test('waits for accepted calls and refreshes, refuses new ones, and leaves the client open', async () => {
    const cache = world.cache({ staleTtl: 100 });
    await cache.set('stale', 'old');
    world.advance(61);
    const refresh = heldLoader();
    await cache.getOrLoad('stale', refresh);
    const accepted = cache.getOrLoad('cold', () => 'v');
    const closed = jest.fn();
    const closing = Promise.all([cache.close().then(closed), cache[Symbol.asyncDispose]()]);
    const refused = [
      cache.getOrLoad('k', unexpected),
      cache.getOrLoadMany(['k'], unexpected),
      cache.wrap(unexpected, { key: String })(),
      cache.set('k', 1),
      cache.invalidate('k'),
      cache.invalidateTag('t'),
    ].map((call) => call.catch((error) => error.code));
    expect(await Promise.all(refused)).toEqual(Array(6).fill('CLOSED'));
    expect(await accepted).toBe('v');
    expect(closed).not.toHaveBeenCalled();
    refresh.resolve('new');
    await closing;
    expect(await world.cache().getOrLoad('stale', unexpected)).toBe('new');
  });

  test('waits for a read of the store that has outlasted its callers', async () => {
    const read = heldLoader();
    const staleStore = {
      get: (key) => (key.includes('copy') ? read() : null),
      set() {},
      delete() {},
    };
    const cache = world.cache({ staleStore, staleStoreTimeoutMs: 30_000 });
    await atOnce(2, () => cache.getOrLoad('k', () => read.started.then(() => 'v')));
    const closed = jest.fn();
    const closing = cache.close().then(closed);
    await world.client.version();
    expect(closed).not.toHaveBeenCalled();
    read.reject(new Error('lost'));
    await closing;
    expect(world.errors).toMatchObject([{ code: 'FAILURE' }]);
  });

  test("refuses the calls that an accepted call's loader makes", async () => {
    const cache = world.cache();
    const outer = cache.getOrLoad('outer', () => cache.getOrLoad('inner', unexpected));
    await Promise.all([cache.close(), expect(outer).rejects.toMatchObject({ code: 'CLOSED' })]);
  });

  test('leaves no timer and no unhandled rejection, whatever the loaders and onError did', async () => {
    async function main(server) {
      const { InMemoryLock, Memcached, StampedeCache } = require('memcached-native');
      const mc = new Memcached({ servers: server, timeoutMs: 20_000 });
      const long = { leaseMs: 3e6, loadTimeoutMs: 3e6, staleStoreTimeoutMs: 3e6 };
      let reports = 0;
      const onError = () => {
        if (++reports === 1) throw new Error('onError threw');
        return Promise.reject(new Error('onError rejected'));
      };
      const backends = { lock: new InMemoryLock(), staleStore: new Map(), onError };
      const cache = new StampedeCache(mc, { ttl: 60, staleTtl: 60, ...long, ...backends });
      await Promise.all([1, 2, 3].map(() => cache.getOrLoad('herd', () => 'v')));
      const loaders = [
        () => Promise.reject(new Error('failed')),
        () => new Promise(() => {}),
        ({ signal }) => new Promise((_, reject) => (signal.onabort = reject)),
      ];
      for (const [i, loader] of loaders.entries()) {
        await cache.set(`k${i}`, 'old');
        await cache.invalidate(`k${i}`, { soft: true });
        await cache.getOrLoad(`k${i}`, loader, { loadTimeoutMs: 20 });
      }
      await cache.close();
      return { reports, timers: process.getActiveResourcesInfo().filter((r) => r === 'Timeout') };
    }
    expect(await inChild(main, world.servers[0].address)).toEqual({ reports: 3, timers: [] });
  });
});

describe.each([
  ['getOrLoad', (cache, ...rest) => cache.getOrLoad('k', ...rest)],
  ['getOrLoadMany', (cache, ...rest) => cache.getOrLoadMany(['k'], ...rest)],
])('an aborted %s starts no load and does not hold up close', (_, get) => {
  async function abortAfter(moment, options) {
    const cache = world.cache(options);
    const controller = new AbortController();
    const call = get(cache, unexpected, { signal: controller.signal });
    await moment(cache);
    controller.abort('enough');
    await expect(call).rejects.toBe('enough');
    await cache.close();
    return { loads: cache.stats.loads, errors: world.errors };
  }

  test('if it was still reading', async () => {
    expect(await abortAfter(() => {})).toEqual({ loads: 0, errors: [] });
  });

  test.each([undefined, 600_000])('if it was waiting, with waitMs %s', async (waitMs) => {
    const holder = heldLoader();
    const first = world.cache().getOrLoad('k', holder);
    await holder.started;
    const waiting = (cache) => until(() => cache.stats.waits === 1);
    expect(await abortAfter(waiting, { waitMs })).toEqual({ loads: 0, errors: [] });
    holder.resolve('v');
    expect(await first).toBe('v');
  });
});

test('distinct keys leave no state behind', async () => {
  const { kept, loads } = await heapKeptAfter(12_000, world.servers[0].address, { keyLength: 118 });
  expect(loads).toBe(6000);
  // Compiled code takes up to half of this. A Map entry for each of these long keys would take twice as much.
  expect(kept).toBeLessThan(12_000 * 100);
});

describe('the channel memcached-native:load', () => {
  const channel = tracingChannel('memcached-native:load');
  let events;
  const handlers = Object.fromEntries(
    ['start', 'asyncEnd', 'error'].map((name) => [
      name,
      (span) => events.push([name, { ...span }]),
    ]),
  );
  beforeEach(() => {
    events = [];
    channel.subscribe(handlers);
  });
  afterEach(() => channel.unsubscribe(handlers));

  test('spans each call of a loader, with its keys and no values', async () => {
    const cache = world.cache({ staleTtl: 100 });
    await atOnce(5, () => cache.getOrLoad('a', () => 'secret'));
    await cache.getOrLoadMany(['a', 'b', 'c'], () => new Map([['b', 'secret']]));
    world.advance(61);
    await cache.getOrLoad('a', () => 'secret');
    await cache.close();
    const spans = [
      { keys: ['a'], background: false },
      { keys: ['b', 'c'], background: false },
      { keys: ['a'], background: true },
    ];
    expect(events).toEqual(
      spans.flatMap((span) => ['start', 'asyncEnd'].map((name) => [name, span])),
    );
  });

  test("carries a loader's failure, without a message that could quote a value", async () => {
    const error = new TypeError('secret');
    await expect(world.cache().getOrLoad('k', failing(error))).rejects.toBe(error);
    const span = { keys: ['k'], background: false, error: expect.any(Error) };
    expect(events).toContainEqual(['error', span]);
    expect(inspect(events, { depth: 5 })).not.toContain('secret');
  });
});

test('a loader runs in the asynchronous context of its own caller', async () => {
  const storage = new AsyncLocalStorage();
  const cache = world.cache({ staleStore: new Map() });
  const get = (i) => cache.getOrLoad(`k${i}`, () => storage.getStore(), { tags: ['shared'] });
  expect(await atOnce(5, (i) => storage.run(i, get, i))).toEqual([0, 1, 2, 3, 4]);
});
