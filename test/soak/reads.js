// The actions that leave every value as it is.
const { WrongValue } = require('./ledger');
const { Failure } = require('./user');

/** @typedef {(user: import('./user').User) => Promise<unknown>} Action */

/** @type {(send: (view: object, key: string) => Promise<unknown>) => Action} */
const readOne = (send) => async (user) => {
  const ledger = user.ledger();
  const { era } = ledger;
  const value = await user.settle(send(user.view, ledger.key));
  if (!(value instanceof Failure)) ledger.checkValue(value, era);
};

/** @type {(verb: string, valueOf: (hit: unknown) => unknown) => Action} */
const readMany = (verb, valueOf) => async (user) => {
  const ledgers = user.several();
  const eras = ledgers.map(({ era }) => era);
  const keys = ledgers.map(({ key }) => key);
  const result = await user.settleMany(keys, user.view[verb](keys));
  const failure = result instanceof Failure ? result : undefined;
  const hits = failure?.error.values ?? result;
  ledgers.forEach((ledger, i) => {
    if (!failure?.covers(ledger.key)) ledger.checkValue(valueOf(hits.get(ledger.key)), eras[i]);
  });
};

/** @type {Action} */
async function stream(user) {
  const ledgers = user.several(user.lastingLedger);
  const eras = ledgers.map(({ era }) => era);
  const hits = new Map();
  async function collect() {
    const keys = ledgers.map(({ key }) => key);
    for await (const { key, value } of user.view.stream(keys)) hits.set(key, value);
  }
  const whole = !((await user.settleMany(ledgers, collect())) instanceof Failure);
  ledgers.forEach((ledger, i) => {
    if (whole || hits.has(ledger.key)) ledger.checkValue(hits.get(ledger.key), eras[i]);
  });
}

/** @type {(send: (view: object, key: string) => Promise<unknown>, refusal?: string) => Action} */
const probe = (send, refusal) => async (user) => {
  const ledger = user.ledger();
  const { era } = ledger;
  const present = await user.settle(send(user.view, ledger.key), refusal);
  if (!(present instanceof Failure)) ledger.checkPresence(Boolean(present), era);
};

/** @type {(verb: string, isRight: (answer: any) => boolean) => Action} */
const askServers = (verb, isRight) => async (user) => {
  const result = await user.settle(user.client[verb]());
  const answers = result instanceof Failure ? (result.error.values ?? []) : result;
  for (const [server, answer] of answers) {
    if (user.lives.has(server) && isRight(answer)) continue;
    throw new WrongValue(`${verb} gave ${JSON.stringify(answer)} for ${server}`);
  }
};

/** @type {[weight: number, Action][]} */
const reads = [
  [3500, readOne((view, key) => view.get(key))],
  [100, readOne((view, key) => view.getAndTouch(key, 0))],
  [150, readMany('getMany', (value) => value)],
  [30, readMany('getsMany', (item) => item?.value)],
  [20, stream],
  [75, probe((view, key) => view.touch(key, 0))],
  [75, probe((view, key) => view.exists(key))],
  // No value is a count, so a hit is a refusal in the middle of other users' commands.
  [25, probe((view, key) => view.increment(key), 'CLIENT_ERROR')],
  [2, askServers('version', (version) => /^\d+\.\d+\.\d+$/.test(version))],
  [2, askServers('ping', ({ ok, ms, error }) => (ok ? ms >= 0 : error instanceof Error))],
  [1, askServers('stats', ({ pid }) => pid > 0)],
];

module.exports = { reads };
