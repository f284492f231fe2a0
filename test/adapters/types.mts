// Compiled, never run: each adapter must be accepted where its framework expects a store.
import { rateLimit } from 'express-rate-limit';
import session from 'express-session';
import { Keyv, type KeyvStoreAdapter } from 'keyv';
import { Keyv as Keyv6 } from 'keyv6';
import type { Memcached } from 'memcached-native';
import { MemcachedRateLimitStore } from 'memcached-native/express-rate-limit';
import { MemcachedSessionStore } from 'memcached-native/express-session';
import { KeyvMemcached } from 'memcached-native/keyv';

declare const client: Memcached;

new Keyv(new KeyvMemcached(client) satisfies KeyvStoreAdapter);
new Keyv6(new KeyvMemcached(client.withNamespace('app:')));
session({ secret: 'secret', store: new MemcachedSessionStore(client, { ttl: 60 }) });
rateLimit({ store: new MemcachedRateLimitStore(client, { prefix: 'api' }) });

// @ts-expect-error An adapter takes a client, not an address.
new KeyvMemcached('cache:11211');
