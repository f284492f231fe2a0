/** State by name, which is shared by overlapping work and dropped when the last of it ends. */
export class RefCountedState<State> {
  readonly #byName = new Map<string, { users: number; state: Partial<State> }>();

  /** Calls `work` at once, with the state of each name. */
  async use(
    names: readonly string[],
    work: (...states: Partial<State>[]) => Promise<void>,
  ): Promise<void> {
    const states = names.map((name) => {
      const held = this.#byName.get(name) ?? { users: 0, state: {} };
      this.#byName.set(name, held);
      held.users++;
      return held.state;
    });
    try {
      await work(...states);
    } finally {
      for (const name of names)
        if (--this.#byName.get(name)!.users === 0) this.#byName.delete(name);
    }
  }
}
