import { KeyedMutex } from '../support/keyed-mutex';

/**
 * Extends the client's order of calls on one key to calls that must look something up before they
 * are sent. Without it, a `delete` would overtake an unawaited `set` and leave the value behind.
 */
export class SendOrder {
  readonly #mutex = new KeyedMutex();

  /** Calls `send` after every earlier call on `keys` has been sent: at once, if none is waiting. */
  send<T>(keys: string[], send: () => Promise<T>): Promise<T> {
    const waits = keys.some((key) => this.#mutex.isLocked(key));
    return waits ? this.sendAfter(keys, Promise.resolve(), send) : send();
  }

  /** The same, but also after `lookup`, whose result `send` gets. */
  async sendAfter<Found, T>(
    keys: string[],
    lookup: Promise<Found>,
    send: (found: Found) => Promise<T>,
  ): Promise<T> {
    const [unlock] = await Promise.all([this.#mutex.lock(keys), Promise.allSettled([lookup])]);
    try {
      // Not awaited: the next call waits for this one to be sent, not for its reply.
      return send(await lookup);
    } finally {
      unlock();
    }
  }
}
