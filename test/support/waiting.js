const { setTimeout: delay } = require('node:timers/promises');

/** Waits for a state that no event announces. */
async function until(reached, limitMs = 30_000) {
  // Some tests stop or move `Date.now`.
  const deadline = performance.now() + limitMs;
  while (!(await reached())) {
    if (performance.now() > deadline)
      throw new Error(`Still false after ${limitMs} ms: ${reached}`);
    await delay(3);
  }
}

/** Resolves to the first argument of the next such event. */
const next = (client, event) => new Promise((resolve) => client.once(event, resolve));

/** A promise that the test settles. */
function deferred() {
  const result = {};
  result.promise = new Promise((resolve, reject) => Object.assign(result, { resolve, reject }));
  return result;
}

/** Lets the event loop turn once. */
const turn = () => new Promise((resolve) => setImmediate(resolve));

module.exports = { deferred, next, turn, until };
