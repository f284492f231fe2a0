// Compiled, never run: each adapter must be accepted where its framework expects a store.
import fastifySession from '@fastify/session';
import { rateLimit } from 'express-rate-limit';
import session, { type SessionData } from 'express-session';
import fastify from 'fastify';
import { Keyv, type KeyvStoreAdapter } from 'keyv';
import { Keyv as Keyv6 } from 'keyv6';
import { MemcachedStore } from 'rate-limit-memcached';
import type { Memcached } from 'memcached-native';
import { callbackClient } from 'memcached-native/callbacks';
import { MemcachedRateLimitStore } from 'memcached-native/express-rate-limit';
import { MemcachedSessionStore } from 'memcached-native/express-session';
import { KeyvMemcached } from 'memcached-native/keyv';

declare const client: Memcached;

new Keyv(new KeyvMemcached(client) satisfies KeyvStoreAdapter);
new Keyv6(new KeyvMemcached(client.withNamespace('app:')));
session({ secret: 'secret', store: new MemcachedSessionStore(client, { ttl: 60 }) });
rateLimit({ store: new MemcachedRateLimitStore(client, { prefix: 'api' }) });
fastify().register(fastifySession, { secret: 'secret', store: new MemcachedSessionStore(client) });
new MemcachedStore({ client: callbackClient(client) });

new KeyvMemcached(client, { prefix: undefined });
new MemcachedSessionStore(client, { prefix: undefined, ttl: undefined, disableTouch: undefined });
new MemcachedRateLimitStore(client, { prefix: undefined });

export class Logging extends MemcachedSessionStore {
  override get(sid: string, callback: (error: unknown, found?: SessionData | null) => void): void {
    super.get(sid, (error, found) => callback(error, found?.cookie && found));
  }
}

// @ts-expect-error An adapter takes a client, not an address.
new KeyvMemcached('cache:11211');
