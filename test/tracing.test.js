const { AsyncLocalStorage } = require('node:async_hooks');
const { subscribe, tracingChannel, unsubscribe } = require('node:diagnostics_channel');
const { inspect } = require('node:util');
const { MemcachedError, StampedeCache } = require('memcached-native');
const { plant } = require('./adapters/support');
const { inChild } = require('./support/child');
const { useFixtures } = require('./support/fixtures');
const { keysOn } = require('./support/lists');
const { until } = require('./support/waiting');

const EVENTS = ['start', 'end', 'error', 'asyncStart', 'asyncEnd'];
const SECRET = 'SECRET';
const fixtures = useFixtures({ healthy: true });

let server, client;
beforeEach(async () => {
  server = await fixtures.server();
  client = fixtures.client(server);
});

/** Collects a channel's messages until the test ends, each as it looked when it was published. */
function record(name) {
  const messages = [];
  const everything = { depth: null, showHidden: true, maxStringLength: null };
  const listen = (event) => (context) =>
    messages.push({ event, context, text: inspect(context, everything) });
  const handlers = Object.fromEntries(EVENTS.map((event) => [event, listen(event)]));
  const channel = tracingChannel(`memcached-native:${name}`);
  channel.subscribe(handlers);
  fixtures.after(() => channel.unsubscribe(handlers));
  const of = (wanted) => messages.filter(({ event }) => event === wanted).map((m) => m.context);
  return { channel, messages, of, events: () => messages.map(({ event }) => event) };
}

function cacheOn(options) {
  const cache = new StampedeCache(client, { ttl: 60, earlyRefresh: 0, ...options });
  fixtures.after(() => cache.close());
  return cache;
}

const ONE_KEY = {
  get: [],
  gets: [],
  set: [SECRET],
  add: [SECRET],
  replace: [SECRET],
  append: [SECRET],
  prepend: [SECRET],
  cas: [SECRET, 1n],
  touch: [60],
  getAndTouch: [60],
  exists: [],
  delete: [],
  increment: [1, { initial: 5 }],
  decrement: [],
};
const MANY_KEYS = {
  setMany: [['a', 'b', 'c'].map((key) => [key, SECRET])],
  getMany: [['a', 'b', 'c']],
  getsMany: [['a', 'b', 'c']],
  deleteMany: [['a', 'b', 'c']],
};

describe('memcached-native:command', () => {
  test('a call is published whole before its caller resumes, with one context', async () => {
    await client.set('k', 'v');
    const trace = record('command');
    const pending = client.get('k');
    expect(trace.events()).toEqual(['start', 'end']);
    expect(await pending).toBe('v');
    expect(trace.events()).toEqual(['start', 'end', 'asyncStart', 'asyncEnd']);
    expect(new Set(trace.messages.map(({ context }) => context)).size).toBe(1);
  });

  test.each(Object.entries(ONE_KEY))('%s names its key and server', async (command, args) => {
    const trace = record('command');
    await client.withNamespace('app:')[command]('k', ...args);
    const miss = /^(get|exists)/.test(command) && { hit: false, hitCount: 0 };
    expect(trace.of('asyncEnd')).toEqual([
      { command, key: 'k', keyCount: 1, namespace: 'app:', server: server.address, ...miss },
    ]);
  });

  test.each(Object.entries(MANY_KEYS))('%s counts its keys', async (command, args) => {
    const trace = record('command');
    await client[command](...args);
    const hitCount = command.startsWith('get') ? 0 : undefined;
    expect(trace.of('asyncEnd')).toEqual([{ command, keyCount: 3, namespace: '', hitCount }]);
  });

  test('each read says what it found, although calls share a batch', async () => {
    await client.setMany(Object.entries({ a: null, b: '' }));
    const trace = record('command');
    await Promise.all([
      ...['get', 'gets', 'exists'].map((read) => client[read]('a')),
      client.getAndTouch('a', 60),
      client.get('absent'),
      client.getMany(['a', 'absent', 'b']),
      client.getsMany(['absent', 'b']),
      client.stream(['b']).next(),
    ]);
    expect(trace.of('start').map(({ hit, hitCount }) => [hit, hitCount])).toEqual([
      ...Array(4).fill([true, 1]),
      [false, 0],
      [undefined, 2],
      [undefined, 1],
      [true, 1],
    ]);
  });

  test('a value that readThrough loaded is a miss, and a failed read is neither', async () => {
    const reading = fixtures.client(server, { readThrough: () => ({ value: 'v' }) });
    const trace = record('command');
    expect([await reading.get('k'), await reading.get('k')]).toEqual(['v', 'v']);
    await server.kill();
    await expect(reading.get('k')).rejects.toThrow(MemcachedError);
    expect(trace.of('asyncEnd').map(({ hit }) => hit)).toEqual([false, true, undefined]);
  });

  test('keys from an iterator are counted, and still reach the call', async () => {
    await client.set('b', 'v');
    const trace = record('command');
    expect(await client.getMany(['a', 'b'].values())).toEqual(new Map([['b', 'v']]));
    expect(trace.messages[1]).toMatchObject({
      event: 'end',
      text: expect.stringMatching(/keyCount: 2/),
    });
  });

  test('update is one operation, stream one for each key, and version has no key', async () => {
    const trace = record('command');
    await client.update('a', () => 'v', { ttl: 0 });
    for await (const { key } of client.stream(['a', 'b'])) expect(key).toBe('a');
    await client.version();
    expect(trace.of('start').map(({ command, key, keyCount }) => [command, key, keyCount])).toEqual(
      [
        ['update', 'a', 1],
        ['stream', 'a', 1],
        ['stream', 'b', 1],
        ['version', undefined, 0],
      ],
    );
  });

  test('the server is the one that the group key chooses', async () => {
    const cluster = fixtures.client([server, await fixtures.server()]);
    const views = Array.from({ length: 40 }, (_, index) => cluster.byKey(`group${index}`));
    const trace = record('command');
    await Promise.all(views.map((view) => view.get('k')));
    const servers = trace.of('start').map((context) => context.server);
    expect(servers).toEqual(views.map((view) => view.serverFor('k')));
    expect(new Set(servers).size).toBe(2);
  });

  test('a failure is published with its code, server and key', async () => {
    await server.kill();
    const trace = record('command');
    const { code, message } = await client.get('k').catch((error) => error);
    expect(trace.events()).toEqual(['start', 'end', 'error', 'asyncStart', 'asyncEnd']);
    const [{ error }] = trace.of('error');
    expect(error).toBeInstanceOf(MemcachedError);
    expect(error).toMatchObject({ code, message, server: server.address, key: 'k' });
  });

  test("subscribers run in the caller's async context, although calls share a batch", async () => {
    const storage = new AsyncLocalStorage();
    const seen = [];
    const note = ({ key }) => seen.push(key === storage.getStore());
    const handlers = { start: note, asyncEnd: note };
    const { channel } = record('command');
    channel.subscribe(handlers);
    fixtures.after(() => channel.unsubscribe(handlers));
    await Promise.all(['a', 'b', 'c'].map((key) => storage.run(key, () => client.get(key))));
    expect(seen).toEqual(Array(6).fill(true));
  });

  test('a subscriber adds no unhandled rejection and hides none', async () => {
    const unhandled = await inChild(async (address) => {
      const { Memcached } = require('memcached-native');
      const keys = [];
      process.on('unhandledRejection', ({ key }) => keys.push(key));
      const { tracingChannel } = require('node:diagnostics_channel');
      tracingChannel('memcached-native:command').subscribe({ start() {} });
      const mc = new Memcached({ servers: address, timeoutMs: 20_000 });
      const huge = 'x'.repeat(2 ** 21);
      await mc.set('handled', huge).catch(() => undefined);
      mc.set('unhandled', huge);
      await require('node:events').once(process, 'unhandledRejection');
      return keys;
    }, server.address);
    expect(unhandled).toEqual(['unhandled']);
  });
});

describe('memcached-native:load', () => {
  test('spans one call of a loader, however many callers share it, and no hit', async () => {
    const [cache, trace] = [cacheOn(), record('load')];
    let duringLoad;
    const load = async () => ((duringLoad = trace.events()), 'v');
    await Promise.all([1, 2, 3].map(() => cache.getOrLoad('k', load)));
    await cache.getOrLoad('k', load);
    expect(duringLoad).toEqual(['start']);
    expect(trace.of('asyncEnd')).toEqual([{ keys: ['k'], background: false }]);
  });

  test('a load of many keys lists those that were missing', async () => {
    const [cache, trace] = [cacheOn(), record('load')];
    await cache.set('b', 'v');
    await cache.getOrLoadMany(['a', 'b', 'c'], (keys) => new Map(keys.map((key) => [key, 'v'])));
    expect(trace.of('asyncEnd')).toEqual([{ keys: ['a', 'c'], background: false }]);
  });

  test('a refresh behind a stale value is in the background', async () => {
    const [cache, trace] = [cacheOn({ staleTtl: 600 }), record('load')];
    await cache.set('k', 'old');
    await cache.invalidate('k', { soft: true });
    let stale;
    await new Promise((loaded) => (stale = cache.getOrLoad('k', () => (loaded(), 'new'))));
    expect(await stale).toBe('old');
    await cache.close();
    expect(trace.of('asyncEnd')).toEqual([{ keys: ['k'], background: true }]);
  });

  test('a store bound to start is current in the loader', async () => {
    const [cache, { channel }] = [cacheOn(), record('load')];
    const storage = new AsyncLocalStorage();
    channel.start.bindStore(storage, ({ keys }) => `loading ${keys}`);
    fixtures.after(() => channel.start.unbindStore(storage));
    expect(await cache.getOrLoad('k', () => storage.getStore())).toBe('loading k');
  });

  test("a loader's error is published as its name and code", async () => {
    const [cache, trace] = [cacheOn(), record('load')];
    const error = Object.assign(new RangeError('no such row'), { code: 'NO_ROW' });
    await expect(cache.getOrLoad('k', () => Promise.reject(error))).rejects.toBe(error);
    expect(trace.of('error')).toMatchObject([{ error: { name: 'RangeError', code: 'NO_ROW' } }]);
  });
});

describe('no message carries a value', () => {
  const leak = () => {
    throw Object.assign(new Error(`cannot use ${SECRET}`), { row: SECRET });
  };
  const leaky = () => client.withCodec({ encode: leak, decode: leak });
  const shows = (thing) => inspect(thing, { depth: null }).includes(SECRET);

  let traces;
  const leaks = () =>
    traces.flatMap(({ messages }) => messages).filter((m) => shows(m.text) || shows(m.context));
  beforeEach(async () => {
    await client.set('k', SECRET);
    traces = [record('command'), record('load')];
  });

  test('in arguments or results', async () => {
    for (const [call, args] of Object.entries(ONE_KEY)) await client[call]('k', ...args);
    for (const [call, args] of Object.entries(MANY_KEYS)) await client[call](...args);
    expect(await client.update('u', () => SECRET, { ttl: 0 })).toBe(SECRET);
    for await (const { value } of client.stream(['u'])) expect(value).toBe(SECRET);
    const reading = fixtures.client(server, { readThrough: () => ({ value: SECRET }) });
    expect(await reading.get('absent')).toBe(SECRET);
    expect(await cacheOn().getOrLoad('loaded', () => SECRET)).toBe(SECRET);

    for (const trace of traces) {
      expect(trace.of('asyncEnd').length).toBeGreaterThan(0);
      expect(trace.of('asyncEnd').filter(({ result }) => result !== undefined)).toEqual([]);
    }
    expect(leaks()).toEqual([]);
  });

  test.each([
    ['a codec that cannot encode', () => leaky().set('k', SECRET)],
    ['a codec that cannot decode', () => leaky().get('k')],
    ['a codec that cannot decode one of many', () => leaky().getMany(['k', 'absent'])],
    [
      'a call that partly succeeds',
      () => plant(server, 'bad', 2, '{').then(() => client.getMany(['k', 'bad'])),
    ],
    ['a read-through', () => fixtures.client(server, { readThrough: leak }).get('absent')],
    ['an abort', () => client.get('k', { signal: AbortSignal.abort({ SECRET }) })],
    ['a value in the wrong place', () => client.set('k', 60, SECRET)],
    ['a loader', () => cacheOn().getOrLoad('k', leak)],
    ['a loader that throws a string', () => cacheOn().getOrLoad('k', () => Promise.reject(SECRET))],
  ])('in the error of %s, which the caller still gets whole', async (name, call) => {
    const [{ reason }] = await Promise.allSettled([call()]);
    expect(shows(reason)).toBe(true);
    expect(traces.flatMap((trace) => trace.of('error'))).not.toEqual([]);
    expect(leaks()).toEqual([]);
  });
});

describe('a server that does not answer', () => {
  let frozen;
  beforeEach(async () => {
    frozen = await fixtures.server({});
    await frozen.freeze();
  });

  test('is named by each call on many keys or servers whose deadline it missed', async () => {
    const both = fixtures.client([server, frozen], { deadlineMs: 300 });
    fixtures.after(() => frozen.thaw());
    const keys = [...keysOn(both, frozen, 2), ...keysOn(both, server, 1)];
    const trace = record('command');
    await Promise.allSettled([
      both.getMany(keys),
      both.setMany(keys.map((key) => [key, SECRET])),
      both.deleteMany(keys, { deadlineMs: 301 }),
      both.ping(),
      both.getMany(keys.slice(2)),
    ]);
    const late = (count) => new Map([[frozen.address, count]]);
    expect(trace.of('start').map(({ missedDeadlines }) => missedDeadlines)).toEqual([
      ...[2, 2, 2, 1].map(late),
      undefined,
    ]);
  });

  test('is published as owed a key, until it is repaired', async () => {
    const changes = [];
    const listen = (message) => changes.push(message);
    subscribe('memcached-native:owed', listen);
    fixtures.after(() => unsubscribe('memcached-native:owed', listen));
    const repairing = fixtures.client(frozen, {
      repair: true,
      timeoutMs: 100,
      connectTimeoutMs: 100,
    });
    await expect(repairing.delete('k')).rejects.toThrow(MemcachedError);
    expect(changes).toEqual([{ server: frozen.address, change: 1 }]);
    frozen.thaw();
    await until(() => changes.length > 1);
    expect(changes.slice(1)).toEqual([{ server: frozen.address, change: -1 }]);
  });
});
