const { promisify } = require('node:util');
const { Memcached } = require('memcached-native');
const { MemcachedRateLimitStore } = require('memcached-native/express-rate-limit');
const { MemcachedSessionStore } = require('memcached-native/express-session');
const { KeyvMemcached } = require('memcached-native/keyv');
const { inChild } = require('../support/child');
const { useFixtures } = require('../support/fixtures');

const fixtures = useFixtures({ healthy: true });
const KEYS = Array.from({ length: 200 }, (_, index) => `key ${index}`);
const fill = (store) => store.setMany(KEYS.map((key) => ({ key, value: key })));
const held = async (store) => (await store.getMany(KEYS)).filter(Boolean);

let a, b, c, client;
const use = (...servers) => client.setServers(servers.map(({ address }) => address));
beforeEach(async () => {
  [a, b, c] = await Promise.all([1, 2, 3].map(fixtures.server));
  client = fixtures.client([a, b]);
});

function sessionsOn(view) {
  const store = new MemcachedSessionStore(view);
  const calls = ['get', 'set', 'destroy'];
  return Object.fromEntries(calls.map((call) => [call, promisify(store[call]).bind(store)]));
}

function limitsOn(view) {
  const store = new MemcachedRateLimitStore(view);
  store.init({ windowMs: 600_000 });
  return store;
}

describe("Keyv's clear() holds", () => {
  test.each([
    ['a server leaves and returns', () => [a]],
    ['every server leaves and returns', () => [c]],
    ['keys move to a new server and back', () => [a, b, c]],
  ])('when %s', async (_, meanwhile) => {
    const store = new KeyvMemcached(client);
    await fill(store);
    use(...meanwhile());
    await fill(store);
    await store.clear();
    use(a, b);
    expect(await held(store)).toEqual([]);
    await fill(store);
    expect(await held(store)).toEqual(KEYS);
    use(...meanwhile());
    await store.clear();
    use(a, b, c);
    expect(await held(store)).toEqual([]);
  });

  test('when a group moves between servers that stay in the list', async () => {
    const home = (group) => client.byKey(group).serverFor('k');
    const homes = KEYS.map((key) => home(key.replace(' ', '')));
    use(b, a, c);
    const index = KEYS.findIndex((key, i) => home(key.replace(' ', '')) !== homes[i]);
    use(a, b);
    const store = new KeyvMemcached(client.byKey(`key${index}`));
    await fill(store);
    use(b, a, c);
    await store.clear();
    use(a, b);
    expect(await held(store)).toEqual([]);
  });

  test('when another process cleared, and this one made no call meanwhile', async () => {
    const store = new KeyvMemcached(client);
    await fill(store);
    use(a);
    await new KeyvMemcached(fixtures.client(a)).clear();
    use(a, b);
    expect(await held(store)).toEqual([]);
  });

  test('for a process that starts later, once a store has seen the return', async () => {
    const store = new KeyvMemcached(client);
    await fill(store);
    use(a);
    await store.clear();
    const remove = jest.spyOn(Object.getPrototypeOf(client.withoutHooks()), 'delete');
    use(a, b);
    await client.version();
    await remove.mock.results[0].value;
    expect(await held(new KeyvMemcached(fixtures.client([a, b])))).toEqual([]);
    expect(await held(store)).toEqual([]);
  });

  test('when the returning server cannot be cleared at first', async () => {
    const store = new KeyvMemcached(client);
    await fill(store);
    use(a);
    await store.clear();
    const remove = jest.spyOn(Object.getPrototypeOf(client.withoutHooks()), 'delete');
    remove.mockRejectedValue(new Error('unreachable'));
    use(a, b);
    await expect(held(store)).rejects.toThrow('unreachable');
    remove.mockRestore();
    expect(await held(store)).toEqual([]);
  });

  test('while the list changes under unawaited calls', async () => {
    const store = new KeyvMemcached(client);
    const lists = [[a], [a, b, c], [c, b], [a, b], [b]];
    for (let round = 0; round < 20; round++) {
      const filling = fill(store);
      use(...lists[round % 5]);
      await Promise.all([filling, fill(store)]);
      const clearing = store.clear();
      use(...lists[(round * 2 + 1) % 5]);
      await clearing;
      expect(await held(store)).toEqual([]);
    }
  });
});

test('Keyv keeps the entries that stay on their server', async () => {
  const store = new KeyvMemcached(client);
  await fill(store);
  use(a, b, c);
  const kept = await held(store);
  expect(kept.length).toBeGreaterThan(50);
  expect(kept).toEqual(await held(new KeyvMemcached(fixtures.client([a, b, c]))));
  use(a, b);
  expect(await held(store)).toEqual(KEYS);
});

test('a client keeps no Keyv store alive, and has one listener for them all', async () => {
  async function main(address) {
    const mc = new (require('memcached-native').Memcached)(address);
    const { KeyvMemcached } = require('memcached-native/keyv');
    const stores = Array.from({ length: 20 }, () => new WeakRef(new KeyvMemcached(mc)));
    await new Promise(setImmediate);
    global.gc();
    return [stores.filter((store) => store.deref()).length, mc.listenerCount('serversChanged')];
  }
  expect(await inChild(main, a.address, { nodeArgs: ['--expose-gc'] })).toEqual([0, 1]);
});

test('a session or a count that moves starts afresh, and the old one returns with its server', async () => {
  const [sessions, limits] = [sessionsOn(client), limitsOn(client)];
  const state = async () => [await sessions.get('sid'), (await limits.increment('k')).totalHits];
  await sessions.set('sid', { user: 'ada' });
  expect(await state()).toEqual([{ user: 'ada' }, 1]);
  use(c);
  expect(await state()).toEqual([null, 1]);
  await sessions.destroy('sid');
  use(a, b);
  expect(await state()).toEqual([{ user: 'ada' }, 2]);
});

describe('before the first list of a discovered client', () => {
  let answer;
  beforeEach(() => {
    const list = new Promise((resolve, reject) => (answer = { resolve, reject }));
    client = fixtures.client([], { servers: () => list }).on('warning', () => {});
  });

  function callEach(view) {
    const [keyv, sessions] = [new KeyvMemcached(view), sessionsOn(view)];
    return [
      ...[keyv.set('gone', 1), keyv.clear(), keyv.set('k', 2), keyv.getMany(['gone', 'k'])],
      ...[keyv.delete('k'), sessions.set('sid', { n: 1 }), sessions.get('sid')],
      limitsOn(view).increment('k'),
    ];
  }

  test.each([
    ['a client', (view) => view],
    ['a view with a group key', (view) => view.byKey('group')],
  ])('calls on %s wait, and keep their order', async (_, viewOf) => {
    const calls = callEach(viewOf(client));
    answer.resolve([a.address, b.address]);
    expect(await Promise.all(calls)).toEqual([
      ...[true, undefined, true, [undefined, 2], true, undefined, { n: 1 }],
      { totalHits: 1, resetTime: expect.any(Date) },
    ]);
  });

  test('calls reject if the attempt fails', async () => {
    const calls = Promise.allSettled(callEach(client));
    answer.reject(new Error('no registry'));
    const messages = (await calls).map(({ reason }) => reason?.message);
    expect(messages).toEqual(Array(8).fill(expect.stringContaining('no registry')));
  });
});

test('a subclass of the client may keep properties of its own under any of these names', async () => {
  class Own extends Memcached {
    constructor(servers) {
      super({ servers, timeoutMs: 20_000, connectTimeoutMs: 20_000 });
      Object.assign(this, { servers: '', owner: 'checkout', ready: false });
    }
  }
  const own = new Own(a.address);
  const store = new KeyvMemcached(own);
  await store.set('k', 'v');
  expect([own.servers, own.owner, await store.get('k')]).toEqual(['', 'checkout', 'v']);
  await own.close();
});
