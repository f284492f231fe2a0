// Tries one fault on every kind of call. Meant for a child process, since the point is no abort.
const { setImmediate: nextTurn } = require('node:timers/promises');
const { isDeepStrictEqual, inspect } = require('node:util');
const { Memcached } = require('memcached-native');
const { startFaultProxy } = require('../../support/fault-proxy');
const { NEVER_MS, onceServed, outcomeOf } = require('../../support/outcomes');
const { calls } = require('./calls');

let keysUsed = 0;

/** The proxy shares this thread, so after a stall it may not have read a request that timed out. */
const pollSockets = () => nextTurn().then(() => nextTurn());

/** One client behind a proxy of its own, on which one kind of call meets faults. */
class Trial {
  /** What went against the promise, in words. */
  complaints = [];

  constructor(name, direct, proxy, options) {
    Object.assign(this, { name, call: calls[name], direct, proxy });
    this.client = new Memcached({ servers: proxy.address, retryDelayMs: 1, ...options });
  }

  /**
   * Makes the call under `fault`, then checks that the client is in step again.
   * `fault` may be made from the key. Resolves to the outcome, and whether the fault struck.
   */
  async run(faultFor, label, { paced = false } = {}) {
    const { call, client, direct, proxy } = this;
    const key = `k${keysUsed++}.`;
    if ('stored' in call) await direct.set(key, call.stored);
    const token = (await direct.gets(key))?.cas;
    proxy.inject(faultFor(key), call.keyless ? '' : key);
    const outcome = await outcomeOf(call.run(client, key, token));
    if (outcome.code === 'TIMEOUT' && proxy.strikes === 0) await pollSockets();
    const struck = proxy.strikes > 0;
    // A hit settles before the end of its reply, which the replies after healing must not pass.
    if (paced) await client.get('warm');
    proxy.heal();
    const complain = (what) => this.complaints.push(`${this.name}, ${label}: ${what}`);
    await this.#checkInStep(`after-${key}`, complain);
    if (outcome.code && outcome.server !== proxy.address) complain('the error names no server');
    return {
      struck,
      failed: outcome.code !== undefined,
      right: !outcome.code && isDeepStrictEqual(outcome.value, call.result),
      code: outcome.code,
      reject: () => complain(`${struck ? 'gave' : 'with no fault gave'} ${inspect(outcome)}`),
    };
  }

  /** A reply left over from the fault would answer one of these in the wrong way. */
  async #checkInStep(key, complain) {
    const { client } = this;
    const seen = [
      await onceServed(() => client.replace(key, 'absent')),
      await onceServed(() => client.set(key, key)),
      await onceServed(() => client.get(key)),
      await onceServed(() => client.increment(`${key}-absent`)),
    ];
    if (!isDeepStrictEqual(seen, [false, undefined, key, undefined])) {
      complain(`later calls gave ${inspect(seen)}`);
    }
  }
}

/**
 * Runs `test(trial)` for each named call, side by side.
 * @returns {Promise<string[]>} the complaints, which are none if the client kept its promise
 */
async function forEachCall({ server, names = Object.keys(calls), ...options }, test) {
  const patient = { timeoutMs: NEVER_MS, connectTimeoutMs: NEVER_MS };
  const direct = new Memcached({ servers: `${server.host}:${server.port}`, ...patient });
  await direct.flush();
  async function complaintsOf(name) {
    const proxy = await startFaultProxy(server);
    const trial = new Trial(name, direct, proxy, { ...patient, ...options });
    await onceServed(() => trial.client.get('warm'));
    await test(trial);
    await trial.client.close();
    await proxy.stop();
    return trial.complaints;
  }
  const complaints = await Promise.all(names.filter((name) => name !== 'flush').map(complaintsOf));
  // On its own, since it would remove what the others have stored.
  if (names.includes('flush')) complaints.push(await complaintsOf('flush'));
  await direct.close();
  return complaints.flat();
}

module.exports = { forEachCall };
