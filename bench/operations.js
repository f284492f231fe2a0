// Each operation: its n-th call, how that call's result is checked, and what the server must hold.
const { ORDER_LENGTH, randomOrder, sameUser } = require('./data');

/**
 * @typedef {import('./clients').Client} Client
 * @typedef {object} Operation
 * @property {(client: Client, n: number) => unknown} call
 * @property {(client: Client, result: unknown, n: number) => boolean} check
 * @property {(client: Client) => Promise<void>} prepare runs before each round
 * @property {(calls: number) => Promise<boolean>} [verify] inspects the server after a round
 * @property {number} [maxCalls] in one round
 *
 * @typedef {(items: import('./data').Items, store: import('./store').Store,
 *   workload: import('./workloads').Workload) => Operation} Factory
 */

const MASK = ORDER_LENGTH - 1;
const accepted = (_, result) => result !== false;

/** `prepare` for an operation that leaves the items as it found them. */
function fillOnce({ keys, values }, store) {
  let filled;
  return () => (filled ??= store.set(keys, values));
}

/**
 * `prepare` and `verify` for an operation that goes through the keys in order and turns each from
 * `before` into `after`. Without one of these, the key is absent.
 */
function changing(keys, store, { before, after, restored }) {
  let dirty = keys.length;
  return {
    async prepare(client) {
      const changed = keys.slice(0, dirty);
      await (before ? store.set(changed, before) : store.delete(changed));
      await restored?.(changed, client);
      // A round that fails is never verified, and may have changed any key.
      dirty = keys.length;
    },
    async verify(calls) {
      const changed = keys.slice(0, calls);
      const stored = await store.gets(changed);
      dirty = changed.length;
      return changed.every((key, i) => stored.get(key)?.value === after?.[i]);
    },
  };
}

/** @type {Factory} */
function get(items, store, { json, zipf }) {
  const { keys, values } = items;
  const order = randomOrder(keys.length, zipf);
  return {
    prepare: fillOnce(items, store),
    call: (client, n) => client.get(keys[order[n & MASK]]),
    check: json
      ? (client, result, n) => sameUser(client.value(result), values[order[n & MASK]])
      : (client, result, n) => client.value(result) === values[order[n & MASK]],
  };
}

/** @type {Factory} nine gets to one set; a set writes what the key holds, so each get is checked */
function mix(items, store, workload) {
  const { keys, values } = items;
  const reads = get(items, store, workload);
  const order = randomOrder(keys.length, workload.zipf);
  return {
    prepare: reads.prepare,
    call: (client, n) =>
      n % 10 === 9
        ? client.set(keys[order[n & MASK]], values[order[n & MASK]])
        : reads.call(client, n),
    check: (client, result, n) =>
      n % 10 === 9 ? result !== false : reads.check(client, result, n),
  };
}

/** @type {Factory} */
function getMany(items, store, { keysPerCall }) {
  const { keys, values } = items;
  const groups = Array.from({ length: keys.length / keysPerCall }, (_, group) =>
    keys.slice(group * keysPerCall, (group + 1) * keysPerCall),
  );
  return {
    prepare: fillOnce(items, store),
    call: (client, n) => client.getMany(groups[n % groups.length]),
    check(client, result, n) {
      const first = (n % groups.length) * keysPerCall;
      for (let i = first; i < first + keysPerCall; i++) {
        if (client.valueIn(result, keys[i]) !== values[i]) return false;
      }
      return true;
    },
  };
}

/** @type {Factory} */
const set = ({ keys, values }, store) => ({
  ...changing(keys, store, { after: values }),
  call: (client, n) => client.set(keys[n % keys.length], values[n % keys.length]),
  check: accepted,
});

/** @type {Factory} */
const add = ({ keys, values }, store) => ({
  ...changing(keys, store, { after: values }),
  maxCalls: keys.length,
  call: (client, n) => client.add(keys[n], values[n]),
  check: accepted,
});

/** @type {Factory} the tokens are read beforehand, so only the cas itself is timed */
function cas({ keys, values }, store) {
  const tokens = [];
  async function restored(changed, client) {
    const stored = await store.gets(changed);
    changed.forEach((key, i) => (tokens[i] = client.token(stored.get(key).cas)));
  }
  return {
    ...changing(keys, store, { before: values.toReversed(), after: values, restored }),
    maxCalls: keys.length,
    call: (client, n) => client.cas(keys[n], values[n], tokens[n]),
    check: accepted,
  };
}

/** @type {Factory} */
function increment({ keys }, store) {
  const counts = (from) => keys.map((_, i) => String(from + i));
  return {
    ...changing(keys, store, { before: counts(100_000), after: counts(100_001) }),
    maxCalls: keys.length,
    call: (client, n) => client.increment(keys[n]),
    check: (_, result, n) => Number(result) === 100_001 + n,
  };
}

/** @type {Factory} */
const remove = ({ keys, values }, store) => ({
  ...changing(keys, store, { before: values }),
  maxCalls: keys.length,
  call: (client, n) => client.delete(keys[n]),
  check: accepted,
});

/** @type {Record<string, Factory>} */
module.exports = { get, mix, getMany, set, add, cas, increment, delete: remove };
