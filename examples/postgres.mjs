// The lock in PostgreSQL, memcached in front, and a persistent copy behind.
//
//   MEMCACHED_SERVERS=host:port DATABASE_URL=postgresql://user@host/db node examples/postgres.mjs
import { Memcached, StampedeCache } from 'memcached-native';
import { PostgresLock, PostgresStaleStore } from 'memcached-native/postgres';
import pg from 'pg';

const { MEMCACHED_SERVERS: servers, DATABASE_URL: connectionString } = process.env;
if (!servers || !connectionString) throw new Error('Set MEMCACHED_SERVERS and DATABASE_URL.');

const pool = new pg.Pool({ connectionString, connectionTimeoutMillis: 5000 });
// Its own namespace keeps the example clear of a shared server's data.
const mc = new Memcached({ servers, namespace: `postgres-example:${process.pid}:` });

// Caches share nothing but the servers, so each stands for a process.
const newCache = () =>
  new StampedeCache(mc, {
    ttl: 60,
    lock: new PostgresLock(pool),
    staleStore: new PostgresStaleStore(pool),
    staleStoreTtl: 600,
    onError: (error) => console.log(`  (hidden from callers: ${error})`),
  });

/** @param {string} label @param {unknown} result */
const show = (label, result) => console.log(`  ${label.padEnd(34)}`, result);

const tags = ['reports'];
let loads = 0;
async function report() {
  loads++;
  const { rows } = await pool.query('SELECT 42 AS total FROM pg_sleep(0.1)');
  return rows[0];
}
const outage = () => Promise.reject(new Error('the report is down'));

const fleet = Array.from({ length: 4 }, newCache);
const callers = fleet.flatMap((cache) =>
  Array.from({ length: 250 }, () => cache.getOrLoad('report', report, { tags })),
);
await Promise.all(callers);
await Promise.all(fleet.map((cache) => cache.close()));
show('loads for 1,000 callers', loads);

const cache = newCache();
// A flush would empty a shared server. This too leaves only the copy to be served.
await cache.invalidate('report', { soft: true });
show('the copy outlives an outage', await cache.getOrLoad('report', outage, { tags }));

await cache.invalidateTag('reports');
show('but not an invalidation', await cache.getOrLoad('report', outage, { tags }).catch(String));

await cache.close();
await Promise.all([mc.close(), pool.end()]);
