import type { MemcachedView } from '../../client';
import { coreOf } from '../../client/core';
import { ServerJoins } from '../../client/per-server/joins';
import { viewOfEachServer } from '../../client/per-server/views';
import { isQueued, type Invalidation } from '../../client/replays';
import type { EntryStore } from '../entries/entry-store';
import { SERVER_TAG } from '../entries/keys';
import { Tags } from './tags';

/** Group keys to find every server by. One that none of them reaches holds next to no keys. */
function* groups(): Iterable<string> {
  for (let index = 0; index < 100_000; index++) {
    // memjs's hash, modulo a multiple of 31 servers, depends on little but the last character.
    yield `${index}:sc:${String.fromCharCode(0x100 + (index % 4099))}`;
  }
}

function unlessQueued(error: unknown): void {
  if (!isQueued(error)) throw error;
}

/**
 * Invalidates a tag on every server, under its usual key. So the item that `Tags` reads is one of
 * them, and processes that read that one can share a fleet with those that read the others.
 */
export class TagsEverywhere extends Tags {
  protected readonly joins = new ServerJoins(this.entries.view, {
    groups,
    reset: (view) => this.attempt(this.#onlyOn(view, SERVER_TAG)).catch(unlessQueued),
  });
  #list: readonly string[] = [];
  #stores = new Map<string, EntryStore>();

  /** Voids what `ServerTags` stored earlier, which `Tags` may since have failed to invalidate. */
  voidServerTags(): this {
    void this.monitor.track(this.invalidate(SERVER_TAG).catch(unlessQueued));
    return this;
  }

  override async invalidate(tag: string): Promise<void> {
    if (this.list.length === 0) {
      const waitForList = async (): Promise<void> => this.joins.withList(() => Promise.resolve());
      await this.replays.attempt(this.#atFirstList(tag), waitForList);
    }
    const { list } = this;
    const results = await Promise.allSettled(this.#onEach(tag).map((each) => this.attempt(each)));
    // A group key may have led a repeat, or a debt, to another server than was meant.
    if (this.list !== list) this.owe(tag);
    const errors = results.flatMap((each) => (each.status === 'rejected' ? each : []));
    const worst = errors.find(({ reason }) => !isQueued(reason)) ?? errors[0];
    if (worst) throw worst.reason;
  }

  override owe(tag: string): void {
    const all = this.list.length > 0 ? this.#onEach(tag) : [this.#atFirstList(tag)];
    for (const each of all) this.replays.owe(each);
  }

  protected get list(): readonly string[] {
    return this.entries.view[coreOf].servers;
  }

  /** By server, the items on it. */
  protected get stores(): ReadonlyMap<string, EntryStore> {
    const { entries, list } = this;
    if (list === this.#list) return this.#stores;
    const views = [...viewOfEachServer(entries.view, groups())];
    this.#list = list;
    return (this.#stores = new Map(views.map(([server, view]) => [server, entries.through(view)])));
  }

  #onEach(tag: string): Invalidation[] {
    const home = this.entries.view.serverFor(tag);
    const others = [...this.stores].filter(([server]) => server !== home);
    return [this.invalidationOf(tag), ...others.map(([, { view }]) => this.#onlyOn(view, tag))];
  }

  #onlyOn(view: MemcachedView, tag: string): Invalidation {
    return { ...this.invalidationOf(tag), view, staysOnServer: true };
  }

  /** Without a list there is one debt, whose replay turns it into one for each server. */
  #atFirstList(tag: string): Invalidation {
    return { ...this.invalidationOf(tag), run: () => Promise.resolve(this.owe(tag)) };
  }
}
