const { KeyvPostgres } = require('@keyv/postgres');
const { Keyv } = require('keyv');
const { Pool } = require('pg');
const { useCaches } = require('../stampede/support');
const { failing, unexpected } = require('../stampede/support/calls');
const { expectOnlyWinnerWaits, loadsOncePerHerd, useFleet } = require('../stampede/support/fleet');
const { behavesAsLock } = require('../stampede/support/lock-contract');
const { until } = require('../support/waiting');
const { startPostgres } = require('./support/postgres');

// jest cannot import an ES module, but Node's own loader can.
const importNatively = require('node:vm').runInThisContext('(url) => import(url)', {
  importModuleDynamically: require('node:vm').constants.USE_MAIN_CONTEXT_DEFAULT_LOADER,
});

const world = useCaches();
let postgres;
let pool;
let lock;
let staleStore;

beforeAll(async () => {
  postgres = await startPostgres();
  pool = new Pool({ connectionString: postgres.uri }).on('error', () => {});
  const { PostgresLock } = await importNatively(
    require.resolve('../../examples/postgres-lock.mjs'),
  );
  lock = new PostgresLock(pool);
  await lock.createTable();
  // An idle connection that the server ends would raise an error on a pool that Keyv keeps private.
  staleStore = new Keyv(new KeyvPostgres({ uri: postgres.uri, maxUses: 1 }));
  await staleStore.set('ready', true);
});

afterAll(async () => {
  await Promise.all([pool?.end(), staleStore?.disconnect()]);
  await postgres?.stop();
});

const server = () => world.servers[0].address;

describe('the PostgreSQL lock of the examples', () => {
  behavesAsLock(() => lock);
});

describe('eight processes with that lock', () => {
  const fleet = useFleet();
  loadsOncePerHerd(fleet, () => ({ server: server(), postgresLock: postgres.uri }));

  test('only the winner waits when memcached is flushed and just PostgreSQL has a copy', () => {
    const options = { server: server(), postgresLock: postgres.uri, postgresStore: postgres.uri };
    return expectOnlyWinnerWaits(fleet, options, () => world.client.flush());
  });
});

describe('PostgreSQL through Keyv as the staleStore', () => {
  const tags = ['users'];
  const cacheOf = () => world.cache({ staleStore, staleStoreTimeoutMs: 20_000 });
  const hasCopy = async (value) => {
    const sql = 'SELECT 1 FROM keyv WHERE strpos(value, $1) > 0';
    return (await pool.query(sql, [btoa(value)])).rowCount > 0;
  };

  async function copyOf(key) {
    await world.client.flush();
    const cache = cacheOf();
    return cache.getOrLoad(key, failing()).catch(() => undefined);
  }

  test('keeps any key and any bytes', async () => {
    const [key, value] = [`'\0\ud800 ${'k'.repeat(1000)}`, Buffer.from([0, 255, 39])];
    const cache = cacheOf();
    await cache.getOrLoad(key, () => value);
    await cache.close();
    expect(await copyOf(key)).toEqual(value);
  });

  test.each([
    ['invalidate', (cache) => cache.invalidate('k')],
    ['invalidateTag', (cache) => cache.invalidateTag('users')],
  ])('does not serve a copy that lands after %s', async (value, invalidate) => {
    const late = {
      get: (key) => staleStore.get(key),
      delete: (key) => staleStore.delete(key),
      async set(key, ...rest) {
        if (key.includes(':copy:')) await invalidate(cacheOf());
        return staleStore.set(key, ...rest);
      },
    };
    const cache = world.cache({ staleStore: late, staleStoreTimeoutMs: 20_000 });
    await cache.getOrLoad('k', () => value, { tags });
    await cache.close();
    expect(await hasCopy(value)).toBe(true);
    expect(await copyOf('k')).toBeUndefined();
  });

  test('while it is down, loads and reads work and invalidations reject', async () => {
    const cache = cacheOf();
    await postgres.halt();
    expect(await cache.getOrLoad('k', () => 'v', { tags })).toBe('v');
    expect(await cache.getOrLoad('k', unexpected)).toBe('v');
    await expect(cache.invalidate('k')).rejects.toThrow('staleStore');
    await expect(cache.invalidateTag('users')).rejects.toThrow('staleStore');
    await postgres.start();
    await cache.invalidate('k');
    await cache.getOrLoad('k', () => 'recovered');
    await until(() => hasCopy('recovered'));
  });
});
