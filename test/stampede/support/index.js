const { Memcached, StampedeCache } = require('memcached-native');
const { useServers } = require('../../support/servers');

/**
 * A server for the enclosing `describe`, and for each test a namespace and a clock of its own.
 * Caches share nothing but the server, so two of them stand for two processes.
 */
function useCaches({ servers: count = 1 } = {}) {
  const servers = useServers(count);
  const opened = [];
  let tests = 0;
  let skewMs = 0;
  const world = {
    servers,
    /** What `onError` was told. */
    errors: [],
    connect(options) {
      const client = new Memcached({
        servers: servers.map((server) => server.address),
        namespace: `test${tests}:`,
        timeoutMs: 20_000,
        ...options,
      });
      opened.unshift(client);
      return client;
    },
    /** Early refresh is off, so that no load is left to chance. */
    cache(options, client = world.client) {
      const onError = (error) => world.errors.push(error);
      const cache = new StampedeCache(client, { ttl: 60, earlyRefresh: 0, onError, ...options });
      opened.unshift(cache);
      return cache;
    },
    /** Moves this process's clock, but not the server's. */
    advance(seconds) {
      skewMs += seconds * 1000;
    },
  };
  const { now } = Date;
  beforeEach(() => {
    tests++;
    skewMs = 0;
    Date.now = () => now() + skewMs;
    world.errors = [];
    world.client = world.connect();
  });
  afterEach(async () => {
    for (const resource of opened.splice(0)) await resource.close();
    Date.now = now;
    jest.restoreAllMocks();
  });
  return world;
}

module.exports = { useCaches };
