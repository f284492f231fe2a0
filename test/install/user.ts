// A user's program, type-checked against the installed package as both CommonJS and ESM.
import { rateLimit } from 'express-rate-limit';
import session from 'express-session';
import { Keyv } from 'keyv';
import { Handle, Memcached, MemcachedError, StampedeCache, rawCodec } from 'memcached-native';
import { MemcachedRateLimitStore } from 'memcached-native/express-rate-limit';
import { MemcachedSessionStore } from 'memcached-native/express-session';
import { KeyvMemcached } from 'memcached-native/keyv';
import { PostgresLock, PostgresStaleStore, type PostgresPool } from 'memcached-native/postgres';

/** True only for the same type, so that `any` passes for nothing. */
type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function typeOf<A>(value: A): { is<B>(proof: Same<A, B>): void };

export async function useEverything(servers: string): Promise<void> {
  await using mc = new Memcached({ servers, protocol: 'text' });
  typeOf(await mc.get<number>('n')).is<number | undefined>(true);
  typeOf(await mc.getMany<string>(['a'])).is<Map<string, string>>(true);
  typeOf(await mc.byKey('group').withCodec(rawCodec()).add('k', 'v')).is<boolean>(true);
  typeOf(await mc.increment('n', 1n)).is<bigint | undefined>(true);
  // @ts-expect-error a key is a string
  await mc.get(1);
  // @ts-expect-error there is no such protocol
  new Memcached({ protocol: 'udp' });
  // @ts-expect-error there is no such code
  new MemcachedError('NO_SUCH_CODE', '');

  const cache = new StampedeCache(mc, { ttl: 60 });
  typeOf(await cache.getOrLoad('k', async () => 'text')).is<string>(true);

  using handle = new Handle();
  typeOf(handle.get('k').value?.length).is<number | undefined>(true);

  new Keyv({ store: new KeyvMemcached(mc) });
  session({ secret: 'secret', store: new MemcachedSessionStore(mc) });
  rateLimit({ store: new MemcachedRateLimitStore(mc) });
}

/** Neither pg nor its types are installed. */
export function usePostgres(mc: Memcached, pool: PostgresPool): StampedeCache {
  const staleStore = new PostgresStaleStore(pool, { table: 'copies' });
  return new StampedeCache(mc, { ttl: 60, lock: new PostgresLock(pool), staleStore });
}
