// One caller of a StampedeCache, with rows of its own in a database and a tag for half of them.
const { MemcachedError } = require('memcached-native');
const { WrongValue, valueFor } = require('./ledger');

const ROWS = 12;

/** What a cache may give for one row: its present version, even if memcached missed the change. */
class Row {
  version = 1;
  /** A `set` that rejected may still take effect. */
  failedSets = new Set();

  constructor(key, tags) {
    Object.assign(this, { key, tags });
  }

  get value() {
    return valueFor(this.key, this.version);
  }

  check(value) {
    const version = Number(String(value).split('#', 2)[1]);
    const isAllowed = version === this.version || this.failedSets.has(version);
    if (isAllowed && value === valueFor(this.key, version)) return;
    throw new WrongValue(
      `${this.key} gave ${String(value).slice(0, 80)} at version ${this.version}`,
    );
  }
}

class CacheUser {
  /** When the current action began, while there is one. */
  busySince;

  /**
   * @param {{ name: string, cache: import('memcached-native').StampedeCache, changing: boolean,
   *   random: (limit: number) => number,
   *   tally: { answered: number, failed: Record<string, number> } }} setting
   */
  constructor(setting) {
    Object.assign(this, setting);
    const row = (i) => new Row(`${this.name}:${i}`, i % 2 ? [this.name] : []);
    this.rows = new Map(Array.from({ length: ROWS }, (_, i) => [`${this.name}:${i}`, row(i)]));
  }

  /** Does one thing at random. Rejects if a result is wrong. */
  act() {
    const row = this.rows.get(`${this.name}:${this.random(ROWS)}`);
    const draw = this.random(200);
    if (draw < 180) return this.#read(row);
    if (draw < 186) return this.#readAll();
    if (draw < 187) return this.#changeTagged();
    row.version++;
    // Only invalidations follow a key to another server.
    if (draw < 191 && !this.changing) return this.#set(row);
    return this.#settle(this.cache.invalidate(row.key, { soft: draw % 2 === 0 }));
  }

  async #read(row) {
    row.check(await this.cache.getOrLoad(row.key, () => row.value, { tags: row.tags }));
    this.tally.answered++;
  }

  async #readAll() {
    const { rows } = this;
    const load = (keys) => new Map(keys.map((key) => [key, rows.get(key).value]));
    const tags = (key) => rows.get(key).tags;
    const values = await this.cache.getOrLoadMany([...rows.keys()], load, { tags });
    for (const row of rows.values()) row.check(values.get(row.key));
    this.tally.answered += rows.size;
  }

  #changeTagged() {
    for (const row of this.rows.values()) if (row.tags.length > 0) row.version++;
    return this.#settle(this.cache.invalidateTag(this.name));
  }

  async #set(row) {
    const stored = await this.#settle(this.cache.set(row.key, row.value, { tags: row.tags }));
    if (!stored) row.failedSets.add(row.version);
  }

  /** Whether a write succeeded. One that did not must have been queued for a replay. */
  async #settle(write) {
    try {
      await write;
      this.tally.answered++;
      return true;
    } catch (error) {
      if (!(error instanceof MemcachedError && error.queued)) throw error;
      this.tally.failed[error.code] = (this.tally.failed[error.code] ?? 0) + 1;
      return false;
    }
  }
}

module.exports = { CacheUser, Row };
