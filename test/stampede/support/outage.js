const { keysOn } = require('../../support/lists');
const { until } = require('../../support/waiting');

/** A client's options under which a frozen server soon counts as down, and soon as up again. */
const IMPATIENT = { timeoutMs: 150, connectTimeoutMs: 150, retryDelayMs: 20 };

/** Runs `work` while `server` is frozen. */
async function whileFrozen(server, work) {
  await server.freeze();
  try {
    return await work();
  } finally {
    server.thaw();
  }
}

/** Runs `work` while `client` knows `server` to be down, so that nothing is sent there. */
function whileDown(client, server, work) {
  return whileFrozen(server, async () => {
    await until(async () => !(await client.ping()).get(server.address).ok);
    return work();
  });
}

/** Resolves once the cache owes nothing, and its client has every server back. */
async function replayed(cache, client) {
  await until(() => cache.stats.pendingInvalidations === 0);
  await until(async () => [...(await client.ping()).values()].every(({ ok }) => ok));
}

/** Keys or tags, by their items' `prefix`, that `client` places on `server`. */
const namesOn = (client, server, prefix, count = 1) =>
  keysOn(client, server, count, prefix).map((name) => name.slice(prefix.length));

module.exports = { IMPATIENT, namesOn, replayed, whileDown, whileFrozen };
