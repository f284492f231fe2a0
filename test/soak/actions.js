// What a user does: every kind of call, with a check of its result.
const { changes } = require('./changes');
const { reads } = require('./reads');

/** Each action as often as its weight. */
const draws = [...reads, ...changes].flatMap(([weight, action]) => Array(weight).fill(action));

/** Does one thing at random. Rejects if a result is wrong. @param {import('./user').User} user */
async function act(user) {
  user.busySince = performance.now();
  await (user.cache ? user.act() : draws[user.random(draws.length)](user));
  user.busySince = undefined;
}

module.exports = { act };
