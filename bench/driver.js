// The timed loop, the same for every client.

/** Reading the clock costs as much as the rest of the loop, so it is read on every 16th call. */
const CLOCK_MASK = 15;

/** @type {(detail: string) => Error} marks a client that answered, but not with the truth */
const wrongValue = (detail) => Object.assign(new Error(detail), { code: 'WRONG_VALUE' });

/**
 * Keeps `inFlight` calls outstanding for `seconds`, and checks every result.
 * @param {import('./operations').Operation} operation
 * @param {import('./clients').Client[]} clients shared evenly among the callers
 * @param {{ inFlight: number, seconds: number }} load
 * @returns {Promise<{ calls: number, rate: number, loopUs: number, cpuUs: number }>}
 */
async function drive({ call, check, maxCalls = 2 ** 30 }, clients, { inFlight, seconds }) {
  let calls = 0;
  let end = maxCalls;
  const loopBefore = performance.eventLoopUtilization();
  const cpuBefore = process.cpuUsage();
  const start = performance.now();
  const deadline = start + seconds * 1000;

  async function caller(client) {
    try {
      while (calls < end) {
        const n = calls++;
        if (!check(client, await call(client, n), n)) throw wrongValue(`call ${n} was wrong`);
        if ((n & CLOCK_MASK) === 0 && performance.now() > deadline) end = 0;
      }
    } finally {
      end = 0;
    }
  }

  // After a failure the other calls still have to settle, or they would run into the next round.
  const callers = await Promise.allSettled(
    Array.from({ length: inFlight }, (_, i) => caller(clients[i % clients.length])),
  );
  const elapsedMs = performance.now() - start;
  const { user, system } = process.cpuUsage(cpuBefore);
  const { active } = performance.eventLoopUtilization(loopBefore);
  const failed = callers.find(({ status }) => status === 'rejected');
  if (failed) throw failed.reason;
  return {
    calls,
    rate: (calls / elapsedMs) * 1000,
    loopUs: (active * 1000) / calls,
    cpuUs: (user + system) / calls,
  };
}

module.exports = { drive, wrongValue };
