const { setTimeout: delay } = require('node:timers/promises');
const { MemcachedError } = require('memcached-native');

const PROTOCOLS = ['auto', 'text', 'binary'];
/** For costly tests of the bytes on the wire, which are the same in 'auto' as in 'text'. */
const WIRE_PROTOCOLS = ['text', 'binary'];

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

/** Waits for a state that no event announces. */
async function until(reached, limitMs = 30_000) {
  const deadline = Date.now() + limitMs;
  while (!(await reached())) {
    if (Date.now() > deadline) throw new Error(`Still false after ${limitMs} ms: ${reached}`);
    await delay(5);
  }
}

/** The result of the first `call` that does not fail, as a caller who keeps trying gets it. */
async function onceServed(call) {
  let outcome;
  await until(async () => !(outcome = await outcomeOf(call())).code).catch((cause) => {
    throw new Error(`The last failure was: ${outcome?.message}`, { cause });
  });
  return outcome.value;
}

/** An array of `make(0)` to `make(count - 1)`. */
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** `count` keys that `client` places on `server`. */
function keysOn(client, server, count) {
  const keys = [];
  for (let index = 0; keys.length < count; index++) {
    if (client.serverFor(`key:${index}`) === server.address) keys.push(`key:${index}`);
  }
  return keys;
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
  PROTOCOLS,
  WIRE_PROTOCOLS,
  codesOf,
  keysOn,
  onceServed,
  outcomeOf,
  recordEvents,
  times,
  until,
};
