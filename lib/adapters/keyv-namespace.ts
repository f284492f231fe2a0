import type { MemcachedView } from '../client';
import type { ServerJoins } from '../client/per-server/joins';
import { oncePerServer, together, viewOfEachServer } from '../client/per-server/views';
import { OrderedWork } from '../support/ordered-work';
import { randomId } from '../support/random-id';
import { queueMicrotask } from '../support/timers';
import type { KeyvRecord } from './keyv-record';
import { digest, isAhead, keyText, rethrowWriteFailure, ttlUntil } from './storage';

const FORMAT = 'keyv:1';
const BASE64URL = [...'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_'];

const groupOf = (slot: string): string => `${slot}:${FORMAT}`;

/** Entries are placed by 4096 slots, so that `clear` can find every server that holds any. */
export function* slotGroups(): Iterable<string> {
  for (const first of BASE64URL) for (const second of BASE64URL) yield groupOf(first + second);
}

/** An entry's key in memcached, and the view that reaches its server. */
interface Place {
  key: string;
  view: MemcachedView;
}

/** What to store under one of Keyv's keys. */
export interface Write {
  key: string;
  value: unknown;
  deadline: number | null;
}

/**
 * The entries of one Keyv namespace. Not every server lists keys, so each entry is stamped with a
 * generation, and clearing drops the generation. Generations are random: one that was dropped or
 * evicted never returns.
 *
 * Each server holds the generation of its own entries. A single item for the cluster would draw
 * every call to one server, and lose the whole cache with that server.
 */
export class KeyvNamespace {
  readonly name: string;
  readonly #view: MemcachedView;
  readonly #joins: ServerJoins;
  readonly #prefix: string;
  readonly #generationKey: string;
  readonly #unsent = new OrderedWork();
  #clears = 0;
  #generationOn: ((view: MemcachedView) => Promise<string>) | undefined;

  /** `view` must use a `keyvRecordCodec`. */
  constructor(view: MemcachedView, joins: ServerJoins, prefix: string, name: string) {
    this.name = name;
    this.#view = view;
    this.#joins = joins;
    this.#prefix = prefix;
    this.#generationKey = `${FORMAT}:generation:${digest(prefix, name)}`;
  }

  /** The live record of each key, or `undefined`. */
  read(keys: string[]): Promise<(KeyvRecord | undefined)[]> {
    return this.#readEach(keys, (record) => record);
  }

  /** Deletes the keys, and tells of each whether it held a live record. */
  remove(keys: string[]): Promise<boolean[]> {
    return this.#readEach(keys, async (record, { key, view }) => {
      const [live, removed] = await Promise.all([record, view.delete(key)]);
      return removed && live !== undefined;
    });
  }

  async write(writes: Write[]): Promise<void> {
    const placed = writes.map((write) => ({ ...write, ...this.#place(write.key) }));
    const generationOn = this.#sharedGenerations();
    await Promise.all(
      placed.map(({ key, view, value, deadline }) =>
        this.#sendAfter([key], generationOn(view), (generation) =>
          view.set(key, { generation, deadline, value }, { ttl: ttlUntil(deadline) }),
        ),
      ),
    ).catch(rethrowWriteFailure);
  }

  async clear(): Promise<void> {
    this.#clears++;
    this.#generationOn = undefined;
    const views = viewOfEachServer(this.#view, slotGroups()).values();
    await Promise.all(Array.from(views, (view) => this.clearOn(view)));
  }

  /** Clears the entries on this view's server. */
  clearOn(view: MemcachedView): Promise<unknown> {
    return view.delete(this.#generationKey);
  }

  #place(key: string): Place {
    const id = digest(this.#prefix, this.name, keyText('key', key));
    return { key: `${FORMAT}:${id}`, view: together(this.#view, groupOf(id.slice(0, 2))) };
  }

  /** Asks for entries and generations side by side, so that a read is one round trip. */
  #readEach<T>(
    keys: string[],
    use: (record: Promise<KeyvRecord | undefined>, place: Place) => Promise<T>,
  ): Promise<T[]> {
    const places = keys.map((key) => this.#place(key));
    const generationOn = oncePerServer((view) => this.#generation(view));
    const read = async ({ key, view }: Place): Promise<KeyvRecord | undefined> => {
      const [record, current] = await Promise.all([view.get<KeyvRecord>(key), generationOn(view)]);
      const live = record && record.generation === current && isAhead(record.deadline);
      return live ? record : undefined;
    };
    const names = places.map(({ key }) => key);
    const send = (): Promise<T[]> => Promise.all(places.map((place) => use(read(place), place)));
    return this.#unsent.pending(names) ? this.#sendAfter(names, Promise.resolve(), send) : send();
  }

  /**
   * Calls `send` with the result of `lookup`, once every earlier call on `keys` has been sent.
   * Otherwise a `delete` would overtake an unawaited `set` and leave the value behind.
   */
  async #sendAfter<Found, T>(
    keys: string[],
    lookup: Promise<Found>,
    send: (found: Found) => Promise<T>,
  ): Promise<T> {
    const [endTurn] = await Promise.all([this.#unsent.turn(keys), Promise.allSettled([lookup])]);
    try {
      // Not awaited: the next call waits for this one to be sent, not for its reply.
      return send(await lookup);
    } finally {
      endTurn();
    }
  }

  async #generation(view: MemcachedView): Promise<string | undefined> {
    const cleared = this.#joins.resetIfJoined(view);
    const reading = view.get<KeyvRecord>(this.#generationKey);
    return (cleared ? (await Promise.all([cleared, reading]))[1] : await reading)?.generation;
  }

  /** Writes made together, as Keyv 5 makes those of a `setMany`, ask each server only once. */
  #sharedGenerations(): (view: MemcachedView) => Promise<string> {
    if (!this.#generationOn) queueMicrotask(() => (this.#generationOn = undefined));
    return (this.#generationOn ??= oncePerServer((view) => this.#generationToWrite(view)));
  }

  /** The server's generation, made if need be; or a dead one, if a `clear` came after the call. */
  async #generationToWrite(view: MemcachedView): Promise<string> {
    const clears = this.#clears;
    const current = await this.#generation(view);
    if (current !== undefined) return current;
    const generation = randomId();
    const added = await view.add(this.#generationKey, { generation, deadline: null, value: '' });
    const winner = added ? generation : await this.#generation(view);
    return winner !== undefined && clears === this.#clears ? winner : randomId();
  }
}
