import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { MemcachedError, messageOf } from '../../support/errors';
import { digest } from '../storage';
import { SharedCache } from './shared-cache';
import { now } from './tag-record';
import type { CacheHandler, CacheHandlerClass, CacheHandlerContext } from './types';
import type { CacheHandlerValue, Durations, NextHandlerOptions } from './types';

/** The fields that are read of a value, whose other fields are only kept. */
interface Value {
  kind?: string;
  headers?: Record<string, unknown>;
  tags?: string[];
  revalidate?: number;
}

function tagsOf(value: Value | null, context: CacheHandlerContext): string[] {
  const header = value?.headers?.['x-next-cache-tags'];
  const inHeader = typeof header === 'string' ? header.split(',').filter(Boolean) : [];
  return [...inHeader, ...(value?.tags ?? []), ...(context.tags ?? [])];
}

/** Next.js has no field for "serve it, and refresh it behind", so the entry is made to look old. */
function asStale(entry: CacheHandlerValue, context: CacheHandlerContext): CacheHandlerValue {
  const olderThan = (seconds: number): number =>
    Math.min(entry.lastModified, now() - (seconds + 1) * 1000);
  const value = entry.value as Value | null;
  if (value?.kind === 'FETCH') {
    return { ...entry, lastModified: olderThan(context.revalidate || (value.revalidate ?? 0)) };
  }
  const cacheControl = { revalidate: 1, expire: entry.cacheControl?.expire };
  return { ...entry, cacheControl, lastModified: olderThan(1) };
}

/** What sets one build apart, which the keys of pages do not. With a deployment's id, the build's is a constant. */
function readBuild(serverDistDir: string): string {
  try {
    const id = readFileSync(join(serverDistDir, '..', 'BUILD_ID'), 'utf8');
    return `${id} ${process.env.NEXT_DEPLOYMENT_ID ?? ''}`;
  } catch (cause) {
    const message = `Pages are not cached, since the build has no id: ${messageOf(cause)}`;
    throw new MemcachedError('FAILURE', message, { cause });
  }
}

/**
 * The class for `cacheHandler` in `next.config`: pages, routes, fetches and images, shared through
 * memcached. A failure is a miss and a warning.
 */
export function createCacheHandler(options: NextHandlerOptions): CacheHandlerClass {
  const cache = new SharedCache<CacheHandlerValue>(options);
  const builds = new Map<string, string>();

  /** Fetches outlast a build, as in Next.js's own cache. */
  function nameOf(key: string, isFetch: boolean, folder: string): string | void {
    if (isFetch) return `next:f:${digest(key)}`;
    try {
      if (!builds.has(folder)) builds.set(folder, readBuild(folder));
      return `next:p:${digest(builds.get(folder)!, key)}`;
    } catch (error) {
      cache.warn(error);
    }
  }

  return class MemcachedCacheHandler implements CacheHandler {
    readonly #folder: string;
    readonly #madeAt = now();
    /** When this request first read each entry. It renders one only after that. */
    readonly #readAt = new Map<string, number>();

    constructor(context?: { serverDistDir?: string | undefined }) {
      this.#folder = context?.serverDistDir ?? join('.next', 'server');
    }

    async get(key: string, context: CacheHandlerContext = {}): Promise<CacheHandlerValue | null> {
      const { kind, tags = [], softTags = [] } = context;
      const name = nameOf(key, kind === 'FETCH', this.#folder);
      const hit = name && (await cache.read(name, [...tags, ...softTags]));
      // Images have no tags, and one handler for all requests.
      if (kind !== 'IMAGE' && !this.#readAt.has(key)) this.#readAt.set(key, now());
      if (!hit) return null;
      return hit.isStale ? asStale(hit.content, context) : hit.content;
    }

    async set(key: string, given: unknown, context: CacheHandlerContext = {}): Promise<void> {
      const value = given as Value | null;
      const name = nameOf(key, value?.kind === 'FETCH', this.#folder);
      const began = this.#readAt.get(key) ?? this.#madeAt;
      this.#readAt.delete(key);
      if (!name) return;
      const { cacheControl } = context;
      const content = {
        value,
        lastModified: Math.floor(now()),
        ...(cacheControl && { cacheControl }),
      };
      const lifeMs = (cacheControl?.expire ?? Infinity) * 1000;
      await cache.write(name, { content, tags: tagsOf(value, context), began, lifeMs });
    }

    revalidateTag(tags: string | string[], durations?: Durations): Promise<void> {
      return cache.invalidate(tags, durations);
    }

    resetRequestCache(): void {
      // It keeps no entries in this process.
    }
  };
}
