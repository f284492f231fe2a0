/** A seeded source of choices: the same seed gives the same sequence. */
function createRandom(seed) {
  // A 32-bit linear congruential generator. Its low bits have short periods, so it gives fractions.
  let state = Math.imul(seed + 1, 0x9e3779b1);
  const next = () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
  const below = (limit) => Math.floor(next() * limit);
  const pick = (choices) => choices[below(choices.length)];
  return {
    /** A whole number from 0 up to, but not including, `limit`. */
    below,
    pick,
    chance: (probability) => next() < probability,
    /** One of `[weight, choice]` pairs. */
    weighted(pairs) {
      let left = next() * pairs.reduce((sum, [weight]) => sum + weight, 0);
      return pairs.find(([weight]) => (left -= weight) < 0)[1];
    },
  };
}

module.exports = { createRandom };
