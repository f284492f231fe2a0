// Every kind of call that reaches a server, so that each fault can be tried on all of them.
const { outcomeOf } = require('../../support/outcomes');

const TEXT = 'the stored value';

async function collect(items) {
  const values = [];
  for await (const { value } of items) values.push(value);
  return values;
}

const valuesOf = (map) => [...map.values()];

/**
 * `run(client, key, token)` gives `result` when `key` holds `stored`, under that cas token.
 * `kind` groups the calls that the same replies can answer.
 */
const calls = {
  get: { kind: 'read', stored: TEXT, result: TEXT, run: (mc, key) => mc.get(key) },
  gets: {
    kind: 'read',
    stored: TEXT,
    result: TEXT,
    run: async (mc, key) => (await mc.gets(key))?.value,
  },
  getMany: {
    kind: 'read',
    stored: TEXT,
    result: [TEXT],
    run: (mc, key) => mc.getMany([key, `${key}-absent`]).then(valuesOf),
  },
  stream: {
    kind: 'read',
    stored: TEXT,
    result: [TEXT],
    run: (mc, key) => collect(mc.stream([key])),
  },
  set: { kind: 'set', result: undefined, run: (mc, key) => mc.set(key, 'new') },
  setMany: { kind: 'set', result: undefined, run: (mc, key) => mc.setMany([[key, 'new']]) },
  add: { kind: 'store', result: true, run: (mc, key) => mc.add(key, 'new') },
  replace: { kind: 'store', stored: TEXT, result: true, run: (mc, key) => mc.replace(key, 'new') },
  append: { kind: 'store', stored: TEXT, result: true, run: (mc, key) => mc.append(key, '>') },
  prepend: { kind: 'store', stored: TEXT, result: true, run: (mc, key) => mc.prepend(key, '<') },
  cas: {
    kind: 'store',
    stored: TEXT,
    result: true,
    run: (mc, key, token = 1n) => mc.cas(key, 'new', token),
  },
  update: {
    kind: 'update',
    stored: 41,
    result: 42,
    run: (mc, key) => mc.update(key, (old) => old + 1, { ttl: 0 }),
  },
  delete: { kind: 'delete', stored: TEXT, result: true, run: (mc, key) => mc.delete(key) },
  deleteMany: { kind: 'delete', stored: TEXT, result: 1, run: (mc, key) => mc.deleteMany([key]) },
  touch: { kind: 'touch', stored: TEXT, result: true, run: (mc, key) => mc.touch(key, 60) },
  exists: { kind: 'read', stored: TEXT, result: true, run: (mc, key) => mc.exists(key) },
  increment: { kind: 'count', stored: 1233, result: 1234, run: (mc, key) => mc.increment(key) },
  decrement: { kind: 'count', stored: 1235, result: 1234, run: (mc, key) => mc.decrement(key) },
  stats: {
    kind: 'stats',
    keyless: true,
    result: true,
    run: async (mc) => 'total_items' in valuesOf(await mc.stats())[0],
  },
  version: {
    kind: 'version',
    keyless: true,
    result: true,
    run: async (mc) => /^1\.\d+\.\d+$/.test(valuesOf(await mc.version())[0]),
  },
  flush: { kind: 'flush', keyless: true, result: undefined, run: (mc) => mc.flush() },
};

/** Makes every call at once, each on a key of its own. Resolves to the outcomes by name. */
async function tryEveryCall(client) {
  const trying = Object.entries(calls).map(async ([name, { run }]) => {
    return [name, await outcomeOf(run(client, name))];
  });
  return Object.fromEntries(await Promise.all(trying));
}

/** `expected` under the name of every call, to compare with {@link tryEveryCall}. */
const forEveryCall = (expected) =>
  Object.fromEntries(Object.keys(calls).map((name) => [name, expected]));

module.exports = { calls, forEveryCall, tryEveryCall };
