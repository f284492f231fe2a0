// Compiled, never run. All of it compiles against the first release, and so must stay as it is.
import type { SessionData } from 'express-session';
import { Handle, Memcached, MemcachedError } from 'memcached-native';
import type {
  Codec,
  GetOutcome,
  MemcachedView,
  ServerEntry,
  UpdateOptions,
} from 'memcached-native';
import { MemcachedRateLimitStore } from 'memcached-native/express-rate-limit';
import { MemcachedSessionStore } from 'memcached-native/express-session';

declare const mc: Memcached;
const ttl = { ttl: 0 };

export async function anUntypedOldValueMayBeAnything(): Promise<void> {
  await mc.update('k', (o = 0) => (typeof o === 'string' ? o.length : 1), ttl);
  await mc.update('k', (o = 0) => (o as string).length, ttl);
  await mc.update('k', (o = null) => (o === 'a' ? 1 : 2), ttl);
  await mc.update('k', (o = []) => (o = 'text'), ttl);
  await mc.update('k', (o) => (Array.isArray(o) ? o.length : 0), ttl);
}

export async function aTypedUpdateKeepsItsResult(): Promise<void> {
  (await mc.update('k', (o: string | number | undefined) => Number(o), ttl)).toFixed();
  (await mc.update('k', () => 1, ttl)).toFixed();
  (await mc.update<number>('k', (n = 0) => n + 1, ttl)).toFixed();
  let count = await mc.update('k', (n: number | undefined) => (n ? 1 : 2), ttl);
  count += 3;
  const state: 'on' | 'off' = await mc.update('k', (s) => (s === 'on' ? 'off' : 'on'), ttl);
  await mc.update<[number, string]>('k', () => [count, state], ttl);
  const given: Parameters<MemcachedView['update']>[2] = ttl;
  await mc.update('k', () => 1, given);
}

export const mock: Pick<MemcachedView, 'update' | 'delete'> = {
  update: async <T,>(_: string, change: (old: T | undefined) => T | PromiseLike<T>) =>
    change(undefined),
  delete: async () => true,
};

export const mockWithoutAnnotations: Pick<MemcachedView, 'update'> = {
  update: async (_, change) => change(undefined),
};

export interface OwnCache {
  update<T>(key: string, change: (old: T | undefined) => T, options: UpdateOptions): Promise<T>;
}
export const own: OwnCache = mc;

export class Owned extends Memcached {
  owner = 'checkout';
}

export class Sessions extends MemcachedSessionStore {
  override get(sid: string, done: (error: unknown, session?: SessionData | null) => void): void {
    super.get(sid, (error, session) => done(error, session?.cookie ? session : null));
  }
}

declare const stored: SessionData;
export const sessionsMock: Pick<MemcachedSessionStore, 'get'> = {
  get: (_, done) => done(null, stored),
};

export class Limits extends MemcachedRateLimitStore {
  override init(options: { windowMs: number }): void {
    super.init(options);
  }
}

export function weightOf(entry: ServerEntry): number {
  return typeof entry === 'string' ? 1 : (entry.weight ?? 1);
}

export function ours(error: unknown) {
  return error instanceof MemcachedError ? error : undefined;
}

const urlCodec = {
  encode: (url: URL) => ({ data: Buffer.from(url.href), flags: 0 }),
  decode: (data: Buffer) => new URL(data.toString()),
};

export async function aViewOfAnUndeclaredCodecTakesAnything(value: unknown): Promise<void> {
  await mc.withCodec(urlCodec).set('k', value);
}

export class Logged extends Memcached {
  override withCodec(codec: Codec): MemcachedView {
    return super.withCodec(codec);
  }
}

export const viewMock: Pick<MemcachedView, 'withCodec' | 'byKey'> = {
  withCodec: () => mc,
  byKey: () => mc,
};

export class Rewrapped extends Handle {
  override get(key: string): GetOutcome {
    const { rc, value = Buffer.of(), flags = 0 } = super.get(key);
    return key === '' ? { rc: 'NOTFOUND' } : { rc, value, flags };
  }
}
