// Each server numbers its own cas tokens, so two fresh ones give their first items the same token.
const { subscribe, unsubscribe } = require('node:diagnostics_channel');
const { promisify } = require('node:util');
const { rawCodec, StampedeCache } = require('memcached-native');
const { MemcachedSessionStore } = require('memcached-native/express-session');
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');

const start = useFixtures();
const SENT = 'tracing:memcached-native:command:end';

let mc, other, listener;
beforeEach(async () => {
  const servers = await Promise.all([start.server(), start.server()]);
  [mc, other] = servers.map(({ address }) => start.client(address));
});
afterEach(() => listener && unsubscribe(SENT, listener));

const tokenOf = async (client, key) => (await client.withCodec(rawCodec()).gets(key)).cas;
const move = () => mc.setServers(other.servers);

function moveAfterGets() {
  subscribe(SENT, (listener = ({ command }) => command === 'gets' && move()));
}

describe('when a key moves between gets and cas', () => {
  test('update starts again on its new server', async () => {
    await Promise.all([mc.set('k', 1), other.set('k', 100)]);
    expect((await mc.gets('k')).cas).toBe((await other.gets('k')).cas);
    expect(await mc.update('k', (n) => (move(), n + 1), { ttl: 0 })).toBe(101);
  });

  test('but the first list is no move', async () => {
    await other.set('k', 1);
    const discovering = start.client(() => other.servers);
    expect(await discovering.update('k', (n) => n + 1, { ttl: 0, attempts: 1 })).toBe(2);
  });

  test("a load does not overwrite the new server's entry", async () => {
    const [cache, elsewhere] = [mc, other].map((each) => new StampedeCache(each, { ttl: 600 }));
    const load = async () => {
      await elsewhere.set('k', 'newer');
      const tokens = await Promise.all([mc, other].map((each) => tokenOf(each, 'sc:v:k')));
      expect(tokens[0]).toBe(tokens[1]);
      moveAfterGets();
      return 'older';
    };
    expect(await cache.getOrLoad('k', load)).toBe('older');
    expect(await elsewhere.getOrLoad('k', () => 'lost')).toBe('newer');
  });

  test("a touch does not overwrite the new server's session", async () => {
    const [store, elsewhere] = [mc, other].map((each) => new MemcachedSessionStore(each));
    const call = (on, method, ...args) => promisify(on[method]).call(on, 'sid', ...args);
    await call(store, 'set', { cookie: {}, role: 'admin' });
    await call(elsewhere, 'set', { cookie: {}, role: 'guest' });
    moveAfterGets();
    await call(store, 'touch', { cookie: {} });
    expect((await call(elsewhere, 'get')).role).toBe('guest');
  });
});

test('one name on two servers, through two namespaces, may have equal tokens', async () => {
  const both = start.client([...mc.servers, ...other.servers]);
  const view = both.withNamespace('ns:');
  const key = times(100, String).find(
    (each) => view.serverFor(each) !== both.serverFor(`ns:${each}`),
  );
  await Promise.all([view.set(key, 1), both.set(`ns:${key}`, 1)]);
  const [first, second] = [await view.gets(key), await both.gets(`ns:${key}`)];
  expect(first.cas).toBe(second.cas);
  expect(await both.cas(`ns:${key}`, 2, second.cas)).toBe(true);
});
