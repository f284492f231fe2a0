import type { Copies } from './copies';
import { answerEntry, softened, UNTAGGED, type Payload } from './entry';
import { placeholderMs, type Parts } from './parts';
import { finishAll } from './promises';
import type { Settings } from './settings';

/** Work under way, by the keys and tags that it touches. */
class Pending {
  readonly #tails = new Map<string, Promise<void>>();

  add(names: readonly string[], work: Promise<void>): void {
    for (const name of names) {
      const tail = Promise.allSettled([this.#tails.get(name), work]).then(() => {
        if (this.#tails.get(name) === tail) this.#tails.delete(name);
      });
      this.#tails.set(name, tail);
    }
  }

  on(names: readonly string[]): Promise<void>[] {
    return names.flatMap((name) => this.#tails.get(name) ?? []);
  }
}

type Persist = (copies: Copies) => Promise<void>;

/**
 * The calls that write. They take several steps, yet must take effect in the order made, awaited or
 * not. Invalidations need no order among themselves, so they never queue behind each other.
 */
export class Writer {
  readonly #sets = new Pending();
  readonly #invalidations = new Pending();

  constructor(private readonly parts: Parts) {}

  set(name: string, payload: Payload, tags: readonly string[], settings: Settings): Promise<void> {
    const { entries, monitor } = this.parts;
    const persist: Persist = async (copies) => {
      await copies.invalidate(name);
      await copies.write(name, await copies.stamp(name, tags, monitor.clock), payload);
    };
    const names = [name, ...tags];
    const earlier = [...this.#sets.on([name]), ...this.#invalidations.on(names)];
    const work = this.#write(earlier, persist, async () => {
      const versions = tags.length > 0 ? (await entries.tagState(tags)).tags : UNTAGGED;
      const origin = { tags: versions, holdUntil: 0, loadMs: 0 };
      await entries.write(name, answerEntry(payload, settings, origin));
    });
    this.#sets.add(names, work);
    return work;
  }

  invalidate(name: string): Promise<void> {
    const persist: Persist = (copies) => finishAll([copies.invalidate(name), copies.remove(name)]);
    return this.#invalidate(name, persist, () => this.#clear(name));
  }

  invalidateSoftly(name: string): Promise<void> {
    const { config, entries } = this.parts;
    return this.#invalidate(name, undefined, async () => {
      const holdUntil = config.holdOffMs > 0 ? Date.now() + config.holdOffMs : 0;
      const kept = await entries.amend(name, (entry) =>
        entry.kind === 'value' ? softened(entry, holdUntil) : undefined,
      );
      if (!kept) await this.#clear(name);
    });
  }

  invalidateTag(name: string): Promise<void> {
    const { config, entries } = this.parts;
    const persist: Persist = (copies) => copies.invalidate(name);
    return this.#invalidate(name, persist, () => entries.clear(name, config.holdOffMs, Infinity));
  }

  #clear(name: string): Promise<void> {
    const { config, entries } = this.parts;
    const lifeMs = config.holdOffMs + placeholderMs(this.parts, config.defaults);
    return entries.clear(name, config.holdOffMs, lifeMs);
  }

  #invalidate(
    name: string,
    persist: Persist | undefined,
    cache: () => Promise<void>,
  ): Promise<void> {
    const work = this.#write(this.#sets.on([name]), persist, cache);
    this.#invalidations.add([name], work);
    return work;
  }

  /**
   * The store goes first, so that the load which a change in memcached sets off finds the new epoch.
   * If the store fails, memcached is still changed.
   */
  async #write(
    earlier: Promise<void>[],
    persist: Persist | undefined,
    cache: () => Promise<void>,
  ): Promise<void> {
    const { copies } = this.parts;
    if (earlier.length > 0) await Promise.all(earlier);
    try {
      if (copies && persist) await persist(copies);
    } finally {
      await cache();
    }
  }
}
