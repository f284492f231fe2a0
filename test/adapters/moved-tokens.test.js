// Each server numbers its own cas tokens, so two fresh ones give their first items the same token.
const { once } = require('node:events');
const { promisify } = require('node:util');
const { MemcachedLock, rawCodec } = require('memcached-native');
const { MemcachedRateLimitStore } = require('memcached-native/express-rate-limit');
const { MemcachedSessionStore } = require('memcached-native/express-session');
const { useFixtures } = require('../support/fixtures');

const start = useFixtures();

/** `view` has all its keys on `home`. `other` is a client of the server that they move to. */
let mc, view, home, other;

async function failOver() {
  await home.stop();
  await Promise.all([once(mc, 'serverDown'), view.get('any').catch(() => {})]);
}

describe.each([
  ['under failover', { failover: true, retryDelayMs: 60_000 }, failOver],
  ['by setServers', {}, () => mc.setServers(other.servers)],
])('when a key moves %s between gets and cas', (_, options, move) => {
  beforeEach(async () => {
    const servers = await start.servers(2);
    mc = start.client(servers, options);
    view = mc.byKey('group');
    home = servers.find(({ address }) => address === view.serverFor('any'));
    other = start.client(servers.find((server) => server !== home));
  });

  /** Resolves to the result of `call`, which must leave the other server's item as it was. */
  async function whileMoving(call) {
    const prototype = Object.getPrototypeOf(view);
    const { gets } = prototype;
    const readOther = (key) => gets.call(other.withCodec(rawCodec()), key);
    let key, token, before;
    jest.spyOn(prototype, 'gets').mockImplementationOnce(async function (...args) {
      const item = await gets.apply(this, args);
      [key, token, before] = [args[0], item.cas, await readOther(args[0])];
      await move();
      return item;
    });
    const result = await call();
    expect(before.cas).toBe(token);
    expect(await readOther(key)).toEqual(before);
    return result;
  }

  test("a touch leaves the other server's session", async () => {
    const [store, elsewhere] = [view, other].map((each) => new MemcachedSessionStore(each));
    const call = (on, method, ...args) => promisify(on[method]).call(on, 'sid', ...args);
    await call(store, 'set', { cookie: {}, role: 'admin' });
    await call(elsewhere, 'set', { cookie: {}, role: 'guest' });
    await whileMoving(() => call(store, 'touch', { cookie: {} }));
    expect((await call(store, 'get')).role).toBe('guest');
  });

  test.each([
    ['renewal', (lease) => lease.renew(60_000), false],
    ['release', (lease) => lease.release(), undefined],
  ])("a lock's %s leaves the other server's lease", async (_, call, result) => {
    const acquire = (client) => new MemcachedLock(client).acquire('name', 60_000);
    const [lease, rival] = await Promise.all([view, other].map(acquire));
    expect(await whileMoving(() => call(lease))).toBe(result);
    expect(await rival.renew(60_000)).toBe(true);
  });

  test("a hit after its window's end counts in the other server's window", async () => {
    const [store, elsewhere] = [view, other].map((each) => new MemcachedRateLimitStore(each));
    store.init({ windowMs: 60_000 });
    elsewhere.init({ windowMs: 600_000 });
    const [ended, open] = await Promise.all([store, elsewhere].map((each) => each.increment('k')));
    jest.spyOn(Date, 'now').mockReturnValue(ended.resetTime.getTime());
    expect(await whileMoving(() => store.increment('k'))).toEqual({ ...open, totalHits: 2 });
  });
});
