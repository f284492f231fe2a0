import { MemcachedError } from '../../support/errors';
import { ignore } from '../async/promises';
import type { Entry, TagVersions } from '../entries/entry';
import { allCurrent, stateOf, type EntryStore, type TagState } from '../entries/entry-store';
import { SERVER_TAG } from '../entries/keys';
import { TagsEverywhere } from './tags-everywhere';

/** One read of tags from one server. Calls add to it only until it is sent, so it follows them all. */
interface Round {
  store: EntryStore;
  names: Set<string>;
  items: Promise<Map<string, Entry>>;
  /** The same, or nothing if it failed. */
  itemsIfAny: Promise<Map<string, Entry> | void>;
}

function vouchFor(entry: Entry, tags: readonly string[], items: Map<string, Entry>): boolean {
  for (const tag of tags) if (!entry.tags.has(tag)) return false;
  for (const [tag, version] of entry.tags) if (items.get(tag)?.generation !== version) return false;
  return true;
}

/**
 * Takes an entry's tags from its own server. Each such entry also has `SERVER_TAG`, which tells it
 * from those of `Tags`, and by which a server's tagged entries are voided all at once.
 */
export class ServerTags extends TagsEverywhere {
  override readonly comeWithEntries = true;
  readonly #unsent = new Map<string, Round>();

  override read(name: string, tags: readonly string[]): Promise<Entry | undefined> {
    if (tags.length === 0 || this.list.length === 0) return this.entries.read(name);
    return this.#readWithTags(name, tags);
  }

  override async state(
    name: string,
    tags: Iterable<string>,
    began = this.monitor.clock,
  ): Promise<TagState> {
    const names = new Set(tags);
    if (names.size === 0) return super.state(name, names);
    const round = await this.joins.withList(() => Promise.resolve(this.#ask(name, names)));
    const items = await round.items;
    return stateOf(names.add(SERVER_TAG), (tag) => {
      const item = items.get(tag);
      return item && item.kind !== 'foreign' ? item : round.store.ensure(tag, began, Infinity);
    });
  }

  /** An entry that `Tags` stored is judged as `Tags` would, and loaded again if that fails. */
  override async stand(
    entry: Entry,
    current: TagVersions,
    began: number,
    report: (error: unknown) => undefined,
  ): Promise<boolean> {
    if (allCurrent(entry.tags, current)) return true;
    if (entry.tags.has(SERVER_TAG)) return false;
    const state = await this.entries.tagState(entry.tags.keys(), began).catch(report);
    return state !== undefined && allCurrent(entry.tags, state.tags);
  }

  /** Versions that differ prove nothing, since the tags may have been read first. */
  async #readWithTags(name: string, tags: readonly string[]): Promise<Entry | undefined> {
    const { itemsIfAny } = this.#ask(name, tags);
    const entry = await this.entries.read(name);
    if (entry?.kind !== 'value') return entry;
    const items = await itemsIfAny;
    entry.tagsStand = items !== undefined && vouchFor(entry, tags, items);
    return entry;
  }

  #ask(name: string, tags: Iterable<string>): Round {
    const server = this.entries.view.serverFor(name);
    const round = this.#unsent.get(server) ?? this.#newRound(server);
    for (const tag of tags) round.names.add(tag);
    return round;
  }

  #newRound(server: string): Round {
    const store = this.stores.get(server);
    if (!store) {
      const message = `Server ${server} holds too few keys for tagsPerServer; raise its weight`;
      throw new MemcachedError('FAILURE', message, { server });
    }
    const names = new Set([SERVER_TAG]);
    const items = Promise.resolve().then(() => {
      this.#unsent.delete(server);
      const reset = this.joins.resetIfJoined(store.view);
      const reading = store.readMany([...names]).catch(firstFailure);
      return reset ? Promise.all([reading, reset]).then(([found]) => found) : reading;
    });
    const round = { store, names, items, itemsIfAny: items.catch(ignore) };
    this.#unsent.set(server, round);
    return round;
  }
}

/** The keys share a server, and so a failure. */
function firstFailure(error: unknown): never {
  throw error instanceof MemcachedError && error.code === 'SOME_ERRORS' ? error.cause : error;
}
