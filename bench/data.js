// Keys, values and the order of calls: made before the clock starts, and the same for every client.
const { createHash } = require('node:crypto');

/** A power of two, so that the driver can wrap around with a mask. */
const ORDER_LENGTH = 1 << 16;

/**
 * V8 keeps a concatenated string in pieces until its first use, which would fall in a timed call.
 * @type {(text: string) => string}
 */
const flat = (text) => Buffer.from(text, 'latin1').toString('latin1');

/**
 * Differs for every index from its first byte to its last, so a shifted or cut reply shows.
 * @type {(index: number, bytes: number) => string}
 */
function text(index, bytes) {
  const hash = createHash('shake128', { outputLength: bytes }).update(String(index));
  return flat(hash.digest('base64url').slice(0, bytes));
}

/**
 * @typedef {{ id: number, name: string, email: string, active: boolean, roles: string[],
 *   address: { city: string, zip: number } }} User
 */

/** @type {(id: number) => User} about 190 bytes as JSON */
const user = (id) => ({
  id,
  name: text(id, 24),
  email: flat(`${text(id, 16)}@example.com`),
  active: id % 2 === 0,
  roles: ['reader', text(id, 8)],
  address: { city: text(id, 12), zip: 10_000 + id },
});

/**
 * A general deep comparison would cost more than the call that it checks.
 * @type {(actual: User | undefined, expected: User) => boolean}
 */
const sameUser = (actual, expected) =>
  actual?.id === expected.id &&
  actual.name === expected.name &&
  actual.email === expected.email &&
  actual.active === expected.active &&
  actual.roles[0] === expected.roles[0] &&
  actual.roles[1] === expected.roles[1] &&
  actual.address.city === expected.address.city &&
  actual.address.zip === expected.address.zip;

/** @type {(count: number, zipf?: boolean) => Uint32Array} the same random key indexes each time */
function randomOrder(count, zipf) {
  let total = 0;
  const bounds = Float64Array.from({ length: count }, (_, i) => (total += zipf ? 1 / (i + 1) : 1));
  const random = createHash('shake128', { outputLength: ORDER_LENGTH * 4 }).digest();
  return Uint32Array.from({ length: ORDER_LENGTH }, (_, n) => {
    const point = (random.readUInt32LE(n * 4) / 2 ** 32) * total;
    let [low, high] = [0, count - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (bounds[middle] > point) high = middle;
      else low = middle + 1;
    }
    return low;
  });
}

/** @typedef {{ keys: string[], values: (string | User)[] }} Items */

/** @type {(prefix: string, shape: { keys: number, bytes: number, json?: boolean }) => Items} */
function makeItems(prefix, { keys: length, bytes, json }) {
  return {
    keys: Array.from({ length }, (_, i) => flat(`${prefix}:item:${String(i).padStart(6, '0')}`)),
    values: Array.from({ length }, (_, i) => (json ? user(i) : text(i, bytes))),
  };
}

/** @type {(key: string) => boolean} whether `makeItems` made it */
const isItemKey = (key) => key.includes(':item:');

module.exports = { ORDER_LENGTH, isItemKey, makeItems, randomOrder, sameUser };
