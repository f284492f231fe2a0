// The clients under test, which all run at once on the same servers.
const { Memcached, StampedeCache } = require('memcached-native');

/** Shorter than the pauses of a server, which race the timeout. */
const DEADLINE_MS = 50;

/** The users' longest values become five chunks, and the one that must be refused still is. */
const LARGE_VALUES = { chunkBytes: 8192, maxBytes: 2 ** 20 };

/** `list` says how a client's servers change, if they do. With `cache`, a StampedeCache has it. */
const KINDS = {
  auto: {},
  text: { protocol: 'text' },
  binary: { protocol: 'binary' },
  failover: { failover: true },
  tls: { secure: true },
  setServers: { list: 'set' },
  'tls and discovery': { secure: true, list: 'discovered' },
  deadlines: { deadlineMs: DEADLINE_MS },
  repair: { repair: true, deadlineMs: DEADLINE_MS },
  'repair and failover': { repair: true, failover: true },
  'cache and repair': { repair: true, cache: { tagsPerServer: true, cacheTimeoutMs: DEADLINE_MS } },
  nearCache: { nearCache: { ttlMs: 500 } },
  largeValues: { largeValues: LARGE_VALUES },
  'cache, near and large': {
    largeValues: LARGE_VALUES,
    cache: { nearCache: { ttlMs: 20 }, cacheTimeoutMs: DEADLINE_MS },
  },
  'cache and setServers': { list: 'set', cache: { cacheTimeoutMs: DEADLINE_MS } },
};

const CHANGE_MS = 2500;
const FEWEST_SERVERS = 3;

/** Keeps `down` up to date, and throws unless each server's events alternate. */
function watchEvents(client, down, tally) {
  client.on('serverDown', ({ server }) => {
    if (down.has(server)) throw new Error(`serverDown fired twice for ${server}`);
    down.add(server);
    tally.outages++;
  });
  client.on('serverUp', ({ server }) => {
    if (!down.delete(server)) throw new Error(`serverUp fired for ${server}, which was up`);
  });
  client.on('serversChanged', ({ removed }) => {
    for (const server of removed) down.delete(server);
    tally.changes++;
  });
}

/**
 * @param {string} name one of KINDS
 * @param {{ routes: import('./cluster').Routes[], ca: string, random: (limit: number) => number }} setting
 */
async function openClient(name, { routes, ca, random }) {
  const { secure, list, cache: cacheOptions, ...options } = KINDS[name];
  const all = routes
    .filter(({ textOnly }) => !textOnly || options.protocol !== 'binary')
    .map((route) => (secure ? route.secure : route.plain));
  function some() {
    const chosen = [...all];
    for (let drops = random(all.length - FEWEST_SERVERS + 1); drops > 0; drops--) {
      chosen.splice(random(chosen.length), 1);
    }
    return chosen;
  }
  const client = new Memcached({
    ...(list === 'discovered'
      ? { servers: async () => some(), refreshMs: CHANGE_MS }
      : { servers: all }),
    ...(secure && { tls: { ca } }),
    // On a busy machine, the relay's thread can wait for a core for longer than the others allow.
    timeoutMs: secure ? 1000 : 300,
    retryDelayMs: 100,
    ...options,
  });
  if (list === 'discovered') await client.ready();
  const changer = list === 'set' && setInterval(() => client.setServers(some()), CHANGE_MS).unref();
  const tally = { answered: 0, failed: {}, outages: 0, changes: 0 };
  const down = new Set();
  watchEvents(client, down, tally);
  // Its values end before their invalidations are forgotten, which a key that moves back needs.
  const cache =
    cacheOptions && new StampedeCache(client, { ttl: 30, onError() {}, ...cacheOptions });
  async function close() {
    clearInterval(changer);
    await cache?.close();
    return client.close();
  }
  return {
    name,
    client,
    cache,
    repair: options.repair,
    near: options.nearCache !== undefined,
    changing: list !== undefined,
    tally,
    down,
    close,
  };
}

/** @param {Parameters<typeof openClient>[1]} setting */
const openClients = (setting) =>
  Promise.all(Object.keys(KINDS).map((name) => openClient(name, setting)));

module.exports = { openClients };
