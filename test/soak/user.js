// One caller that makes random calls on keys of its own, and checks every result.
const { MemcachedError } = require('memcached-native');
const { ABSENT, Ledger, WrongValue, valueFor } = require('./ledger');

const KEYS = 24;
const FAILED = Symbol('failed');

class User {
  /** When the current action began, while there is one. */
  busySince;
  /** A counter may exceed its last known count by the increments that failed since. */
  #counter = { known: 0, doubted: 0 };

  /**
   * @param {{ name: string, client: import('memcached-native').Memcached,
   *   servers: Map<string, { life: number }>, random: (limit: number) => number,
   *   tally: { answered: number, failed: Record<string, number> } }} setting
   */
  constructor({ name, client, servers, random, tally }) {
    Object.assign(this, { name, client, random, tally });
    this.ledgers = Array.from({ length: KEYS }, (_, index) => {
      const key = `${name}:${index}`;
      return new Ledger(key, servers.get(client.serverFor(key)), client.failover);
    });
  }

  /** Does one thing at random. Rejects if a result is wrong. */
  async act() {
    this.busySince = performance.now();
    const ledger = this.ledgers[this.random(KEYS)];
    const { life } = ledger.server;
    const draw = this.random(100);
    if (draw < 50) await this.#read(ledger, life);
    else if (draw < 70) await this.#set(ledger, life);
    else if (draw < 75) await this.#readMany();
    else if (draw < 82) await this.#checkOrder(ledger, life);
    else if (draw < 86) await this.#compareAndSet(ledger, life);
    else if (draw < 90) await this.#storeIf(ledger, life, draw % 2 === 0 ? 'add' : 'replace');
    else if (draw < 93) await this.#delete(ledger, life);
    else if (draw < 96) await this.#probe(ledger, life, draw % 2 === 0 ? 'touch' : 'exists');
    else if (draw < 99) await this.#count();
    else await this.#abandon(ledger, life);
    this.busySince = undefined;
  }

  /** The result of a call, or FAILED. */
  async #settle(call) {
    try {
      const result = await call;
      this.tally.answered++;
      return result;
    } catch (error) {
      if (!(error instanceof MemcachedError) && error !== FAILED) throw error;
      if (error.code === 'DECODE_FAILURE') throw new WrongValue(error.message);
      const code = error.code ?? 'aborted';
      this.tally.failed[code] = (this.tally.failed[code] ?? 0) + 1;
      return FAILED;
    }
  }

  /** Settles `send(value)` and records the write, if `stored(result)` says it happened. */
  async #write(ledger, life, send, stored = (result) => result) {
    const sequence = ledger.next();
    const beganAt = this.busySince;
    const result = await this.#settle(send(valueFor(ledger.key, sequence)));
    if (result === FAILED) ledger.doubt(sequence, performance.now());
    else if (stored(result)) ledger.overwrite(sequence, life, beganAt);
    return result;
  }

  async #read(ledger, life) {
    const value = await this.#settle(this.client.get(ledger.key));
    if (value !== FAILED) ledger.checkValue(value, life);
  }

  #set(ledger, life, options) {
    const send = (value) => this.client.set(ledger.key, value, options);
    return this.#write(ledger, life, send, () => true);
  }

  async #readMany() {
    const ledgers = this.ledgers.slice(this.random(KEYS));
    const lives = ledgers.map(({ server }) => server.life);
    const call = this.client.getMany(ledgers.map(({ key }) => key));
    const result = await this.#settle(call);
    const { values, errors } = result === FAILED ? await call.catch((e) => e) : { values: result };
    ledgers.forEach((ledger, index) => {
      if (values && !errors?.has(ledger.key))
        ledger.checkValue(values.get(ledger.key), lives[index]);
    });
  }

  /** Two writes and a read in one tick: the read must see the second. */
  async #checkOrder(ledger, life) {
    const [first, second] = [ledger.next(), ledger.next()];
    const [firstResult, secondResult, value] = await Promise.all([
      this.#settle(this.client.set(ledger.key, valueFor(ledger.key, first))),
      this.#settle(this.client.set(ledger.key, valueFor(ledger.key, second))),
      this.#settle(this.client.get(ledger.key)),
    ]);
    if (firstResult === FAILED) ledger.doubt(first, performance.now());
    else ledger.confirm(first, life);
    if (secondResult === FAILED) ledger.doubt(second, performance.now());
    else ledger.confirm(second, life);
    if (value !== FAILED) ledger.checkValue(value, life);
  }

  async #compareAndSet(ledger, life) {
    const item = await this.#settle(this.client.gets(ledger.key));
    if (item === FAILED || ledger.checkValue(item?.value, life) === ABSENT) return;
    const send = (value) => this.client.cas(ledger.key, value, item.cas);
    const result = await this.#write(ledger, life, send);
    if (result === false) ledger.checkConflict();
    if (result === undefined) ledger.checkPresence(false, life);
  }

  async #storeIf(ledger, life, verb) {
    const checkStored = (stored) => {
      ledger.checkPresence(stored === (verb === 'replace'), life);
      return stored;
    };
    await this.#write(ledger, life, (value) => this.client[verb](ledger.key, value), checkStored);
  }

  async #delete(ledger, life) {
    const deleted = await this.#settle(this.client.delete(ledger.key));
    if (deleted === FAILED) return ledger.doubt(ABSENT, performance.now());
    ledger.checkPresence(deleted, life);
    ledger.confirm(ABSENT, life);
  }

  async #probe(ledger, life, verb) {
    const { client } = this;
    const call = verb === 'touch' ? client.touch(ledger.key, 0) : client.exists(ledger.key);
    const present = await this.#settle(call);
    if (present !== FAILED) ledger.checkPresence(present, life);
  }

  /** An increment that was sent twice shows as a count that nobody asked for. */
  async #count() {
    const counter = this.#counter;
    const count = await this.#settle(this.client.increment(`${this.name}:n`, 1, { initial: 1 }));
    if (count === FAILED) return void counter.doubted++;
    const surplus = count - counter.known - 1;
    if (!(count >= 1) || (surplus > counter.doubted && !this.client.failover)) {
      throw new WrongValue(`${this.name}:n reached ${count} from ${JSON.stringify(counter)}`);
    }
    counter.doubted -= Math.max(surplus, 0);
    counter.known = count;
  }

  /** A write that is aborted before it is sent, on its way, or too late. */
  async #abandon(ledger, life) {
    const controller = new AbortController();
    const abort = () => controller.abort(FAILED);
    const writing = this.#set(ledger, life, { signal: controller.signal });
    if (this.random(2) === 0) abort();
    else setImmediate(abort);
    await writing;
  }
}

module.exports = { User };
