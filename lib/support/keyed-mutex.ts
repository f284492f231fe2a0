/** A lock for each key. Callers get their keys in the order in which they asked. */
export class KeyedMutex {
  /** By key: resolves when the last caller in its queue unlocks. */
  readonly #last = new Map<string, Promise<void>>();

  /** Whether anybody holds the key, or waits for it. */
  isLocked(key: string): boolean {
    return this.#last.has(key);
  }

  /** Joins each key's queue at once, and resolves to `unlock`, which may be called twice. */
  async lock(keys: readonly string[]): Promise<() => void> {
    const earlier = keys.flatMap((key) => this.#last.get(key) ?? []);
    let wakeNext: () => void;
    const unlocked = new Promise<void>((resolve) => (wakeNext = resolve));
    for (const key of keys) this.#last.set(key, unlocked);
    await Promise.all(earlier);
    return () => {
      for (const key of keys) if (this.#last.get(key) === unlocked) this.#last.delete(key);
      wakeNext();
    };
  }
}
