// One process of a fleet. It runs herds when told to, and its loads last until they are let go.
const fs = require('node:fs/promises');
const path = require('node:path');
const { Memcached, MemcachedLock, StampedeCache } = require('memcached-native');
const { PostgresLock, PostgresStaleStore } = require('memcached-native/postgres');

/** The simplest store that processes can share: a file for each key. */
function folderStore(folder) {
  const file = (key) => path.join(folder, encodeURIComponent(key));
  return {
    get: (key) => fs.readFile(file(key), 'utf8').catch(() => undefined),
    async set(key, value) {
      const draft = file(`${key}.${process.pid}`);
      await fs.writeFile(draft, value);
      await fs.rename(draft, file(key));
    },
    delete: (key) => fs.rm(file(key), { force: true }),
  };
}

const clients = [];
function connect(servers) {
  clients.push(new Memcached({ servers, timeoutMs: 20_000, connectTimeoutMs: 20_000 }));
  return clients.at(-1);
}

let pool;
const poolFor = (connectionString) =>
  (pool ??= new (require('pg').Pool)({ connectionString, max: 2 }));

let cache;
let state;
let letGo;

const commands = {
  /** Makes a new cache. `folder`, `lockServer`, `postgresStore` and `postgresLock` add backends. */
  open({ server, folder, lockServer, postgresStore, postgresLock, ...options }) {
    if (folder) options.staleStore = folderStore(folder);
    if (lockServer) options.lock = new MemcachedLock(connect(lockServer));
    if (postgresStore) options.staleStore = new PostgresStaleStore(poolFor(postgresStore));
    if (postgresLock) options.lock = new PostgresLock(poolFor(postgresLock));
    state = { values: {}, errors: [] };
    const onError = (error) => state.errors.push(String(error));
    const patient = { staleStoreTimeoutMs: 20_000, earlyRefresh: 0 };
    cache = new StampedeCache(connect(server), { ttl: 600, onError, ...patient, ...options });
  },
  herd({ key, callers }) {
    const answer = new Promise((resolve) => (letGo = resolve));
    const count = (value) => (state.values[value] = (state.values[value] ?? 0) + 1);
    const load = () => {
      state.loadStartedAt = Date.now();
      return answer;
    };
    for (let i = 0; i < callers; i++) cache.getOrLoad(key, load).then(count, count);
  },
  letGo: (value) => letGo(value),
  call: ([method, ...args]) => cache[method](...args),
  status: () => ({ ...cache.stats, ...state }),
};

process.on('message', async ({ id, command, input }) => {
  process.send({ id, result: await commands[command](input) });
});
process.on('disconnect', () => process.exit());
