// Makes random calls on a Handle. Writes each as a line for reference.c, and its outcome as
// reference.c would print it. It stays clear of the departures that docs/handle.md lists.
const { returnCodes } = require('memcached-native');
const { behaviors, namedValues } = require('../../../dist/handle/names');
const { createRandom } = require('../../support/random');

const SHOWN_BYTES = 40;
// Older servers refuse a count from 2^63 up if the unused memory after it happens to hold a '-'.
const LARGE = 2n ** 53n + 1n;
// C aborts when a callback of a fetch returns ERRNO.
const VERDICTS = Object.keys(returnCodes).filter((code) => code !== 'ERRNO');
const hex = (data) => (data === null ? '-' : `x${Buffer.from(data).toString('hex')}`);
const ABSENT = Array.from({ length: 4000 }, (_, i) => `absent${i}-of-a-long-list`);
const ABSENT_IN_HEX = new Map(ABSENT.map((key) => [key, hex(key)]));
const shown = (data) => {
  const bytes = Buffer.from(data);
  return ` ${bytes.length}:${bytes.toString('hex', 0, SHOWN_BYTES)}`;
};

class Script {
  lines = [];
  outcomes = [];
  #printed = '';
  #tokens = new Map();

  constructor(handle, seed) {
    this.handle = handle;
    this.random = createRandom(seed);
    this.binary = handle.behaviorGet('BINARY_PROTOCOL') === 1;
    this.quiet = handle.behaviorGet('NOREPLY') === 1;
    this.buffering = handle.behaviorGet('BUFFER_REQUESTS') === 1;
  }

  step() {
    const steps = [
      [30, 'store'],
      [20, 'get'],
      [12, 'count'],
      [12, 'probe'],
      [10, 'request'],
      [2, 'fetch'],
      [3, 'configure'],
      [2, 'place'],
      [1, 'maintain'],
      [0.5, 'dump'],
    ];
    this[this.random.weighted(steps)]();
  }

  #record(words, rc) {
    this.lines.push(words.join(' '));
    const last = returnCodes[this.handle.lastError()];
    this.outcomes.push(`${this.#printed} = ${returnCodes[rc]}, last error ${last}`);
    this.#printed = '';
  }

  #key({ valid = false } = {}) {
    const { chance, pick } = this.random;
    if (!valid && chance(0.02)) return pick(['', 'k'.repeat(251)]);
    if (this.binary && chance(0.1)) return pick(['c d\r\n', Buffer.from([0xff, 0xfe])]);
    return pick(['a1', 'a2', 'b1', 'c1', 'c2', 'c3', 'cé', 'c'.repeat(240)]);
  }

  /** Calls a method or its ByKey form. Gives the line's first words and the outcome. */
  #call(verb, ...args) {
    const group = this.random.chance(0.3) ? this.random.pick(['g1', 'g2', 'g 3', '']) : null;
    const outcome =
      group === null ? this.handle[verb](...args) : this.handle[`${verb}ByKey`](group, ...args);
    return [[verb, hex(group)], outcome];
  }

  #expiration() {
    return this.random.weighted([
      [10, 0],
      [4, 1000],
      [1, -1],
      [1, 2592001],
    ]);
  }

  #printItem = ({ key, value, flags, cas }) => {
    this.#printed += ` |${shown(key)}${shown(value)} ${flags}${cas === undefined ? '' : ` ${cas}`} |`;
    if (cas) this.#tokens.set(String(key), cas);
  };

  store() {
    const { chance, pick, weighted } = this.random;
    const verb = pick(['set', 'set', 'add', 'replace', 'append', 'prepend', 'cas', 'cas']);
    const key = this.#key();
    const piece = pick(['', '7', '10', String(LARGE), 'word', 'END\r\n', '\0ÿ']);
    const times =
      piece === 'word'
        ? weighted([
            [20, 1],
            [3, 5000],
            [1, 500_000],
          ])
        : 1;
    const rest = [this.#expiration(), pick([0, 1, 65536, 2 ** 32 - 1])];
    if (verb === 'cas')
      rest.push(this.binary && chance(0.1) ? 0n : (this.#tokens.get(String(key)) ?? 1n));
    const [words, rc] = this.#call(verb, key, piece.repeat(times), ...rest);
    this.#record([...words, hex(key), hex(piece), times, ...rest], rc);
  }

  get() {
    const key = this.#key();
    const [words, { rc, value, flags }] = this.#call('get', key);
    if (value !== undefined) this.#printed += `${shown(value)} ${flags}`;
    this.#record([...words, hex(key)], rc);
  }

  count() {
    const { pick } = this.random;
    const verb = pick(['increment', 'decrement']) + pick(['', '', 'WithInitial']);
    const key = this.#key();
    const numbers = [
      pick([0, 1, 9, 2 ** 32 - 1]),
      pick([0n, 5n, LARGE]),
      pick([0, 1000, 2 ** 32 - 1]),
    ];
    const [words, { rc, value }] = this.#call(verb, key, ...numbers);
    if (value !== undefined) this.#printed += ` ${value}`;
    this.#record([...words, hex(key), ...numbers], rc);
  }

  probe() {
    // Under NOREPLY, C's touch and exist take the end of an earlier get for their reply.
    const verb = this.quiet ? 'delete' : this.random.pick(['delete', 'touch', 'exist']);
    const key = this.#key({ valid: verb === 'exist' });
    const expiration = verb === 'touch' || this.random.chance(0.1) ? this.#expiration() : 0;
    const [words, rc] = this.#call(verb, key, expiration);
    this.#record([...words, hex(key), expiration], rc);
  }

  /** A few keys, at times scattered among enough absent ones to fill several batches. */
  #keys() {
    const { below, chance } = this.random;
    const keys = ABSENT.slice(0, chance(0.1) ? 1000 + below(3000) : 0);
    for (let left = below(8); left > 0; left--) keys.splice(below(keys.length + 1), 0, this.#key());
    return keys;
  }

  #verdict() {
    return this.random.chance(0.3) ? 'SUCCESS' : this.random.pick(VERDICTS);
  }

  /** Up to three callbacks, then the words that make reference.c use the same. */
  #callbacks() {
    const verdict = this.#verdict();
    const judge = ({ key }) => (Buffer.from(key).at(-1) & 1 ? verdict : undefined);
    const count = this.random.pick([0, 1, 2, 3, 3, 3]);
    return [[this.#printItem, judge, this.#printItem].slice(0, count), returnCodes[verdict], count];
  }

  request() {
    const verb = this.random.pick(['mget', 'mget', 'mgetExecute']);
    const keys = this.#keys();
    const [callbacks, ...described] = this.#callbacks();
    const [words, rc] = this.#call(verb, keys, callbacks);
    const spelled = keys.map((key) => ABSENT_IN_HEX.get(key) ?? hex(key));
    this.#record([...words, keys.length, ...spelled, ...described], rc);
    if (rc === 'SUCCESS') this.#fetchAll();
  }

  /** A fetch with nothing requested. In C it would wait for the replies to buffered writes. */
  fetch() {
    if (!this.buffering) this.#fetchAll();
  }

  #fetchAll() {
    const verb = this.random.pick(['fetch', 'fetchResult', 'fetchExecute']);
    if (verb === 'fetchExecute') {
      const [callbacks, ...described] = this.#callbacks();
      return this.#record([verb, ...described], this.handle.fetchExecute(callbacks));
    }
    for (;;) {
      const { rc, result, ...item } = this.handle[verb]();
      if (rc !== 'SUCCESS') return this.#record([verb], rc);
      this.#printItem(result ?? item);
    }
  }

  configure() {
    const { below, pick } = this.random;
    const kind = pick(['namespace', 'loader', 'trigger', 'behavior', 'behavior']);
    if (kind === 'namespace') {
      const prefix = pick([null, null, 'ns:', '', 'n'.repeat(128)]);
      return this.#record([kind, hex(prefix)], this.handle.callbackSet('NAMESPACE', prefix));
    }
    if (kind === 'behavior') return this.#setBehavior();
    // C reconnects around a BUFFERED load, which lets it overtake unacknowledged writes.
    const on = kind === 'loader' && this.quiet ? 0 : below(2);
    const verdict = this.random.chance(0.3) ? 'BUFFERED' : this.#verdict();
    const [name, run] =
      kind === 'loader' ? ['GET_FAILURE', this.#load] : ['DELETE_TRIGGER', this.#deleted];
    const rc = this.handle.callbackSet(name, on ? (key) => run(key, verdict) : null);
    this.#record([kind, returnCodes[verdict], on], rc);
  }

  #setBehavior() {
    const { below, pick } = this.random;
    const name = pick([
      'SUPPORT_CAS',
      'HASH_WITH_PREFIX_KEY',
      'CORK',
      'SERVER_FAILURE_LIMIT',
      'IO_KEY_PREFETCH',
      'VERIFY_KEY',
    ]);
    // exist does not heed VERIFY_KEY in C.
    const value = name === 'VERIFY_KEY' ? 0 : below(2);
    const rc = this.handle.behaviorSet(name, value);
    this.#printed += ` ${this.handle.behaviorGet(name)}`;
    this.#record(['behavior', behaviors.indexOf(name), value], rc);
  }

  #load = (key, verdict) => {
    this.#printed += ` load${shown(key)}`;
    const rc = { a: 'SUCCESS', b: verdict }[key[0]];
    return rc && { value: key, flags: 77, rc };
  };

  #deleted = (key, verdict) => {
    this.#printed += ` deleted${shown(key)}`;
    return verdict;
  };

  /** Rings are left out: they are built from the ports, which the two sides do not share. */
  place() {
    const { below, chance, pick } = this.random;
    if (chance(0.7)) {
      const key = this.#key({ valid: true });
      this.#printed += ` ${this.handle.generateHash(key)}`;
      return this.#record(['generateHash', hex(key)], 'SUCCESS');
    }
    if (chance(0.5)) {
      const map = Array.from({ length: 1 + below(8) }, () => below(this.handle.serverCount()));
      return this.#record(['bucketSet', map.length, ...map], this.handle.bucketSet(map));
    }
    const name = pick(['HASH', 'DISTRIBUTION']);
    const names = namedValues[name];
    const value = names.indexOf(pick(name === 'HASH' ? names : ['MODULA', 'VIRTUAL_BUCKET']));
    const rc = this.handle.behaviorSet(name, value);
    this.#printed += ` ${names.indexOf(this.handle.behaviorGet(name))}`;
    this.#record(['behavior', behaviors.indexOf(name), value], rc);
  }

  /** Like `version`, with which it begins, it puts C's replies out of step after a deferred write. */
  dump() {
    if (this.quiet || this.buffering) return;
    const chosen = this.#verdict();
    // C aborts on this one too.
    const verdict = chosen === 'SOME_ERRORS' ? 'FAILURE' : chosen;
    const print = (key) => void (this.#printed += ` |${shown(key)} |`);
    const judge = (key) => (key.charCodeAt(key.length - 1) & 1 ? verdict : undefined);
    const count = this.random.pick([0, 1, 2, 3, 3, 3]);
    const rc = this.handle.dump([print, judge, print].slice(0, count));
    this.#record(['dump', returnCodes[verdict], count], rc);
  }

  maintain() {
    const verb = this.random.pick([
      'flush',
      'flushBuffers',
      ...(this.quiet || this.buffering ? [] : ['version', 'verbosity', 'quit']),
    ]);
    this.#record([verb], this.handle[verb](0) ?? 'SUCCESS');
  }
}

module.exports = { Script };
