// One caller with keys of its own, and what it knows about them.
const { MemcachedError } = require('memcached-native');
const { Counter } = require('./counter');
const { Ledger, WrongValue, valueFor } = require('./ledger');

const KEYS = 24;
const ABORTED = Symbol('aborted');

/** What a call that failed settles to. */
class Failure {
  /** @param {MemcachedError | symbol} error */
  constructor(error) {
    this.error = error;
    this.code = error.code ?? 'aborted';
  }

  /** Whether `key` is among those that a call on many keys failed for. */
  covers(key) {
    return this.error.errors?.has(key) ?? true;
  }
}

class User {
  /** When the current action began, while there is one. */
  busySince;
  /** Keys whose content has become unknown are left behind, and this numbers the next. */
  scratch = 0;
  #ledgers = new Map();

  /**
   * @param {{ name: string, client: import('memcached-native').Memcached,
   *   view: import('memcached-native').MemcachedView, changing: boolean,
   *   lives: Map<string, import('./ledger').Life>, random: (limit: number) => number,
   *   tally: { answered: number, failed: Record<string, number> } }} setting
   */
  constructor(setting) {
    Object.assign(this, setting);
    const key = `${this.name}:n`;
    this.counter = new Counter(key, this.lifeOf(key), this.view.failover || this.changing);
  }

  /** The life of the server that a call on `key` would go to at this moment. */
  lifeOf(key) {
    return this.lives.get(this.view.serverFor(key));
  }

  /**
   * The ledger of a random key, for calls made in this tick. While the list changes, a key has one
   * for each server, so that a call which went to the wrong server shows.
   */
  ledger(index = this.random(KEYS)) {
    const key = `${this.name}:${index}`;
    if (!this.changing) return this.#ledger(key, key, this.view.failover);
    return this.#ledger(key, `${key}@${this.view.serverFor(key)}`, false);
  }

  /** The same, for an action of several steps, between which the key may move. */
  lastingLedger(index = this.random(KEYS)) {
    const key = `${this.name}:moving:${index}`;
    return this.changing ? this.#ledger(key, key, true) : this.ledger(index);
  }

  /** The ledgers of a random run of keys, each as `pick` gives it. */
  several(pick = this.ledger) {
    const first = this.random(KEYS);
    return Array.from({ length: KEYS - first }, (_, i) => pick.call(this, first + i));
  }

  /** The result of a call, or a Failure. An error with the code `expected` is its result. */
  async settle(call, expected) {
    try {
      const result = await call;
      this.tally.answered++;
      return result;
    } catch (error) {
      if (!(error instanceof MemcachedError) && error !== ABORTED) throw error;
      if (error.code === 'DECODE_FAILURE') throw new WrongValue(error.message);
      const failure = new Failure(error);
      if (failure.code === expected) return this.settle(expected);
      this.tally.failed[failure.code] = (this.tally.failed[failure.code] ?? 0) + 1;
      return failure;
    }
  }

  /** Settles `send(value)` and records the write, if `stored(result)` says that it happened. */
  async write(ledger, send, stored = () => true) {
    const [sequence, era] = [ledger.next(), ledger.era];
    const result = await this.settle(send(valueFor(ledger.label, sequence)));
    if (result instanceof Failure) ledger.doubt(sequence, performance.now());
    else if (stored(result)) ledger.overwrite(sequence, era, this.busySince);
    return result;
  }

  #ledger(key, label, loose) {
    if (!this.#ledgers.has(label)) {
      this.#ledgers.set(label, new Ledger({ key, label, life: this.lifeOf(key), loose }));
    }
    return this.#ledgers.get(label);
  }
}

module.exports = { ABORTED, Failure, User };
