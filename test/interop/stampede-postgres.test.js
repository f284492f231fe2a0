const fs = require('node:fs');
const path = require('node:path');
const { KeyvPostgres } = require('@keyv/postgres');
const { Keyv } = require('keyv');
const { PostgresLock, PostgresStaleStore } = require('memcached-native/postgres');
const { filesUnder } = require('../../deps/project');
const { useCaches } = require('../stampede/support');
const { failing, unexpected } = require('../stampede/support/calls');
const { expectOnlyWinnerWaits, loadsOncePerHerd, useFleet } = require('../stampede/support/fleet');
const { outputOf, root } = require('../support/child');
const { times } = require('../support/lists');
const { aimedAt, codeBlocks, needsPostgres, promisedOutput } = require('../support/markdown');
const { until } = require('../support/waiting');
const { usePostgres } = require('./support/postgres');

// In this order, each test's caches close before its pools end.
const world = useCaches();
const postgres = usePostgres();

const server = () => world.servers[0].address;

describe('eight processes with PostgresLock', () => {
  const fleet = useFleet();
  loadsOncePerHerd(fleet, () => ({ server: server(), postgresLock: postgres.uri }));

  test('only the winner waits when memcached is flushed and just PostgreSQL has a copy', () => {
    const options = { server: server(), postgresLock: postgres.uri, postgresStore: postgres.uri };
    return expectOnlyWinnerWaits(fleet, options, () => world.client.flush());
  });
});

describe('PostgresStaleStore behind a cache', () => {
  const tags = ['users'];
  const cacheOf = () => world.cache({ staleStore, staleStoreTimeoutMs: 20_000 });
  const hasCopy = async (value) => {
    const sql = 'SELECT 1 FROM memcached_native_copies WHERE position($1::bytea IN value) > 0';
    return (await postgres.sql(sql, [Buffer.from(btoa(value))])).length > 0;
  };
  let staleStore;
  beforeEach(() => void (staleStore = new PostgresStaleStore(postgres.pool())));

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

describe.each(['are new', 'exist'])('on tables that %s, a cold batch of 100 keys', (state) => {
  test.each([
    ['one shared tag', () => ['shared']],
    ['a tag for each', (key) => [key]],
  ])('with %s makes at most 20 queries', async (name, tags) => {
    const backends = (pool) => ({
      lock: new PostgresLock(pool, { table: `locks that ${state}, ${name}` }),
      staleStore: new PostgresStaleStore(pool, { table: `copies that ${state}, ${name}` }),
      staleStoreTimeoutMs: 20_000,
    });
    const keys = times(100, String);
    const values = new Map(keys.map((key) => [key, `value ${key}`]));
    const other = world.cache(backends(postgres.pool()));
    if (state === 'exist') await other.getOrLoad('earlier', () => 'value');

    const pool = postgres.pool();
    const cache = world.cache(backends(pool));
    expect(await cache.getOrLoadMany(keys, () => values, { tags })).toEqual(values);
    await cache.close();
    expect(pool.sent.length).toBeLessThanOrEqual(20);
    expect(world.errors).toEqual([]);

    expect(await postgres.count(`"locks that ${state}, ${name}"`)).toBe(0);
    await world.client.flush();
    expect(await other.getOrLoadMany(keys, failing(), { tags })).toEqual(values);
  });
});

test("Keyv's PostgreSQL store works as a staleStore too", async () => {
  const staleStore = new Keyv(new KeyvPostgres({ uri: postgres.uri }));
  const cache = world.cache({ staleStore, staleStoreTimeoutMs: 20_000 });
  try {
    await cache.set('k', 'last good');
    await world.client.flush();
    expect(await cache.getOrLoad('k', failing())).toBe('last good');
    await cache.invalidate('k');
    await expect(cache.getOrLoad('k', failing())).rejects.toThrow('the service is down');
  } finally {
    await cache.close();
    await staleStore.disconnect();
  }
});

describe('the examples', () => {
  const run = (args) =>
    outputOf(args, { env: { MEMCACHED_SERVERS: server(), DATABASE_URL: postgres.uri } });
  const blocks = ['README.md', ...filesUnder('docs', /\.md$/)].flatMap((page) =>
    codeBlocks(fs.readFileSync(path.join(root, page), 'utf8'), 'js')
      .filter(needsPostgres)
      .map((block) => ({ page, ...block })),
  );

  test.each(blocks)('$page:$line runs and prints what it says', async ({ code }) => {
    const stdout = await run(['--input-type=module', '-e', aimedAt(server(), code)]);
    expect(stdout).toMatch(promisedOutput(code));
  });

  test('examples/postgres.mjs shows one load, the copy and its invalidation', async () => {
    expect(await run(['examples/postgres.mjs'])).toMatch(
      /callers +1\n[^]+outage +{ total: 42 }\n[^]*invalidation +Error: the report is down\n$/,
    );
  });
});
