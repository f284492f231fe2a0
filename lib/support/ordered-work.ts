/** Keeps the work on each key in order. A key takes no memory once its work has ended. */
export class OrderedWork {
  /** By key: how much work has not ended, and a promise that resolves when all of it has. */
  readonly #byKey = new Map<string, { count: number; ended?: Promise<unknown> }>();

  /** Resolves when the work so far on `keys` has ended. `undefined` if there is none to wait for. */
  pending(keys: readonly string[]): Promise<unknown> | undefined {
    const earlier = keys.flatMap((key) => this.#byKey.get(key)?.ended ?? []);
    return earlier.length > 1 ? Promise.all(earlier) : earlier[0];
  }

  /** Begins work that later work can wait for. Returns `end`, which may be called twice. */
  begin(keys: readonly string[]): () => void {
    let wake: (() => void) | undefined;
    const ended = new Promise<void>((resolve) => (wake = resolve));
    for (const key of keys) {
      const work = this.#byKey.get(key) ?? { count: 0 };
      work.count++;
      work.ended = work.ended?.then(() => ended) ?? ended;
      this.#byKey.set(key, work);
    }
    return () => {
      if (!wake) return;
      for (const key of keys) if (--this.#byKey.get(key)!.count === 0) this.#byKey.delete(key);
      wake();
      wake = undefined;
    };
  }

  /** Takes its place at once, and resolves to `end` when all earlier work on `keys` has ended. */
  async turn(keys: readonly string[]): Promise<() => void> {
    const earlier = this.pending(keys);
    const end = this.begin(keys);
    await earlier;
    return end;
  }
}
