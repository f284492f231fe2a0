// What one counter may hold, given everything that its only writer has been told.
const { DOUBT_MS, WrongValue } = require('./ledger');

/** What a new counter holds: so much that no decrement stops at 0. */
const INITIAL = 1_000_000;

class Counter {
  #count;
  /** The server's era when that became known. */
  #knownIn;
  /** How far failed calls may yet move the count each way, and when the last one failed. */
  #doubt = { up: 0, down: 0, at: 0 };

  /**
   * @param {string} key
   * @param {import('./ledger').Life} life its server's
   * @param {boolean} loose whether the key moves between servers, and so may hold any count
   */
  constructor(key, life, loose) {
    Object.assign(this, { key, life, loose });
  }

  /** Records that a change by `delta` failed at the time `at`, after it may have been sent. */
  doubt(delta, at) {
    this.#doubt[delta > 0 ? 'up' : 'down'] += Math.abs(delta);
    this.#doubt.at = at;
  }

  /** Checks the result of a change, begun in `era` at `beganAt`. One lost or made twice shows. */
  check(delta, count, era, beganAt) {
    const { up, down, at } = this.#doubt;
    const near = (expected) => count >= expected - down && count <= expected + up;
    const created =
      this.life.emptiedSince(this.#knownIn) && (near(INITIAL) || near(INITIAL + delta));
    if (!(near(this.#count + delta) || created || (this.loose && count > 0))) {
      const doubt = JSON.stringify(this.#doubt);
      throw new WrongValue(
        `${this.key} went by ${delta} from ${this.#count} to ${count}: ${doubt}`,
      );
    }
    [this.#count, this.#knownIn] = [count, era];
    if (beganAt - at > DOUBT_MS) this.#doubt = { up: 0, down: 0, at };
  }
}

module.exports = { Counter, INITIAL };
