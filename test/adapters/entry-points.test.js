const { promisify } = require('node:util');
const { structuredCodec } = require('memcached-native');
const { KeyvMemcached } = require('memcached-native/keyv');
const { MemcachedRateLimitStore } = require('memcached-native/express-rate-limit');
const { MemcachedSessionStore } = require('memcached-native/express-session');
const { inChild } = require('../support/child');
const { useFixtures } = require('../support/fixtures');
const { useServers } = require('../support/servers');

const servers = useServers();
const fixtures = useFixtures({ healthy: true });

test.each([
  ['memcached-native', [], undefined],
  ['memcached-native/keyv', [], 'KeyvMemcached'],
  ['memcached-native/express-rate-limit', [], 'MemcachedRateLimitStore'],
  ['memcached-native/express-session', ['express-session'], 'MemcachedSessionStore'],
])('%s loads the frameworks %j', async (entry, frameworks, adapter) => {
  const loaded = await inChild(async (name) => {
    const [required, imported] = [require(name), await import(name)];
    const exported = Object.keys(required).filter((key) => imported[key] === required[key]);
    return { exported, files: Object.keys(require.cache) };
  }, entry);
  const framework = /node_modules\/(@?keyv|express[^/]*|cache-manager|@opentelemetry)\//;
  const names = loaded.files.flatMap((file) => framework.exec(file)?.[1] ?? []);
  expect([...new Set(names)]).toEqual(frameworks);
  if (adapter) expect(loaded.exported).toEqual([adapter]);
});

test('a client with hashKeys and structuredCodec shares its items with a plain one', async () => {
  const special = fixtures.client(servers, { hashKeys: true, codec: structuredCodec() });
  const [writer, reader] = [special, fixtures.client(servers)].map((client) => {
    const [sessions, limits] = [MemcachedSessionStore, MemcachedRateLimitStore].map(
      (Store) => new Store(client),
    );
    limits.init({ windowMs: 600_000 });
    const session = (call, ...args) => promisify(sessions[call]).call(sessions, 'a key', ...args);
    return { keyv: new KeyvMemcached(client), session, limits };
  });
  await writer.keyv.set('a key', 'v');
  await writer.session('set', { user: 'ada' });
  await writer.limits.increment('a key');
  expect(await reader.keyv.get('a key')).toBe('v');
  expect(await reader.session('get')).toEqual({ user: 'ada' });
  expect(await reader.limits.increment('a key')).toMatchObject({ totalHits: 2 });
});

describe.each([KeyvMemcached, MemcachedSessionStore, MemcachedRateLimitStore])('%p', (Adapter) => {
  test.each([[undefined], [{}], ['memcached://user:hunter2@host']])(
    'refuses client %j',
    (client) => {
      expect(() => new Adapter(client)).toThrow(/^client must be a Memcached client/);
      expect(() => new Adapter(client)).not.toThrow(/hunter2/);
    },
  );

  test.each([
    [null, /options must be an object/],
    [{ prefix: 1 }, /prefix must be a string/],
    [{ expiry: 1 }, /Unknown option 'expiry'/],
  ])('refuses options %j', (options, message) => {
    expect(() => new Adapter(fixtures.client(servers), options)).toThrow(message);
  });
});

test.each([{ ttl: -1 }, { ttl: NaN }, { ttl: '60s' }, { disableTouch: 1 }])(
  'MemcachedSessionStore refuses %p',
  (options) => {
    const make = () => new MemcachedSessionStore(fixtures.client(servers), options);
    expect(make).toThrow(`${Object.keys(options)[0]} must be`);
  },
);
