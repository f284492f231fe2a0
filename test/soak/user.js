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
  /** While the list changes: each key, with its ledgers by its servers' lives. */
  #byServer;
  #lasting;

  /**
   * @param {{ name: string, client: import('memcached-native').Memcached,
   *   view: import('memcached-native').MemcachedView, repair?: boolean, near?: boolean,
   *   changing: boolean, lives: Map<string, import('./ledger').Life>,
   *   random: (limit: number) => number,
   *   tally: { answered: number, failed: Record<string, number> } }} setting
   */
  constructor(setting) {
    Object.assign(this, setting);
    const loose = this.view.failover || this.changing;
    const keys = (kind) => Array.from({ length: KEYS }, (_, i) => `${this.name}:${kind}${i}`);
    this.counter = new Counter(`${this.name}:n`, this.lifeOf(`${this.name}:n`), loose);
    this.#lasting = keys('').map((key) => this.#createLedger(key, key, loose));
    if (this.changing) this.#byServer = keys('placed:').map((key) => [key, new Map()]);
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
    if (!this.changing) return this.#lasting[index];
    const [key, ledgers] = this.#byServer[index];
    const life = this.lifeOf(key);
    if (!ledgers.has(life)) {
      ledgers.set(life, this.#createLedger(key, `${key}@${this.view.serverFor(key)}`, false));
    }
    return ledgers.get(life);
  }

  /** The same, for an action of several steps, between which the key may move. */
  lastingLedger(index = this.random(KEYS)) {
    return this.#lasting[index];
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

  /** The same for a call on many keys, each of which counts as one answer. */
  async settleMany(keys, call) {
    const result = await this.settle(call);
    if (!(result instanceof Failure)) this.tally.answered += keys.length - 1;
    return result;
  }

  /** Settles `send(value)` and records the write, if `stored(result)` says that it happened. */
  async write(ledger, send, { stored = () => true, isRepaired = false } = {}) {
    const [sequence, era] = [ledger.next(), ledger.era];
    const result = await this.settle(send(valueFor(ledger.label, sequence)));
    if (result instanceof Failure)
      ledger[isRepaired ? 'miss' : 'doubt'](sequence, performance.now());
    else if (stored(result)) ledger.overwrite(sequence, era, this.busySince);
    return result;
  }

  #createLedger(key, label, loose) {
    const { repair, near } = this;
    return new Ledger({ key, label, life: this.lifeOf(key), loose, repair, near });
  }
}

module.exports = { ABORTED, Failure, User };
