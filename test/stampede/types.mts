// Compiled, never run.
import { Keyv } from 'keyv';
import {
  cacheAs,
  InMemoryLock,
  StampedeCache,
  type BatchLoader,
  type GetOrLoadOptions,
  type Loader,
  type Lock,
  type Memcached,
} from 'memcached-native';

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

type User = { name: string };
declare const user: User;

export const decided = await cache.getOrLoad('k', async () => cacheAs(user, { ttl: 1 }));
true satisfies Same<typeof decided, User>;

export const sometimes = await cache.getOrLoad('k', async ({ key }) =>
  key ? cacheAs(user, { ttl: maybe, tags: [key] }) : user,
);
true satisfies Same<typeof sometimes, User>;

export const orNone = await cache.getOrLoad('k', async () => {
  if (maybe) return cacheAs(user, { ttl: 1 });
  return cacheAs(undefined, { ttl: 5 });
});
true satisfies Same<typeof orNone, User | undefined>;

export const orNull = await cache.getOrLoad('k', async () => (maybe ? cacheAs(user) : null));
true satisfies Same<typeof orNull, User | null>;

export const lookalike = await cache.getOrLoad('k', () => ({ value: 1, options: {} }));
true satisfies Same<typeof lookalike, { value: number; options: {} }>;

export const again = await cache.refresh<User>('k', ({ previous }) => {
  true satisfies Same<typeof previous, User | undefined>;
  return cacheAs(previous ?? user, { ttl: 1 });
});
true satisfies Same<typeof again, User>;

export const rows = await cache.getOrLoadMany(['k'], async (keys, { previous }) => {
  return new Map(keys.map((key) => [key, previous.has(key) ? user : cacheAs(user, { ttl: 1 })]));
});
true satisfies Same<typeof rows, Map<string, User>>;

export const orErrors = await cache.getOrLoadMany(['k'], (keys) => {
  return new Map(keys.map((key) => [key, key ? cacheAs(1, { ttl: 1 }) : new Error('gone')]));
});
true satisfies Same<typeof orErrors, Map<string, number | Error>>;

export const decide = cache.wrap(async (id: number) => (id ? cacheAs(user, { ttl: id }) : null), {
  key: (id) => id.toFixed(),
});
true satisfies Same<ReturnType<typeof decide>, Promise<User | null>>;
true satisfies Same<ReturnType<typeof decide.refresh>, Promise<User | null>>;
await decide.invalidate(1);

export const peeked = await cache.peek<User>('k', { tags: ['t'] });
true satisfies Same<typeof peeked, User | undefined>;
await Promise.all([cache.invalidate(['a'] as const), cache.invalidateTag(['t'], { signal })]);
new StampedeCache(mc, { ttl: 60, onError: (error, { keys }) => console.log(error, keys.join()) });

// Code that is generic in its values, as it could be written before `cacheAs`.
export function through<T>(key: string, loader: Loader<T>): Promise<T> {
  return cache.getOrLoad(key, loader);
}
export async function throughInline<T>(fetch: () => Promise<T>): Promise<T> {
  const value = await cache.getOrLoad('k', async () => fetch());
  return value;
}
export function throughMany<T>(keys: string[], loader: BatchLoader<T>): Promise<Map<string, T>> {
  return cache.getOrLoadMany(keys, loader);
}
export function memo<T>(fn: (id: string) => Promise<T>): (id: string) => Promise<T> {
  return cache.wrap(fn, { key: (id) => id });
}
export function memoAny<Fn extends (...args: never[]) => unknown>(
  fn: Fn,
): (...args: Parameters<Fn>) => Promise<Awaited<ReturnType<Fn>>> {
  return cache.wrap(fn, { key: (...args) => args.join() });
}
export const called = async <T,>(
  loader: Loader<T>,
  batch: BatchLoader<T>,
): Promise<T | undefined> => (await batch([], { signal })).get('k') ?? loader({ key: 'k', signal });
export const named = cache.wrap<typeof findUser>(findUser, { key: String });
export class Logging extends StampedeCache {
  override getOrLoad<T>(key: string, loader: Loader<T>, options?: GetOrLoadOptions): Promise<T> {
    return super.getOrLoad(key, loader, options);
  }
  override getOrLoadMany<T>(
    keys: Iterable<string>,
    loader: BatchLoader<T>,
  ): Promise<Map<string, T>> {
    return super.getOrLoadMany(keys, loader);
  }
  override invalidate(key: string): Promise<void> {
    return super.invalidate(key);
  }
}

// @ts-expect-error: the key is required
cache.wrap(findUser, {});
// @ts-expect-error: the ttl is required
new StampedeCache(mc, {});
