const { promisify } = require('node:util');
const { createCache } = require('cache-manager');
const { Keyv } = require('keyv');
const { jsonCodec } = require('memcached-native');
const { MemcachedSessionStore } = require('memcached-native/express-session');
const { KeyvMemcached } = require('memcached-native/keyv');
const { useFixtures } = require('../support/fixtures');
const { failureOf } = require('../support/outcomes');

const start = useFixtures({ healthy: true });
const LARGE = { text: 'All work and no play. '.repeat(100_000) };

function keyv(client, options) {
  const store = new KeyvMemcached(client, options);
  const cache = createCache({ stores: [new Keyv({ store, throwOnErrors: true })] });
  return { set: () => cache.set('k', LARGE), get: () => cache.stores[0].get('k') };
}

function sessions(client, options) {
  const store = new MemcachedSessionStore(client, options);
  return {
    set: () => promisify(store.set).call(store, 'k', LARGE),
    get: () => promisify(store.get).call(store, 'k'),
  };
}

test.each([keyv, sessions])('%p compresses by an option that E2BIG names', async (adapter) => {
  const client = start.client(await start.server(), { codec: jsonCodec({ compressAbove: 0 }) });
  const error = await failureOf(adapter(client).set(), 'E2BIG');
  expect(error.message).toContain('give the adapter itself the option `compressAbove`');
  await adapter(client, { compressAbove: 1000 }).set();
  expect(await adapter(client).get()).toEqual(LARGE);
  await failureOf(adapter(client, { maxInflatedBytes: 1000 }).get(), 'DECODE_FAILURE');
});
