// Compiled, never run.
import { type Handle, Memcached, MemcachedError } from 'memcached-native';
import type {
  Codec,
  CommandTraceContext,
  ErrorCode,
  MemcachedView,
  UpdateOptions,
} from 'memcached-native';
import { PostgresLock, PostgresStaleStore } from 'memcached-native/postgres';
import pg from 'pg';

/** True only for the same type, so that `any` passes for nothing. */
type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function typeOf<A>(value: A): { is<B>(proof: Same<A, B>): void };

const mc = new Memcached({ servers: process.env.MEMCACHED_SERVERS, hashKeys: true });
mc.setServers([new URL('memcached://cache.invalid'), 'other.invalid']);
mc.on('serverUp', ({ server }) => typeOf(server).is<string>(true));
await mc.set('k', 'v', { ttl: undefined, signal: undefined });
typeOf(await mc.getAndTouch<number>('k', 60)).is<number | undefined>(true);

const ttl = { ttl: 0 };

export async function updateInfers(): Promise<void> {
  await mc.update('k', (n = 0) => n + 1, ttl);
  await mc.update('k', (names = []) => [...names, 'Ada'], ttl);
  typeOf(await mc.update('k', (n = 0) => Math.max(0, n - 1), ttl)).is<number>(true);
  typeOf(await mc.update('k', async (n = 0) => ({ n: n * 2 }), ttl)).is<{ n: number }>(true);
  typeOf(await mc.update('k', (old) => String(old), ttl)).is<string>(true);
  // @ts-expect-error ttl is required
  await mc.update('k', (n = 0) => n + 1, {});
  // @ts-expect-error the result is no T
  await mc.update<number>('k', () => 'text', ttl);
  // @ts-expect-error there may be no old value
  await mc.update('k', (n: number) => n + 1, ttl);
}

export async function updateTakesAGivenType<U>(change: (old?: U) => U, first: U): Promise<U> {
  typeOf(await mc.update<number>('k', (n) => (n ?? 0) + 1, ttl)).is<number>(true);
  typeOf(await mc.update<string[]>('k', (s = []) => (s.push('a'), s), ttl)).is<string[]>(true);
  typeOf(await mc.update<{ a?: 1 }>('k', () => ({ a: 1 }), ttl)).is<{ a?: 1 }>(true);
  typeOf(await mc.update('k', (n: number | undefined) => n ?? 0, ttl)).is<number>(true);
  const fromTheResult: string[] = await mc.update('k', (s = []) => (s.push('a'), s), ttl);
  await mc.update('k', (s = []) => [...(s as string[]), ...fromTheResult], ttl);
  await mc.update<U>('k', (old = first) => change(old), ttl);
  return mc.update('k', change, ttl);
}

export class Logging extends Memcached {
  override update<T>(
    key: string,
    change: (old: T | undefined) => T | PromiseLike<T>,
    options: UpdateOptions,
  ): Promise<T> {
    return super.update(key, change, options);
  }
}

export function codeNarrows(error: unknown, thrown: Error): void {
  if (thrown instanceof MemcachedError && thrown.code === 'SOME_ERRORS') thrown.errors.clear();
  if (!(error instanceof MemcachedError)) return;
  typeOf(error.code).is<ErrorCode>(true);
  typeOf(error.values?.size).is<number | undefined>(true);
  if (error.code === 'SOME_ERRORS') {
    typeOf(error.values).is<Map<string, unknown>>(true);
    typeOf(error.errors).is<Map<string, MemcachedError>>(true);
  } else {
    // @ts-expect-error only SOME_ERRORS has them
    error.errors.clear();
  }
}

class Renamed extends MemcachedError {}
class Detailed extends MemcachedError {
  readonly attempt = 1;
}
interface Tagged extends MemcachedError {
  tag: string;
}

export function theErrorIsStillAClass(error: unknown, either: Tagged | MemcachedError | string) {
  if (error instanceof Detailed) typeOf(error).is<Detailed>(true);
  if (error instanceof Renamed) error satisfies Renamed;
  if (either instanceof MemcachedError) either satisfies MemcachedError;
  else typeOf(either).is<string>(true);
  const made = new MemcachedError('TIMEOUT', 'late', { key: undefined });
  typeOf(made).is<MemcachedError>(true);
  made satisfies Error;
  return made.code === 'CLOSED';
}

export function aSubclassIsToldApart(error: MemcachedError): ErrorCode {
  if (error instanceof Renamed) return error.code;
  return error.code;
}

export const context: CommandTraceContext = {
  command: 'get',
  key: 'k',
  keyCount: 1,
  namespace: '',
  server: undefined,
};

export async function postgresTakesOnlyAPool(pool: pg.Pool, client: pg.Client): Promise<void> {
  typeOf(await new PostgresStaleStore(pool).get('k')).is<string | undefined>(true);
  new PostgresLock(pool, { table: undefined });
  // @ts-expect-error a client is not a pool
  new PostgresLock(client);
}

export async function aCodecThatIsDeclaredWithATypeTypesItsView(urls: Codec<URL>): Promise<void> {
  const view = mc.withCodec(urls).withNamespace('url:');
  (await view.get('a'))?.hostname.toUpperCase();
  // @ts-expect-error: not a URL
  await view.set('a', 5);
  // @ts-expect-error: not a URL
  await view.setMany([['a', 5]]);
  const untyped: MemcachedView = view;
  await new Memcached({ servers: 'a.invalid', codec: urls }).set('a', untyped.namespace);
}

export function aHandlesResultsNarrowByTheirCode(h: Handle): void {
  const got = h.get('k');
  if (got.rc === 'SUCCESS') got.value.toString();
  // @ts-expect-error: a miss has no value
  else got.value.toString();
  const { rc, result } = h.fetchResult();
  if (rc === 'SUCCESS') result.cas.toString();
  const count = h.increment('k');
  if (count.rc === 'SUCCESS') count.value.toString();
}
