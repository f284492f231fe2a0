// Under each Keyv 5, the store must give what a Map gives.
const { MemcachedError } = require('memcached-native');
const { KeyvMemcached } = require('memcached-native/keyv');
const { inChild } = require('../support/child');
const { useFixtures } = require('../support/fixtures');
const { stopClock } = require('./support');

const fixtures = useFixtures({ healthy: true });

let server, client;
beforeEach(async () => {
  server = await fixtures.server();
  client = fixtures.client(server);
});

/** Every call that this version has, with the results. */
async function exercise(keyv, clock) {
  const seen = [];
  const call = async (name, ...args) => seen.push([name, await keyv[name]?.(...args)]);
  const values = { text: 'né', zero: 0, none: null, bytes: Buffer.from([0, 255]), deep: [{}] };
  const keys = [...Object.keys(values), 'brief', 'x', 'y', 'missing'];
  for (const [key, value] of Object.entries(values)) await call('set', key, value);
  await call('set', 'brief', 1, 60_000.5);
  await call('setMany', [
    { key: 'x', value: { n: 1 } },
    { key: 'y', value: 'why', ttl: 60_000 },
  ]);
  for (const step of [0, 60_002]) {
    clock.now += step;
    for (const key of keys) await call('get', key);
    await call('get', keys);
  }
  for (const key of ['text', 'missing']) await call('has', key);
  for (const key of ['text', 'missing', ['zero', 'none'], ['bytes', 'missing']]) {
    await call('delete', key);
  }
  await call('get', keys);
  await call('clear');
  await call('get', keys);
  return seen;
}

// 5.5.0 stands for the versions whose setMany leaves out the prefix.
describe.each(['keyv-oldest', 'keyv-5.5.0', 'keyv'])('under %s', (name) => {
  const Keyv = require(name).Keyv ?? require(name);
  class Subclass extends Keyv {}

  test.each([
    [{}, Keyv],
    [{ namespace: 'users', ttl: 600_000 }, Subclass],
    [{ useKeyPrefix: false }, Keyv],
  ])('every call gives what a Map gives, with %j', async (options, Class) => {
    const clock = stopClock();
    const expected = await exercise(new Class({ ...options, store: new Map() }), clock);
    const store = new KeyvMemcached(client);
    expect(await exercise(new Class({ ...options, store }), clock)).toEqual(expected);
  });

  // Apart, since some versions get this wrong for a Map.
  test('it tells which of several keys it has', async () => {
    const keyv = new Keyv({ store: new KeyvMemcached(client) });
    await keyv.set('k', 'v');
    const each = () => Promise.all([keyv.has('k'), keyv.has('missing')]);
    expect(await (keyv.hasMany?.(['k', 'missing']) ?? each())).toEqual([true, false]);
  });

  test('a ttl may be decimal text', async () => {
    const keyv = new Keyv({ store: new KeyvMemcached(client), ttl: '60000' });
    const clock = stopClock();
    await keyv.set('default', 1);
    await keyv.set('own', 2, '120000');
    clock.now += 59_999;
    expect(await keyv.get(['default', 'own'])).toEqual([1, 2]);
    clock.now += 1;
    expect(await keyv.get(['default', 'own'])).toEqual([undefined, 2]);
  });

  test('a failure is an error event or a rejection', async () => {
    const keyv = new Keyv({ store: new KeyvMemcached(client) });
    await server.kill();
    for (const call of ['get', 'set', 'has', 'delete', 'clear']) {
      const errors = new Set();
      keyv.on('error', (error) => errors.add(error));
      await keyv[call]('k', call === 'set' ? 'v' : undefined).catch((error) => errors.add(error));
      expect([...errors]).toEqual([expect.any(MemcachedError)]);
    }
  });

  test("the store's own setMany is still there for other callers", async () => {
    const { store } = new Keyv({ store: new KeyvMemcached(client) }).opts;
    expect(await store.setMany([{ key: 'k', value: 'v' }])).toEqual([true]);
  });
});

test("Keyv's setMany asks for the generation once", async () => {
  const keyv = new (require('keyv').Keyv)(new KeyvMemcached(client));
  await keyv.set('first', 1);
  const get = jest.spyOn(Object.getPrototypeOf(client.withoutHooks()), 'get');
  await keyv.setMany(Array.from({ length: 50 }, (_, value) => ({ key: `k${value}`, value })));
  expect(get).toHaveBeenCalledTimes(1);
});

test.each([
  'Error.stackTraceLimit = 0',
  "Error.prepareStackTrace = () => 'a form of its own'",
  'Error.captureStackTrace = () => {}',
  'Error.stackTraceLimit = 0, Object.freeze(Error)',
])("Keyv 5.5.0's setMany stores its values after %s", async (setting) => {
  async function main({ address, setting }) {
    const { Keyv } = require('keyv-5.5.0');
    const { Memcached } = require('memcached-native');
    const { KeyvMemcached } = require('memcached-native/keyv');
    const keyv = new Keyv(
      new KeyvMemcached(
        new Memcached({ servers: address, timeoutMs: 20_000, connectTimeoutMs: 20_000 }),
      ),
    );
    eval(setting);
    return [await keyv.setMany([{ key: 'k', value: 'v' }]), await keyv.get('k')];
  }
  expect(await inChild(main, { address: server.address, setting })).toEqual([[true], 'v']);
});

test("a subclass's setMany can call the store's", async () => {
  class Store extends KeyvMemcached {
    setMany(entries) {
      return super.setMany(entries);
    }
  }
  const keyv = new (require('keyv').Keyv)(new Store(client));
  await keyv.setMany([{ key: 'k', value: 'v' }]);
  expect(await keyv.get('k')).toBe('v');
});
