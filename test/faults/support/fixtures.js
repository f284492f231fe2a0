const { Memcached } = require('memcached-native');
const { startFaultProxy } = require('../../support/fault-proxy');
const { startSaslServer, startServer } = require('../../support/servers');
const { times } = require('./outcomes');

/** Makes servers, proxies and clients that last for one test, which is free to break them. */
function useFixtures() {
  const endings = [];
  afterEach(async () => {
    for (const end of endings.splice(0).reverse()) await end();
  });
  const adopt = (started) => {
    endings.push(() => started.stop());
    return started;
  };
  const server = async (options) => adopt(await startServer(options));
  return {
    /** Stops anything else when the test ends. */
    adopt,
    server,
    saslServer: async () => adopt(await startSaslServer()),
    servers: (count) => Promise.all(times(count, () => server())),
    proxy: async (target) => adopt(await startFaultProxy(target)),
    /** The timeouts are long enough for a busy machine, unless the test is about them. */
    client(targets, options) {
      const client = new Memcached({
        servers: [targets].flat().map(({ address }) => address),
        timeoutMs: 20_000,
        connectTimeoutMs: 20_000,
        retryDelayMs: 20,
        ...options,
      });
      endings.push(() => client.close({ timeoutMs: 1 }));
      return client;
    },
  };
}

module.exports = { useFixtures };
