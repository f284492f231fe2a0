import type { MemcachedView } from '../../client';
import { ownView } from '../../client/own-view';
import { Replays, type Invalidation } from '../../client/replays';
import { jsonCodec } from '../../codecs/json';
import type { Entry } from '../../stampede/entries/entry';
import { EntryCodec } from '../../stampede/entries/entry-codec';
import { EntryStore, isUnsupported } from '../../stampede/entries/entry-store';
import { tagKey } from '../../stampede/entries/keys';
import { Monitor } from '../../stampede/monitor';
import { itemOf, judge, madeStale, now, recordOf } from './tag-record';
import type { Seen, TagRecord, Verdict } from './tag-record';

// A tag without an item may have been invalidated and then evicted, but no later than the latest
// invalidation of any tag of its kind. These two items hold those times, as tags of their own.
const ANY_PATH = 'sc:T:next-path';
const ANY_TAG = 'sc:T:next-tag';
const PATH_PREFIX = '_N_T_';

/** By the key of each of an entry's tags. */
export type SeenTags = ReadonlyMap<string, Seen>;

const kindOf = (tag: string): string => (tag.startsWith(PATH_PREFIX) ? ANY_PATH : ANY_TAG);

/** The tags of Next.js, kept as the tag versions of `StampedeCache`. */
export class NextTags {
  readonly #items: EntryStore;
  readonly #replays: Replays;

  constructor(
    client: MemcachedView,
    private readonly warn: (error: unknown) => void,
  ) {
    const view = ownView(client, new EntryCodec(jsonCodec()).entries);
    this.#items = new EntryStore(view, new Monitor({ onError: warn }));
    this.#replays = new Replays(view);
  }

  /** Call it before a render, with the tags that are known, or none that is new could vouch for it. */
  async prepare(tags: readonly string[]): Promise<void> {
    await this.#ensure(tags, [ANY_PATH, ANY_TAG]);
  }

  /** What an entry that began at `began` keeps of its tags, unless one has expired it already. */
  async see(tags: readonly string[], began: number): Promise<SeenTags | undefined> {
    const seen = new Map<string, Seen>();
    for (const [name, record] of await this.#ensure(tags, tags.map(kindOf))) {
      const verdict = judge(record, began, undefined);
      if (verdict === 'expired') return undefined;
      seen.set(name, [record.lineage, verdict === 'fresh' ? record.version : '']);
    }
    return seen;
  }

  /** In one round trip. `more` are the reader's own tags, which the entry may not know. */
  async judge(seen: SeenTags, more: readonly string[], began: number): Promise<Verdict> {
    const others = more.filter((tag) => !seen.has(tagKey(tag)));
    const found = await this.#read([...seen.keys(), ...others.map(tagKey), ...others.map(kindOf)]);
    const verdicts = [...seen].map(([name, version]) => {
      const record = found.get(name);
      return record ? judge(record, began, version) : 'expired';
    });
    for (const tag of others) {
      const since = found.get(kindOf(tag))?.since ?? now();
      const record = found.get(tagKey(tag));
      if (!record) this.#create(tagKey(tag), since).catch(this.warn);
      const known = record ?? recordOf(itemOf(since));
      verdicts.push(judge({ ...known, since: known.since ?? since }, began, undefined));
    }
    return verdicts.includes('expired')
      ? 'expired'
      : verdicts.includes('stale')
        ? 'stale'
        : 'fresh';
  }

  /** Entries stay usable, as stale, for `expireMs`. What memcached misses is replayed, without that. */
  async invalidate(tags: readonly string[], expireMs: number): Promise<void> {
    const kinds = [...new Set(tags.map(kindOf))].map((name) => this.#end(name, 0));
    const own = [...new Set(tags)].map((tag) => this.#end(tagKey(tag), expireMs));
    await Promise.all([...kinds, ...own].map((write) => write.catch(this.warn)));
  }

  #end(name: string, expireMs: number): Promise<void> {
    const items = this.#items;
    const run: Invalidation['run'] = (view) =>
      items.through(view).write(name, () => itemOf(now()), Infinity);
    const write = async (): Promise<unknown> =>
      (expireMs > 0 && (await this.#soften(name, expireMs))) || run(items.view, false);
    // A render that began while the first was on its way may have read what that ends.
    const twice = (): Promise<unknown> => write().then(write);
    return this.#replays.attempt({ view: items.view, key: name, soft: false, run }, twice);
  }

  async #soften(name: string, expireMs: number): Promise<Entry | undefined> {
    try {
      return await this.#items.update(name, (item) => madeStale(item, expireMs), Infinity);
    } catch (error) {
      if (isUnsupported(error)) return undefined;
      throw error;
    }
  }

  /** By key, the record of each tag. It makes those that are missing, and those of `kinds`. */
  async #ensure(tags: readonly string[], kinds: string[]): Promise<[string, TagRecord][]> {
    const found = await this.#read([...tags.map(tagKey), ...kinds]);
    const missing = [...new Set(kinds)].filter((name) => !found.has(name));
    await Promise.all(
      missing.map(async (name) => found.set(name, await this.#create(name, now()))),
    );
    const records = [...new Set(tags)].map(async (tag): Promise<[string, TagRecord]> => {
      const name = tagKey(tag);
      const since = found.get(kindOf(tag))!.since ?? now();
      const record = found.get(name) ?? (await this.#create(name, since));
      return [name, { ...record, since: record.since ?? since }];
    });
    return Promise.all(records);
  }

  async #read(names: string[]): Promise<Map<string, TagRecord>> {
    const items = names.length > 0 ? await this.#items.readMany([...new Set(names)]) : [];
    const own = [...items].filter(([, item]) => item.kind !== 'foreign');
    return new Map(own.map(([name, item]) => [name, recordOf(item)]));
  }

  /** The record of a tag that was just seen missing: a new one, or another caller's. */
  async #create(name: string, since: number): Promise<TagRecord> {
    const item = itemOf(since);
    if (await this.#items.view.add(name, item)) return recordOf(item);
    const other = (await this.#read([name])).get(name);
    if (other) return other;
    // It is foreign, or gone again, and may stand where an invalidation did.
    const replacement = itemOf(now());
    await this.#items.view.set(name, replacement);
    return recordOf(replacement);
  }
}
