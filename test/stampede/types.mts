// Compiled, never run.
import { Keyv } from 'keyv';
import { InMemoryLock, StampedeCache, type Lock, type Memcached } from 'memcached-native';

type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

declare const mc: Memcached;
declare function findUser(id: number, field?: string): Promise<{ name: string }>;

const lock: Lock = new InMemoryLock();
const cache = new StampedeCache(mc.byKey('group'), { ttl: 60, lock, staleStore: new Keyv() });

export const one = await cache.getOrLoad('k', async ({ key }) => key.length);
true satisfies Same<typeof one, number>;

export const many = await cache.getOrLoadMany(['k'], (keys) => new Map(keys.map((k) => [k, 1])));
true satisfies Same<typeof many, Map<string, number>>;

export const getUser = cache.wrap(findUser, { key: (id) => id.toFixed() });
true satisfies Same<Parameters<typeof getUser>, Parameters<typeof findUser>>;
true satisfies Same<ReturnType<typeof getUser>, Promise<{ name: string }>>;

declare const maybe: number | undefined;
new StampedeCache(mc, { ttl: 60, staleTtl: maybe, lock: undefined, onError: undefined });
await cache.getOrLoad('k', () => 1, { ttl: maybe, tags: undefined, signal: undefined });
await cache.invalidate('k', { soft: undefined });

const signal = AbortSignal.timeout(20);
new StampedeCache(mc, { ttl: 60, cacheTimeoutMs: 20, tagsPerServer: 'write' });
await cache.getOrLoad('k', () => 1, { cacheTimeoutMs: maybe });
await Promise.all([cache.set('k', 1, { signal }), cache.invalidateTag('t', { signal })]);
await Promise.all(['a', 'b'].map(cache.invalidateTag, cache));
await cache.close({ timeoutMs: cache.stats.pendingInvalidations });
process.once('SIGTERM', cache.close.bind(cache));

// @ts-expect-error: the key is required
cache.wrap(findUser, {});
// @ts-expect-error: the ttl is required
new StampedeCache(mc, {});
