/**
 * A repeatable source of whole numbers, from a 32-bit linear congruential generator.
 * @param {number} seed
 * @returns {(limit: number) => number} draws a number from 0 up to, but not including, `limit`
 */
function seededRandom(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  return (limit) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    // The high bits, since the low ones have short periods.
    return Math.floor((state / 2 ** 32) * limit);
  };
}

module.exports = { seededRandom };
