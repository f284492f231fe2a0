const { MemcachedError } = require('memcached-native');
const { KeyvMemcached } = require('memcached-native/keyv');
const { inChild } = require('../support/child');
const { useFixtures } = require('../support/fixtures');
const { ask } = require('../support/witness');
const support = require('./support');

const { AWKWARD_KEYS, DAY_MS, aboutSeconds, digest, peek, plant, stopClock } = support;
const fixtures = useFixtures({ healthy: true });

const storeOn = (client, namespace = 'users', options = undefined) =>
  Object.assign(new KeyvMemcached(client, options), { namespace });
const entryKey = (key) => `keyv:1:${digest('', 'users', key)}`;
const GENERATION_KEY = `keyv:1:generation:${digest('', 'users')}`;
const KEYS = Array.from({ length: 200 }, (_, index) => `key ${index}`);
const fill = (store) => store.setMany(KEYS.map((key) => ({ key, value: key })));
const held = async (store) => (await store.getMany(KEYS)).filter(Boolean);

let server, client, store;
beforeEach(async () => {
  server = await fixtures.server();
  client = fixtures.client(server);
  store = storeOn(client);
});

describe('stored format 1', () => {
  const generationKey = 'keyv:1:generation:SUyc3HIENQVtKIoZ0WQZRofLA4kL3gzdF0EE12CMv78';
  const key = 'keyv:1:nrDeqh2UpByUKTK76LROxX5gWIF_7H_k5uhS04f0-VU';

  test.each([
    ['a string', 0, 'né', 'né'],
    ['bytes', 4, 'raw', Buffer.from('raw')],
    ['any other value', 2, '{"value":[1,null]}', { value: [1, null] }],
    ['a string that UTF-8 cannot hold', 2, '"\\ud800"', '\ud800'],
  ])('holds %s', async (name, flags, text, value) => {
    await plant(server, generationKey, 0, 'AAAAbbbb0000-_-_ -\n');
    await plant(server, key, flags, `AAAAbbbb0000-_-_ 99999999999999\n${text}`);
    expect(await store.get('ada')).toEqual(value);
    await store.set('ada', value);
    expect(await peek(server, key)).toEqual({
      flags,
      ttl: -1,
      text: `AAAAbbbb0000-_-_ -\n${text}`,
    });
  });

  test('the first write makes a generation, and a lifetime is a deadline', async () => {
    const clock = stopClock();
    await store.set('ada', 'v', 60_000);
    const generation = await peek(server, generationKey);
    expect(generation).toEqual({ flags: 0, ttl: -1, text: expect.stringMatching(/^\S{16} -\n$/) });
    const { text } = await peek(server, key);
    expect(text).toBe(`${generation.text.slice(0, 16)} ${clock.now + 60_000}\nv`);
  });

  test('an entry is placed by its slot', async () => {
    const servers = [server, await fixtures.server(), await fixtures.server()];
    const cluster = fixtures.client(servers);
    await fill(storeOn(cluster));
    for (const stored of KEYS.slice(0, 30).map(entryKey)) {
      const address = cluster.byKey(`${stored.slice(7, 9)}:keyv:1`).serverFor(stored);
      const owner = servers.find((candidate) => candidate.address === address);
      expect(await peek(owner, stored)).toBeDefined();
    }
  });

  test("the client's codec and hooks play no part", async () => {
    const options = support.hostileOptions();
    const other = storeOn(fixtures.client(server, options));
    expect(await other.get('ada')).toBeUndefined();
    await other.set('ada', 'v');
    expect(await store.get('ada')).toBe('v');
    expect(await other.delete('ada')).toBe(true);
    expect(options.onDelete).not.toHaveBeenCalled();
  });
});

describe('keys', () => {
  test('any string works, under the longest client namespace', async () => {
    const long = storeOn(client.withNamespace('n'.repeat(127)), 'a name\n'.repeat(100));
    await long.setMany(AWKWARD_KEYS.map((key, value) => ({ key, value })));
    expect(await long.getMany(AWKWARD_KEYS)).toEqual([...AWKWARD_KEYS.keys()]);
    await long.clear();
    expect(await long.has('')).toBe(false);
  });

  test('prefix, namespace and key never run together', async () => {
    const cases = [
      [storeOn(client, 'a:b'), 'c'],
      [storeOn(client, 'a'), 'b:c'],
      [storeOn(client, ''), 'a:b:c'],
      [storeOn(client, 'b', { prefix: 'a:' }), 'c'],
      [storeOn(client, 'b'), 'c'],
    ];
    for (const [index, [each, key]] of cases.entries()) await each.set(key, index);
    expect(await Promise.all(cases.map(([each, key]) => each.get(key)))).toEqual([0, 1, 2, 3, 4]);
  });

  test('a number or an id object is the same key as its text', async () => {
    await store.set(7, 'v');
    const id = { toString: () => '7' };
    expect(await store.getMany(['7', 7n, 7, id])).toEqual(['v', 'v', 'v', 'v']);
  });
});

describe('lifetimes', () => {
  test('one under a second ends on time, and the server keeps the item until then', async () => {
    const clock = stopClock();
    const set = jest.spyOn(Object.getPrototypeOf(client.withoutHooks()), 'set');
    await store.set('k', 'v', 250);
    // A ttl of 1 can end at the server's next tick, a moment from now.
    expect(set.mock.lastCall[2]).toEqual({ ttl: 2 });
    await plant(
      server,
      entryKey('k'),
      0,
      `${set.mock.lastCall[1].generation} ${clock.now + 250}\nv`,
    );
    clock.now += 249;
    expect(await store.get('k')).toBe('v');
    clock.now += 1;
    expect([await store.get('k'), await store.delete('k')]).toEqual([undefined, false]);
  });

  test.each([1, 30, 31, 400])('one of %d days means that long', async (days) => {
    await store.set('k', 'v', days * DAY_MS);
    expect(await store.get('k')).toBe('v');
    expect((await peek(server, entryKey('k'))).ttl).toEqual(aboutSeconds(days * 86_400));
  });

  test.each([undefined, 0, Infinity, 1e300, 100 * 365 * DAY_MS])('%d is no expiry', async (ttl) => {
    await store.set('k', 'v', ttl);
    expect(await store.get('k')).toBe('v');
    expect((await peek(server, entryKey('k'))).ttl).toBe(-1);
  });

  test.each([-1, -Infinity])('%d leaves a miss, not the old value', async (ttl) => {
    await store.set('k', 'old');
    await store.set('k', 'new', ttl);
    expect(await store.get('k')).toBeUndefined();
  });
});

describe('clear()', () => {
  test.each([
    ['a client', (cluster) => cluster],
    ['a view with a group key', (cluster) => cluster.byKey('group')],
  ])('on %s empties its namespace on every server, and nothing else', async (name, viewOf) => {
    const cluster = fixtures.client([server, await fixtures.server(), await fixtures.server()]);
    const view = viewOf(cluster);
    const cleared = storeOn(view);
    const others = [
      storeOn(view, 'users:'),
      storeOn(view, 'users', { prefix: 'other' }),
      storeOn(view.withNamespace('app:')),
    ];
    await Promise.all([cluster.set('plain', 1), ...[cleared, ...others].map(fill)]);
    await cleared.clear();
    expect(await held(cleared)).toEqual([]);
    expect(await cleared.delete(KEYS[0])).toBe(false);
    for (const other of others) expect(await held(other)).toEqual(KEYS);
    expect(await cluster.get('plain')).toBe(1);
  });

  test('in another process takes effect here at once', async () => {
    await fill(store);
    await inChild(async (address) => {
      const { Memcached } = require('memcached-native');
      const { KeyvMemcached } = require('memcached-native/keyv');
      const { Keyv } = require('keyv');
      const there = new KeyvMemcached(new Memcached({ servers: address, timeoutMs: 20_000 }));
      await new Keyv({ store: there, namespace: 'users', throwOnErrors: true }).clear();
    }, server.address);
    expect(await held(store)).toEqual([]);
    await store.set(KEYS[0], 'again');
    expect(await held(storeOn(client))).toEqual(['again']);
  });

  test('is not undone when the generation is evicted', async () => {
    await store.set('first', 'v');
    await store.clear();
    await store.set('second', 'v');
    for (let eviction = 0; eviction < 3; eviction++) {
      expect(await ask(server, `delete ${GENERATION_KEY}`)).toBe('DELETED\r\n');
      expect(await store.hasMany(['first', 'second'])).toEqual([false, false]);
      await store.set('third', 'v');
      expect(await store.hasMany(['first', 'second', 'third'])).toEqual([false, false, true]);
    }
  });

  test('loses no write when many clients race to make the next generation', async () => {
    const stores = Array.from({ length: 4 }, () => storeOn(fixtures.client(server)));
    await Promise.all(KEYS.map((key, index) => stores[index % 4].set(key, key)));
    expect(await held(store)).toEqual(KEYS);
  });
});

describe.each(['has', 'lacks'])('unawaited calls keep their order if it %s a generation', (has) => {
  beforeEach(() => (has === 'has' ? store.set('other', 'v') : undefined));

  test('on one key', async () => {
    const calls = [store.set('k', 1), store.get('k'), store.set('k', 2), store.get('k')];
    calls.push(store.delete('k'), store.get('k'), store.set('k', 3), store.get('k'));
    expect(await Promise.all(calls)).toEqual([true, 1, true, 2, true, undefined, true, 3]);
  });

  test('around clear()', async () => {
    await Promise.all([store.set('before', 1), store.clear(), store.set('after', 2)]);
    expect(await store.getMany(['before', 'after'])).toEqual([undefined, 2]);
  });
});

describe('failures', () => {
  test('every call rejects while the server is down', async () => {
    await fill(store);
    await server.kill();
    const [key] = KEYS;
    const results = await Promise.allSettled([
      ...['get', 'has', 'delete'].map((call) => store[call](key)),
      ...['getMany', 'hasMany', 'deleteMany'].map((call) => store[call](KEYS)),
      ...[store.set(key, 'v'), fill(store), store.clear()],
    ]);
    expect(results.map(({ reason }) => reason)).toEqual(Array(9).fill(expect.any(MemcachedError)));
  });

  test('a dead server fails its own keys only, and clear()', async () => {
    const doomed = await fixtures.server();
    const spread = storeOn(fixtures.client([server, doomed]));
    await fill(spread);
    const survivors = await held(store);
    await doomed.kill();
    const results = await Promise.all(KEYS.map((key) => spread.get(key).catch((error) => error)));
    const [values, errors] = [true, false].map((ok) =>
      results.filter((result) => (typeof result === 'string') === ok),
    );
    expect(values).toEqual(survivors);
    expect(values.length).toBeGreaterThan(0);
    expect(new Set(errors.map((error) => error.server))).toEqual(new Set([doomed.address]));
    await expect(spread.clear()).rejects.toMatchObject({ server: doomed.address });
  });

  test('a value that the server refuses rejects', async () => {
    await expect(store.set('k', 'x'.repeat(2 ** 21))).rejects.toMatchObject({ code: 'E2BIG' });
  });

  test("another program's item is a DECODE_FAILURE until it is overwritten", async () => {
    await plant(server, entryKey('k'), 0, 'not a record');
    await expect(store.get('k')).rejects.toMatchObject({ code: 'DECODE_FAILURE' });
    await store.set('k', 'v');
    expect(await store.get('k')).toBe('v');
  });

  test.each([
    [/key must be a string/, () => store.get(undefined)],
    [/keys must be an array/, () => store.getMany('abc')],
    [/key must be a string/, () => store.deleteMany(Array(2))],
    [/entry must be/, () => store.setMany([{ key: 'k', value: 1 }, null])],
    [/key must be a string/, () => store.setMany([{ key: 'k', value: 1 }, { value: 2 }])],
    [/ttl must be/, () => store.set('k', 'v', NaN)],
    [/ttl must be/, () => store.set('k', 'v', '1m')],
  ])('a bad argument stores nothing and says %s', async (message, call) => {
    const error = { code: 'INVALID_ARGUMENTS', message: expect.stringMatching(message) };
    await expect(call()).rejects.toMatchObject(error);
    expect(await store.has('k')).toBe(false);
  });
});
