/** One piece of work's place in a {@link SharedWork}. */
export interface Listing {
  /** False once the work has ended or been cancelled. */
  readonly isCurrent: () => boolean;
  /** Takes the work off the list. */
  readonly end: () => void;
}

/**
 * The work under way on each key, for later callers to share or to cancel. A key can have several
 * pieces at once. It takes no memory once they have ended.
 */
export class SharedWork<Work extends object> {
  /** By key, then by variant. */
  readonly #byKey = new Map<string, Map<unknown, Work>>();

  get isEmpty(): boolean {
    return this.#byKey.size === 0;
  }

  /** The key's work of this variant. If there is none, `start` makes it, and ends it later. */
  share(key: string, variant: unknown, start: (listing: Listing) => Work): Work {
    const running = this.#byKey.get(key)?.get(variant);
    if (running !== undefined) return running;
    const work = start({ isCurrent: () => listing.isCurrent(), end: () => listing.end() });
    const listing = this.add(key, work, variant);
    return work;
  }

  /** Lists `work` beside whatever else the key has. */
  add(key: string, work: Work, variant: unknown = Symbol()): Listing {
    const all = this.#byKey.get(key) ?? new Map<unknown, Work>();
    this.#byKey.set(key, all.set(variant, work));
    const isCurrent = (): boolean => this.#byKey.get(key)?.get(variant) === work;
    const end = (): void => {
      if (isCurrent()) all.delete(variant);
      if (this.#byKey.get(key)?.size === 0) this.#byKey.delete(key);
    };
    return { isCurrent, end };
  }

  /** The key's oldest work that `suits`. */
  find(key: string, suits: (work: Work) => boolean = () => true): Work | undefined {
    for (const work of this.#byKey.get(key)?.values() ?? []) if (suits(work)) return work;
    return undefined;
  }

  /** Takes all of the key's work off the list. It runs on, and can tell by `isCurrent`. */
  cancel(key: string): void {
    this.#byKey.delete(key);
  }

  cancelAll(): void {
    this.#byKey.clear();
  }
}
