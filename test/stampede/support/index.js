const { setTimeout: delay } = require('node:timers/promises');
const { Memcached, StampedeCache } = require('memcached-native');
const { useServers } = require('../../support/servers');

/** Resolves once `condition` holds. */
async function until(condition) {
  const deadline = performance.now() + 30_000;
  while (!(await condition())) {
    if (performance.now() > deadline) throw new Error(`Never came true: ${condition}`);
    await delay(3);
  }
}

/** A mock loader that answers only when told to. `started` resolves at its first call. */
function heldLoader() {
  const loader = jest.fn(() => {
    loader.markStarted();
    return answer;
  });
  const answer = new Promise((resolve, reject) => Object.assign(loader, { resolve, reject }));
  loader.started = new Promise((resolve) => (loader.markStarted = resolve));
  return loader;
}

/** A loader for calls that must not load: its answer would show in the result. */
const unexpected = () => 'unexpected load';

const failing = (error = new Error('the service is down')) => jest.fn(() => Promise.reject(error));

/** `count` calls of `call`, made at once. */
const times = (count, call) => Promise.all(Array.from({ length: count }, (_, i) => call(i)));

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

/** A view of `client` whose every command passes through `around(method, args, send)`. */
function intercepted(client, around) {
  return new Proxy(client, {
    get(target, name) {
      const member = target[name];
      if (typeof member !== 'function') return member;
      if (/^(with|byKey)/.test(name)) {
        return (...args) => intercepted(member.apply(target, args), around);
      }
      return (...args) => around(name, args, () => member.apply(target, args), target);
    },
  });
}

module.exports = { failing, heldLoader, intercepted, times, unexpected, until, useCaches };
