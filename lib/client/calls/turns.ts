import { clearTimeout, setTimeout } from '../../timers';

/** Turns only save work, so one that is stuck in a caller's code passes on after this. */
const MAX_TURN_MS = 1000;

/** Lets callers that compete for a key go one at a time. */
export class Turns {
  /** For each key, the end of the last turn in its line. */
  readonly #last = new Map<string, Promise<void>>();

  /** Waits for a turn, and resolves to the function that ends it. */
  async take(key: string): Promise<() => void> {
    const previous = this.#last.get(key);
    let pass: () => void;
    const ended = new Promise<void>((resolve) => (pass = resolve));
    this.#last.set(key, ended);
    await previous;
    const end = (): void => {
      clearTimeout(timer);
      if (this.#last.get(key) === ended) this.#last.delete(key);
      pass();
    };
    const timer = setTimeout(end, MAX_TURN_MS);
    return end;
  }
}
