// The actions that write.
const { INITIAL } = require('./counter');
const { ABSENT, WrongValue, valueFor } = require('./ledger');
const { ABORTED, Failure } = require('./user');

/** @typedef {import('./reads').Action} Action */

const TOO_LARGE = Buffer.alloc(2 ** 20 + 1);
/** Lets the servers forget the keys that `join` leaves behind. */
const SCRATCH = { ttl: 120 };

/** @type {(user: import('./user').User, options?: object) => Promise<unknown>} */
function set(user, options) {
  const ledger = user.ledger();
  return user.write(ledger, (value) => user.view.set(ledger.key, value, options), {
    isRepaired: true,
  });
}

/** @type {Action} two writes and a read in one tick: the read must see the second */
async function overwriteAndRead(user) {
  const ledger = user.ledger();
  const { key, label, era } = ledger;
  const sequences = [ledger.next(), ledger.next()];
  const calls = sequences.map((sequence) => user.view.set(key, valueFor(label, sequence)));
  calls.push(user.view.get(key));
  const results = await Promise.all(calls.map((call) => user.settle(call)));
  sequences.forEach((sequence, i) => {
    if (results[i] instanceof Failure) ledger.miss(sequence, performance.now());
    else ledger.overwrite(sequence, era, user.busySince);
  });
  if (!(results[2] instanceof Failure)) ledger.checkValue(results[2], era);
}

/** @type {Action} */
async function setMany(user) {
  const writes = user.several().map((ledger) => [ledger, ledger.next(), ledger.era]);
  const entries = writes.map(([{ key, label }, sequence]) => [key, valueFor(label, sequence)]);
  const failure = await user.settleMany(entries, user.view.setMany(entries));
  for (const [ledger, sequence, era] of writes) {
    if (failure?.covers(ledger.key)) ledger.miss(sequence, performance.now());
    else ledger.overwrite(sequence, era, user.busySince);
  }
}

/** @type {Action} */
async function compareAndSet(user) {
  const ledger = user.lastingLedger();
  const { key, era } = ledger;
  const item = await user.settle(user.view.gets(key));
  if (item instanceof Failure || ledger.checkValue(item?.value, era) === ABSENT) return;
  const result = await user.write(ledger, (value) => user.view.cas(key, value, item.cas), {
    stored: Boolean,
  });
  if (result === false) ledger.checkConflict();
  if (result === undefined) ledger.checkPresence(false, era);
}

/** @type {Action} */
function update(user) {
  const ledger = user.lastingLedger();
  const { key, era } = ledger;
  const change = (value) => (old) => (ledger.checkValue(old, era), value);
  return user.write(ledger, (value) => user.view.update(key, change(value), { ttl: 0 }));
}

/** @type {(verb: 'add' | 'replace') => Action} */
const storeIf = (verb) => (user) => {
  const ledger = user.ledger();
  const { key, era } = ledger;
  function checkStored(stored) {
    ledger.checkPresence(stored === (verb === 'replace'), era);
    return stored;
  }
  return user.write(ledger, (value) => user.view[verb](key, value), {
    stored: checkStored,
    isRepaired: verb === 'replace',
  });
};

/** @type {Action} builds a value from three parts in one tick, and reads it */
async function join(user) {
  const { view } = user;
  const key = `${user.name}:joined:${user.scratch}`;
  const life = user.lifeOf(key);
  const { era } = life;
  const middle = `${key}#${user.random(1e6)}`;
  const calls = [view.set(key, middle, SCRATCH), view.append(key, '>'), view.prepend(key, '<')];
  const results = await Promise.all([...calls, view.get(key)].map((call) => user.settle(call)));
  if (results.some((result) => result instanceof Failure)) return void user.scratch++;
  // The set may have been sent twice, and then the key awaits a repair.
  if (user.repair && life.emptiedSince(era)) return void user.scratch++;
  if (view.failover || life.emptiedSince(era)) return;
  if (results.join() !== `,true,true,<${middle}>`) throw new WrongValue(`${key} gave ${results}`);
}

/** @type {Action} */
async function remove(user) {
  const ledger = user.ledger();
  const { era } = ledger;
  const deleted = await user.settle(user.view.delete(ledger.key));
  if (deleted instanceof Failure) return ledger.miss(ABSENT, performance.now());
  ledger.checkPresence(deleted, era);
  ledger.remove(era);
}

/** @type {Action} */
async function removeMany(user) {
  const ledgers = user.several().slice(0, 6);
  const eras = ledgers.map(({ era }) => era);
  const keys = ledgers.map(({ key }) => key);
  const count = await user.settleMany(keys, user.view.deleteMany(keys));
  const failure = count instanceof Failure ? count : undefined;
  const least = ledgers.filter((ledger) => !ledger.mayBeAbsent).length;
  const most = ledgers.filter((ledger) => ledger.mayBePresent).length;
  if (!failure && !(count >= least && count <= most)) {
    throw new WrongValue(`${user.name} deleted ${count} items, not ${least} to ${most}`);
  }
  ledgers.forEach((ledger, i) => {
    if (failure?.covers(ledger.key)) ledger.miss(ABSENT, performance.now());
    else ledger.remove(eras[i]);
  });
}

/** @type {(verb: 'increment' | 'decrement', sign: number) => Action} */
const count = (verb, sign) => async (user) => {
  const { counter } = user;
  const { era } = counter.life;
  const size = 1 + user.random(9);
  const result = await user.settle(user.view[verb](counter.key, size, { initial: INITIAL }));
  if (!(result instanceof Failure)) counter.check(sign * size, result, era, user.busySince);
  else if (result.code !== 'SERVER_TEMPORARILY_DISABLED') {
    counter.doubt(sign * size, performance.now());
  }
};

/** @type {Action} a write that is aborted before it is sent, on its way, or too late */
function abandon(user) {
  const controller = new AbortController();
  const abort = () => controller.abort(ABORTED);
  const writing = set(user, { signal: controller.signal });
  if (user.random(2) === 0) abort();
  else setImmediate(abort);
  return writing;
}

/** @type {Action} a refusal in the middle of other users' writes */
async function overflow(user) {
  const result = await user.settle(user.view.set(`${user.name}:large`, TOO_LARGE), 'E2BIG');
  if (result === undefined) throw new WrongValue(`${user.name} stored a value over the limit`);
}

/** @type {[weight: number, Action][]} */
const changes = [
  [1000, set],
  [300, overwriteAndRead],
  [40, setMany],
  [150, compareAndSet],
  [50, update],
  [100, storeIf('add')],
  [100, storeIf('replace')],
  [50, join],
  [150, remove],
  [20, removeMany],
  [150, count('increment', 1)],
  [50, count('decrement', -1)],
  [50, abandon],
  [1, overflow],
];

module.exports = { changes };
