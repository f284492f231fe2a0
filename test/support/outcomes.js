const { MemcachedError } = require('memcached-native');
const { until } = require('./waiting');

/** Longer than any test, for a call that must settle for another reason than its timeout. */
const NEVER_MS = 600_000;

/** How a call settled, as plain data. Anything but a MemcachedError is thrown on. */
async function outcomeOf(call) {
  try {
    return { value: await call };
  } catch (error) {
    if (!(error instanceof MemcachedError)) throw error;
    // A call on many keys wraps the failure that a call on one key would give.
    const { code, message, server } = error.errors?.values().next().value ?? error;
    return { code, message, server };
  }
}

/** The distinct error codes of some calls, with 'resolved' for any that did not fail. */
async function codesOf(calls) {
  const outcomes = await Promise.all(calls.map(outcomeOf));
  return [...new Set(outcomes.map(({ code }) => code ?? 'resolved'))].sort();
}

/** The result of the first `call` that does not fail, as a caller who keeps trying gets it. */
async function onceServed(call) {
  let outcome;
  await until(async () => !(outcome = await outcomeOf(call())).code).catch((cause) => {
    throw new Error(`The last failure was: ${outcome?.message}`, { cause });
  });
  return outcome.value;
}

/** Resolves to the reason of a promise that must reject. */
function reasonOf(promise) {
  return promise.then(
    (value) => Promise.reject(new Error(`Expected a rejection, got ${String(value)}`)),
    (reason) => reason,
  );
}

/** Resolves to the `MemcachedError` that `promise` must reject with. */
async function failureOf(promise, code) {
  const error = await reasonOf(promise);
  expect(error).toBeInstanceOf(MemcachedError);
  expect(error).toHaveProperty('code', code);
  return error;
}

/** Returns the `MemcachedError` that `work` must throw. */
function thrownBy(work, code = 'INVALID_ARGUMENTS') {
  try {
    work();
  } catch (error) {
    expect(error).toBeInstanceOf(MemcachedError);
    expect(error).toHaveProperty('code', code);
    return error;
  }
  throw new Error(`Expected ${code} to be thrown`);
}

/** A list that grows by `down <server>` or `up <server>` with each event. */
function recordEvents(client) {
  const events = [];
  client.on('serverDown', ({ server }) => events.push(`down ${server}`));
  client.on('serverUp', ({ server }) => events.push(`up ${server}`));
  return events;
}

module.exports = {
  NEVER_MS,
  codesOf,
  failureOf,
  onceServed,
  outcomeOf,
  reasonOf,
  recordEvents,
  thrownBy,
};
