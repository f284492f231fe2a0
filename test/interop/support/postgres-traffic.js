// A process that reads through a cache without a pause. Its pool has no listener of its own.
const { Memcached, StampedeCache } = require('memcached-native');
const { PostgresLock, PostgresStaleStore } = require('memcached-native/postgres');
const { Pool } = require('pg');

const [servers, connectionString] = process.argv.slice(2);
const pool = new Pool({ connectionString });
const mc = new Memcached({ servers, timeoutMs: 20_000, connectTimeoutMs: 20_000 });
const counts = { reads: 0, hidden: 0 };
const cache = new StampedeCache(mc, {
  ttl: 600,
  lock: new PostgresLock(pool),
  staleStore: new PostgresStaleStore(pool),
  staleStoreTimeoutMs: 20_000,
  onError: () => counts.hidden++,
});

let keys = 0;
let stopping = false;
async function read() {
  while (!stopping) {
    const key = `${process.pid} ${keys++}`;
    const value = await cache.getOrLoad(key, () => key, { tags: ['all'] });
    if (value !== key) throw new Error(`Read ${value} for ${key}`);
    counts.reads++;
  }
}
const readers = Array.from({ length: 8 }, read);

const commands = {
  counts: () => counts,
  /** Ends the traffic, loads `key` and closes. The value is how many locks that load saw held. */
  async load(key) {
    stopping = true;
    await Promise.all(readers);
    const sql = "SELECT FROM memcached_native_locks WHERE expires > now() + interval '1 minute'";
    const loader = async () => (await pool.query(sql)).rowCount;
    const locks = await cache.getOrLoad(key, loader, { leaseMs: 600_000 });
    await cache.close();
    await Promise.all([mc.close(), pool.end()]);
    return locks;
  },
};
process.on('message', async ([command, input]) => process.send(await commands[command](input)));
