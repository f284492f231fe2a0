import type { MemcachedView } from '../client';
import { readForCas, type ReadForCas } from '../client/single/tokens';
import { MemcachedError } from '../support/errors';
import { randomId } from '../support/random-id';
import { foreignItem, isAhead, ttlUntil } from './storage';

/** Stored format 1, as JSON. The hits are in a counter of their own, named by `id`. */
export interface Window {
  id: string;
  /** Unix time in milliseconds. */
  deadline: number;
}

/** A window's key in memcached, and the view that reaches it and its counters. */
export interface Place {
  key: string;
  view: MemcachedView;
}

/** A second attempt is needed only if the key is reset or evicted during the first. */
const OPEN_ATTEMPTS = 10;

type StoredWindow = Window & Pick<ReadForCas<Window>, 'replace'>;

export async function readWindow({ key, view }: Place): Promise<StoredWindow | undefined> {
  const item = await readForCas<Partial<Window> | null>(view, key);
  if (!item) return undefined;
  const { id, deadline } = item.value ?? {};
  if (typeof id !== 'string' || typeof deadline !== 'number') {
    throw foreignItem(key, 'a rate limit window');
  }
  return { id, deadline, replace: (window, options) => item.replace(window, options) };
}

/** The window that a hit made now belongs to. `add` and `cas` let only one process open it. */
export async function joinWindow(place: Place, windowMs: number): Promise<Window> {
  const { key, view } = place;
  let stored = await readWindow(place);
  if (stored && isAhead(stored.deadline)) return stored;
  for (let attempt = 0; attempt < OPEN_ATTEMPTS; attempt++) {
    const window = { id: randomId(), deadline: Math.ceil(Date.now() + windowMs) };
    const lifetime = { ttl: ttlUntil(window.deadline) };
    const opened = stored
      ? await stored.replace(window, lifetime)
      : await view.add(key, window, lifetime);
    if (opened) return window;
    stored = await readWindow(place);
    // The winner's window opened during this call, so the hit belongs to it even if it has ended.
    if (stored) return stored;
  }
  const message = `The window ${key} vanished ${OPEN_ATTEMPTS} times while it was being opened`;
  throw new MemcachedError('DATA_EXISTS', `${message}; is memcached short of memory?`, { key });
}

export function counterKey({ key }: Place, { id }: Window): string {
  return `${key}:${id}`;
}
