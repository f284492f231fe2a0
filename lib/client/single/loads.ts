/** The read-through loads that a new caller may join, and whose values may still be stored. */
export class Loads {
  /** By key with its namespace, then by group key, since two groups can share a server. */
  readonly #byKey = new Map<string, Map<string, Promise<unknown>>>();

  get isEmpty(): boolean {
    return this.#byKey.size === 0;
  }

  /** Joins the load of this key, or starts one. `isCurrent` turns false if it is cancelled. */
  join(
    key: string,
    group: string,
    start: (isCurrent: () => boolean) => Promise<unknown>,
  ): Promise<unknown> {
    const groups = this.#byKey.get(key) ?? new Map<string, Promise<unknown>>();
    const running = groups.get(group);
    if (running !== undefined) return running;

    const isCurrent = (): boolean => this.#byKey.get(key) === groups;
    // Listed before it starts, so that even the loader's own first write cancels it.
    const result = Promise.resolve(isCurrent)
      .then(start)
      .finally(() => {
        groups.delete(group);
        if (groups.size === 0 && isCurrent()) this.#byKey.delete(key);
      });
    this.#byKey.set(key, groups.set(group, result));
    return result;
  }

  /** The key was written or deleted, so what is being loaded may be older. */
  cancel(key: string): void {
    this.#byKey.delete(key);
  }

  cancelAll(): void {
    this.#byKey.clear();
  }
}
