import { digest } from '../storage';
import { SharedCache, type Rendered } from './shared-cache';
import { now } from './tag-record';
import type { NextHandlerOptions, UseCacheEntry, UseCacheHandler } from './types';

type Content = Omit<UseCacheEntry, 'value'> & { value: Buffer };

const nameOf = (key: string): string => `next:u:${digest(key)}`;

/** Nothing for a function that failed, even midway: Next.js reports that itself. */
async function collect(pending: Promise<UseCacheEntry>): Promise<Rendered<Content> | undefined> {
  try {
    const { value, tags, timestamp, stale, revalidate, expire } = await pending;
    const parts: Uint8Array[] = [];
    for await (const part of value) parts.push(part);
    const lifeMs = timestamp + expire * 1000 - now();
    if (lifeMs <= 0) return undefined;
    const content = { value: Buffer.concat(parts), tags, timestamp, stale, revalidate, expire };
    return { content, tags, began: timestamp, lifeMs };
  } catch {
    return undefined;
  }
}

function streamOf(bytes: Uint8Array): ReadableStream<Uint8Array> {
  return new ReadableStream({
    start(controller) {
      controller.enqueue(bytes);
      controller.close();
    },
  });
}

/**
 * An object for `cacheHandlers` in `next.config`: the results of `'use cache'`, shared through
 * memcached. A failure is a miss and a warning.
 */
export function createUseCacheHandler(options: NextHandlerOptions): UseCacheHandler {
  const cache = new SharedCache<Content>(options);
  return {
    async get(key, softTags = []) {
      const hit = await cache.read(nameOf(key), softTags);
      if (!hit) return undefined;
      const { value, revalidate } = hit.content;
      return { ...hit.content, value: streamOf(value), revalidate: hit.isStale ? -1 : revalidate };
    },
    set: (key, entry) => cache.write(nameOf(key), collect(entry)),
    // `get` reads the tags, those of the path too, which Infinity tells Next.js.
    refreshTags: () => Promise.resolve(),
    getExpiration: () => Promise.resolve(Infinity),
    updateTags: (tags, durations) => cache.invalidate(tags, durations),
    expireTags: (...tags) => cache.invalidate(tags),
  };
}
