/**
 * Extends the client's order of calls on one key to calls that must look something up before they
 * are sent. Without it, a `delete` would overtake an unawaited `set` and leave the value behind.
 */
export class SendOrder {
  /** By key: resolves when the latest call that had to wait has been sent. */
  readonly #latest = new Map<string, Promise<void>>();

  /** Calls `send` after every earlier call on `keys` has been sent: at once, if none is waiting. */
  send<T>(keys: string[], send: () => Promise<T>): Promise<T> {
    const waits = keys.some((key) => this.#latest.has(key));
    return waits ? this.sendAfter(keys, Promise.resolve(), send) : send();
  }

  /** The same, but also after `lookup`, whose result `send` gets. */
  async sendAfter<Found, T>(
    keys: string[],
    lookup: Promise<Found>,
    send: (found: Found) => Promise<T>,
  ): Promise<T> {
    const earlier = keys.flatMap((key) => this.#latest.get(key) ?? []);
    let sent!: () => void;
    const turn = new Promise<void>((resolve) => (sent = resolve));
    for (const key of keys) this.#latest.set(key, turn);
    try {
      await Promise.allSettled([lookup, ...earlier]);
      // Not awaited: the next call waits for this one to be sent, not for its reply.
      return send(await lookup);
    } finally {
      for (const key of keys) if (this.#latest.get(key) === turn) this.#latest.delete(key);
      sent();
    }
  }
}
