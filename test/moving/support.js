const NodeMemcached = require('memcached');

/** A client of the npm package memcached, patient enough for a busy machine, that ends with the test. */
function oldClient(start, servers, options) {
  const names = servers.map(({ address }) => address);
  const client = new NodeMemcached(names, { timeout: 60_000, idle: 60_000, ...options });
  start.after(() => client.end());
  return client;
}

/** Resolves to what the method gives its callback. */
const called = (client, method, ...args) =>
  new Promise((resolve) => client[method](...args, (error, result) => resolve({ error, result })));

/** Resolves to the method's result, or rejects with its error. */
async function resultOf(client, method, ...args) {
  const { error, result } = await called(client, method, ...args);
  if (error) throw error;
  return result;
}

module.exports = { called, oldClient, resultOf };
