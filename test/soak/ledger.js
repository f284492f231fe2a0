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

/** When a server may have lost its items, to a restart or a flush. */
class Life {
  /** Changes as each such loss begins and ends. */
  era = 0;
  #emptying = 0;

  beginEmptying() {
    this.era++;
    this.#emptying++;
  }

  endEmptying() {
    this.era++;
    this.#emptying--;
  }

  /** Whether the server may have lost what a call that began in `era` left there. */
  emptiedSince(era) {
    return era !== this.era || this.#emptying > 0;
  }
}

class Ledger {
  #issued = ABSENT;
  /** The write that the key is known to hold. */
  #held = ABSENT;
  /** The server's era when that became known. */
  #heldIn = 0;
  /** Failed writes, which can take effect later: `{ first, last, deletion, at }`. */
  #doubt;
  /** What was read since the last write. A near cache may give it again, whatever the server holds. */
  #copies;

  /**
   * @param {object} item
   * @param {string} item.key
   * @param {string} item.label what its values name it by
   * @param {Life} item.life its server's
   * @param {boolean} item.loose whether it moves between servers, so any earlier write may come back
   * @param {boolean} [item.repair] whether its client has that option
   * @param {boolean} [item.near] whether its client has a near cache
   */
  constructor(item) {
    Object.assign(this, item);
  }

  get era() {
    return this.life.era;
  }

  get mayBePresent() {
    return this.loose || this.#held !== ABSENT || this.#doubt?.last > ABSENT || this.#mayBeOwed;
  }

  get mayBeAbsent() {
    const removed = this.#doubt?.deletion || this.life.emptiedSince(this.#heldIn);
    return this.loose || this.#held === ABSENT || removed;
  }

  /** Reads of a key that awaits its repair are misses, but a `delete` or `replace` still finds it. */
  get #mayBeOwed() {
    return Boolean(this.repair && this.#doubt?.deletion);
  }

  /** @returns {number} the sequence number for a new write */
  next() {
    return ++this.#issued;
  }

  /** Records that a call, begun in the server's `era`, left the key at `sequence`. */
  confirm(sequence, era) {
    this.#held = sequence;
    this.#heldIn = era;
  }

  /** Like `confirm`, for a deletion. */
  remove(era) {
    this.#copies = undefined;
    this.confirm(ABSENT, era);
  }

  /** Like `confirm`, for a write. Begun long enough after a failed one, it outlasts that. */
  overwrite(sequence, era, beganAt) {
    this.#copies = undefined;
    this.confirm(sequence, era);
    if (this.#doubt && beganAt - this.#doubt.at > DOUBT_MS) this.#doubt = undefined;
    // A set that met a dying server was sent again, and its first copy is in doubt.
    if (this.repair && this.life.emptiedSince(era)) this.doubt(ABSENT, performance.now());
  }

  /** Records that the write of `sequence`, or a deletion for ABSENT, failed at the time `at`. */
  doubt(sequence, at) {
    const doubt = (this.#doubt ??= { first: Infinity, last: ABSENT, deletion: false, at });
    doubt.at = at;
    if (sequence === ABSENT) doubt.deletion = true;
    else Object.assign(doubt, { first: Math.min(doubt.first, sequence), last: sequence });
  }

  /** As `doubt`, for a set, replace or delete. Its repair removes the old value, and maybe a later one. */
  miss(sequence, at) {
    this.doubt(sequence, at);
    if (!this.repair) return;
    this.doubt(ABSENT, at);
    this.#held = ABSENT;
  }

  /** Checks what a read gave. @returns {number} its sequence number */
  checkValue(value, era) {
    if (value === undefined) {
      this.checkPresence(false, era);
      return ABSENT;
    }
    const sequence = Number(String(value).split('#', 2)[1]);
    const written = sequence <= this.#issued && value === valueFor(this.label, sequence);
    if (written && this.#copies?.has(sequence)) return sequence;
    const doubted = sequence >= this.#doubt?.first && sequence <= this.#doubt.last;
    if (!written || !(sequence === this.#held || doubted || this.loose)) {
      this.#fail(`the value ${String(value).slice(0, 80)}`);
    }
    this.confirm(sequence, era);
    if (this.near) (this.#copies ??= new Set()).add(sequence);
    return sequence;
  }

  /** Checks a result that says only whether the key was there. */
  checkPresence(present, era) {
    if (!(present ? this.mayBePresent : this.mayBeAbsent)) this.#fail(present ? 'a hit' : 'a miss');
    if (!present) this.confirm(ABSENT, era);
  }

  /** Checks that a cas with a fresh token could have lost to another write. */
  checkConflict() {
    if (!this.#doubt && !this.loose) this.#fail('a cas conflict');
  }

  #fail(what) {
    const doubt = this.#doubt ? `, with failed writes ${JSON.stringify(this.#doubt)}` : '';
    throw new WrongValue(`${this.label} gave ${what} while it held write ${this.#held}${doubt}`);
  }
}

module.exports = { ABSENT, DOUBT_MS, Ledger, Life, WrongValue, valueFor };
