// What one key may hold, given everything that its only writer has been told.

/** The sequence number of a miss. */
const ABSENT = 0;

/** How long after a write failed it may still land, once its server answers again. */
const DOUBT_MS = 5000;

/** Mostly small, with some that span several packets. */
const paddingLength = (sequence) => (sequence % 199 === 0 ? 40_000 : (sequence * 37) % 200);

/** @returns {string} a value that names its key and its write, in every part */
function valueFor(key, sequence) {
  const label = `${key}#${sequence}#`;
  return label.padEnd(label.length + paddingLength(sequence), label);
}

class WrongValue extends Error {}

class Ledger {
  #issued = ABSENT;
  /** The write that the key is known to hold. */
  #held = ABSENT;
  /** The server's life when that became known. */
  #heldIn = 0;
  /** Failed writes, which can take effect later: `{ first, last, deletion, at }`. */
  #doubt;

  /**
   * @param {string} key
   * @param {{ life: number }} server `life` is odd from before a kill until after the restart
   * @param {boolean} failover whether any earlier write may come back
   */
  constructor(key, server, failover) {
    Object.assign(this, { key, server, failover });
  }

  /** @returns {number} the sequence number for a new write */
  next() {
    return ++this.#issued;
  }

  /** Records that a call, begun in the server's life `life`, left the key at `sequence`. */
  confirm(sequence, life) {
    this.#held = sequence;
    this.#heldIn = life;
  }

  /** Like `confirm`, for a write. Begun long enough after a failed one, it outlasts that. */
  overwrite(sequence, life, beganAt) {
    this.confirm(sequence, life);
    if (this.#doubt && beganAt - this.#doubt.at > DOUBT_MS) this.#doubt = undefined;
  }

  /** Records that the write of `sequence`, or a deletion for ABSENT, failed at the time `at`. */
  doubt(sequence, at) {
    const doubt = (this.#doubt ??= { first: Infinity, last: ABSENT, deletion: false, at });
    doubt.at = at;
    if (sequence === ABSENT) doubt.deletion = true;
    else Object.assign(doubt, { first: Math.min(doubt.first, sequence), last: sequence });
  }

  /** Checks what a read gave. @returns {number} its sequence number */
  checkValue(value, life) {
    if (value === undefined) {
      this.checkPresence(false, life);
      return ABSENT;
    }
    const sequence = Number(String(value).split('#', 2)[1]);
    const written = sequence <= this.#issued && value === valueFor(this.key, sequence);
    const doubted = sequence >= this.#doubt?.first && sequence <= this.#doubt.last;
    if (!written || !(sequence === this.#held || doubted || this.failover)) {
      this.#fail(`the value ${String(value).slice(0, 80)}`);
    }
    this.confirm(sequence, life);
    return sequence;
  }

  /** Checks a result that says only whether the key was there. */
  checkPresence(present, life) {
    if (this.failover) return;
    if (present) {
      if (this.#held === ABSENT && !this.#doubt?.last) this.#fail('a hit');
      return;
    }
    const emptied = this.#heldIn !== this.server.life || this.#heldIn % 2 === 1;
    if (this.#held !== ABSENT && !emptied && !this.#doubt?.deletion) this.#fail('a miss');
    this.confirm(ABSENT, life);
  }

  /** Checks that a cas with a fresh token could have lost to another write. */
  checkConflict() {
    if (!this.#doubt && !this.failover) this.#fail('a cas conflict');
  }

  #fail(what) {
    const doubt = this.#doubt ? `, with failed writes ${JSON.stringify(this.#doubt)}` : '';
    throw new WrongValue(`${this.key} gave ${what} while it held write ${this.#held}${doubt}`);
  }
}

module.exports = { ABSENT, Ledger, WrongValue, valueFor };
