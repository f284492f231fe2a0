const { MemcachedLock, StampedeCache } = require('memcached-native');
const { MemcachedRateLimitStore } = require('memcached-native/express-rate-limit');
const { MemcachedSessionStore } = require('memcached-native/express-session');
const { KeyvMemcached } = require('memcached-native/keyv');

describe.each([
  ['StampedeCache', (client) => new StampedeCache(client, { ttl: 60 })],
  ['MemcachedLock', (client) => new MemcachedLock(client)],
  ['KeyvMemcached', (client) => new KeyvMemcached(client)],
  ['MemcachedSessionStore', (client) => new MemcachedSessionStore(client)],
  ['MemcachedRateLimitStore', (client) => new MemcachedRateLimitStore(client)],
])('%s', (_, create) => {
  test.each(['user:secret@host:1', null])(
    'refuses %j for a client, and does not quote it',
    (it) => {
      expect(() => create(it)).toThrow(
        expect.objectContaining({
          code: 'INVALID_ARGUMENTS',
          message: 'client must be a Memcached client or a view of one: new Memcached(servers)',
        }),
      );
    },
  );
});
