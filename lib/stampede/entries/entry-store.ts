import type { MemcachedView } from '../../client';
import { sendOnce } from '../../client/arguments/call-options';
import { MAX_RELATIVE, ttlToOutlast } from '../../client/arguments/expiration';
import { readForCas } from '../../client/single/tokens';
import { MemcachedError } from '../../support/errors';
import { monotonicMs } from '../../support/timers';
import { ReadCoalescer } from '../async/read-coalescer';
import { placeholder, softened, type Entry, type TagVersions } from './entry';
import type { Monitor } from '../monitor';
import { retryOnDeadConnection } from '../async/retry';

/** Conflicts in a row after which a key counts as too contended to write. */
const MAX_ATTEMPTS = 16;

/** A cas token that took longer than this to arrive is fetched once more; see `#update`. */
const TOKEN_AGE_MS = 25;

/** By the stored format, an entry that would need a date on the server's clock has no expiry. */
function lifeOf(entry: Entry, atLeastMs: number): { ttl: number } {
  const useful = Math.max(entry.keepUntil, entry.holdUntil) - Date.now();
  const ttl = ttlToOutlast(Math.max(useful, atLeastMs));
  return { ttl: ttl > MAX_RELATIVE ? 0 : ttl };
}

export function isUnsupported(error: unknown): boolean {
  return error instanceof MemcachedError && error.code === 'NOT_SUPPORTED';
}

function contended(key: string): MemcachedError {
  const message = `The item changed under ${MAX_ATTEMPTS} writes in a row; is memcached evicting it?`;
  return new MemcachedError('DATA_EXISTS', message, { key });
}

type Change = (entry: Entry) => Entry | undefined;

/** The present state of some tags. */
export interface TagState {
  tags: TagVersions;
  holdUntil: number;
}

/** Whether every one of `versions` is the one in `current`. */
export function allCurrent(versions: TagVersions, current: TagVersions): boolean {
  for (const [name, version] of versions) if (current.get(name) !== version) return false;
  return true;
}

/** The state of the tags whose items `itemOf` gives. */
export async function stateOf(
  names: Iterable<string>,
  itemOf: (name: string) => Entry | Promise<Entry>,
): Promise<TagState> {
  let holdUntil = 0;
  const reads = Array.from(names, async (name) => {
    const tag = await itemOf(name);
    holdUntil = Math.max(holdUntil, tag.holdUntil);
    return [name, tag.generation] as const;
  });
  const tags = new Map(await Promise.all(reads));
  return { tags, holdUntil };
}

/** The cache's items in memcached. A tag is a placeholder whose generation is its version. */
export class EntryStore {
  /** Whether the latest `update` found that its server has no cas. */
  lacksCas = false;
  readonly #monitor: Monitor;
  readonly #pendingReads: ReadCoalescer<Entry>;

  /** `view` must have the codec of entries. */
  constructor(
    readonly view: MemcachedView,
    monitor: Monitor,
  ) {
    this.#monitor = monitor;
    this.#pendingReads = new ReadCoalescer(monitor);
  }

  /** The same items, through a view that was made from this one's. */
  through(view: MemcachedView): EntryStore {
    return new EntryStore(view, this.#monitor);
  }

  read(name: string): Promise<Entry | undefined> {
    return this.view.get<Entry>(name);
  }

  readMany(names: string[]): Promise<Map<string, Entry>> {
    return this.view.getMany<Entry>(names);
  }

  /**
   * The entry of a key or tag that was just seen missing or foreign: a new placeholder, or another
   * caller's. `keys` is for a report.
   */
  ensure(name: string, began: number, lifeMs: number, keys?: string[]): Promise<Entry> {
    return this.#pendingReads.share(name, began, () =>
      retryOnDeadConnection(() => this.#addPlaceholder(name, lifeMs, keys)),
    );
  }

  /** The versions of tags at some time after `began`. A missing tag gets a new one. */
  tagState(names: Iterable<string>, began = this.#monitor.clock): Promise<TagState> {
    return stateOf(names, (name) =>
      this.#pendingReads.share(name, began, () => retryOnDeadConnection(() => this.#readTag(name))),
    );
  }

  /**
   * Replaces an entry with what `change` makes of it, atomically. `change` gives the entry itself to
   * leave it, and `undefined` to refuse it. Resolves to the entry that stands, unless it was refused
   * or missing.
   */
  async update(name: string, change: Change, atLeastMs = 0): Promise<Entry | undefined> {
    try {
      return await retryOnDeadConnection(() => this.#update(name, change, atLeastMs));
    } catch (error) {
      if (isUnsupported(error)) this.lacksCas = true;
      throw error;
    }
  }

  /**
   * Stores what `make` gives, whatever the key holds. Each try needs a new entry: the same one, sent
   * twice, could bring back a generation that another process has ended in between.
   */
  write(name: string, make: () => Entry, atLeastMs = 0): Promise<void> {
    return retryOnDeadConnection(() => {
      const entry = make();
      const options = { ...lifeOf(entry, atLeastMs), [sendOnce]: true };
      return this.view.set(name, entry, options);
    });
  }

  /** Ends the generation of a key or tag. `lifeMs` is the life of a hold-off's placeholder. */
  async clear(name: string, holdOffMs: number, lifeMs: number): Promise<void> {
    if (holdOffMs > 0) await this.write(name, () => placeholder(0, Date.now() + holdOffMs), lifeMs);
    else await retryOnDeadConnection(() => this.view.delete(name));
  }

  /** Makes a key's value stale, under a new generation. False if it has no value. */
  async soften(name: string, holdOffMs: number): Promise<boolean> {
    let first: string | undefined;
    const kept = await this.update(name, (entry) => {
      if (entry.kind !== 'value') return undefined;
      first ??= entry.generation;
      // A rival has softened it during this call, which does for both.
      if (entry.generation !== first && entry.freshUntil === 0) return entry;
      return softened(entry, holdOffMs > 0 ? Date.now() + holdOffMs : 0);
    });
    return kept !== undefined;
  }

  async #update(name: string, change: Change, atLeastMs: number): Promise<Entry | undefined> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const asked = monotonicMs();
      const item = await readForCas<Entry>(this.view, name);
      const next = item && change(item.value);
      if (!next || next === item.value) return next;
      // A restarted server counts tokens from 1 again, so an old token could match another item.
      if (attempt === 0 && monotonicMs() - asked > TOKEN_AGE_MS) continue;
      const stored = await item.replace(next, lifeOf(next, atLeastMs));
      this.lacksCas = false;
      if (stored) return next;
    }
    throw contended(name);
  }

  async #readTag(name: string): Promise<Entry> {
    const tag = await this.read(name);
    return tag && tag.kind !== 'foreign' ? tag : this.#addPlaceholder(name, Infinity);
  }

  async #addPlaceholder(name: string, lifeMs: number, keys?: string[]): Promise<Entry> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const entry = placeholder(lifeMs === Infinity ? 0 : Date.now() + lifeMs);
      const options = lifeOf(entry, lifeMs);
      if (await this.view.add(name, entry, options)) return entry;
      const item = await readForCas<Entry>(this.view, name);
      if (!item) continue;
      if (item.value.kind !== 'foreign') return item.value;
      // A delete could remove the placeholder that another caller has just put in its place.
      if (!(await item.replace(entry, options))) continue;
      const message = 'The item was corrupt or not a StampedeCache entry, and has been replaced';
      this.#monitor.report(new MemcachedError('DECODE_FAILURE', message, { key: name }), keys);
      return entry;
    }
    throw contended(name);
  }
}
