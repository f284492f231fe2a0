const fs = require('node:fs');
const path = require('node:path');
const { PostgresLock, PostgresStaleStore } = require('memcached-native/postgres');
const { atOnce } = require('../stampede/support/calls');
const { root } = require('../support/child');
const { codeBlocks } = require('../support/markdown');
const { failureOf } = require('../support/outcomes');
const { usePostgres } = require('./support/postgres');

const LONG = 600_000;

const postgres = usePostgres();
let pool;
beforeEach(async () => {
  await postgres.sql('DROP SCHEMA public CASCADE; CREATE SCHEMA public');
  pool = postgres.pool();
});

/** Every table's storage, comment, columns and indexes. */
const catalog = () =>
  postgres.sql(`SELECT relname, relpersistence, obj_description(oid, 'pg_class') AS comment,
      ARRAY(SELECT concat_ws(' ', attname, atttypid, attcollation, attnotnull) FROM pg_attribute
        WHERE attrelid = c.oid AND attnum > 0 ORDER BY attnum) AS columns,
      ARRAY(SELECT pg_get_indexdef(indexrelid) FROM pg_index WHERE indrelid = c.oid ORDER BY 1) AS indexes
    FROM pg_class c WHERE relnamespace = 'public'::regnamespace AND relkind = 'r' ORDER BY 1`);

async function expectWorking(store, lock) {
  await store.set('k', 'v', LONG);
  expect(await store.get('k')).toBe('v');
  await store.delete('k');
  expect(await store.get('k')).toBeUndefined();
  if (!lock) return;
  const lease = await lock.acquire('k', LONG);
  expect(await lease.renew(LONG)).toBe(true);
  await lease.release();
}

describe('format 1', () => {
  // Users' databases hold these. Never change them.
  const TABLES = `
    CREATE UNLOGGED TABLE memcached_native_locks (
      key text COLLATE "C" PRIMARY KEY, owner text NOT NULL, expires timestamptz NOT NULL);
    CREATE INDEX ON memcached_native_locks (expires);
    COMMENT ON TABLE memcached_native_locks IS 'memcached-native lock, format 1';
    CREATE TABLE memcached_native_copies (
      key text COLLATE "C" PRIMARY KEY, value bytea NOT NULL, expires timestamptz NOT NULL);
    CREATE INDEX ON memcached_native_copies (expires);
    COMMENT ON TABLE memcached_native_copies IS 'memcached-native staleStore, format 1'`;
  const ROWS = `
    INSERT INTO memcached_native_locks VALUES
      ('DYQWE8Mo7fFWtWNiAF22yU03AXF9y03vRF5dEPJ8hBU', 'AAAAAAAAAAAAAAAA', '2200-01-01Z'),
      ('cPcyCbdEXncAw8wu5O-Df3ZnGJ7L3bZ6Xn-WbF7KdLM', 'BBBBBBBBBBBBBBBB', '2020-01-01Z');
    INSERT INTO memcached_native_copies VALUES
      ('DYQWE8Mo7fFWtWNiAF22yU03AXF9y03vRF5dEPJ8hBU', '\\x636166c3a900', '2200-01-01Z'),
      ('cPcyCbdEXncAw8wu5O-Df3ZnGJ7L3bZ6Xn-WbF7KdLM', '\\x78', '2020-01-01Z')`;

  test('opens', async () => {
    await postgres.sql(`${TABLES}; ${ROWS}`);
    const [store, lock] = [new PostgresStaleStore(pool), new PostgresLock(pool)];
    expect(await store.get('live')).toBe('café\0');
    expect(await store.get('expired')).toBeUndefined();
    expect(await lock.acquire('live', LONG)).toBeUndefined();
    expect(await lock.acquire('expired', LONG)).toBeDefined();
  });

  test('is what first use makes, and what the manual shows', async () => {
    const drop = 'DROP TABLE memcached_native_locks, memcached_native_copies';
    await expectWorking(new PostgresStaleStore(pool), new PostgresLock(pool));
    const made = await catalog();
    const page = fs.readFileSync(path.join(root, 'docs', 'formats.md'), 'utf8');
    for (const sql of [TABLES, codeBlocks(page, 'sql')[0].code]) {
      await postgres.sql(`${drop}; ${sql}`);
      expect(await catalog()).toEqual(made);
    }
  });

  test.each([
    ['a later format', "COMMENT ON TABLE t IS 'memcached-native staleStore, format 2'", 'format 2'],
    ["a lock's table", "COMMENT ON TABLE t IS 'memcached-native lock, format 1'", 'lock, format'],
    ['a foreign table', 'COMMENT ON TABLE t IS NULL', 'Name another'],
    ['an unlogged table of copies', 'ALTER TABLE t SET UNLOGGED', 'SET LOGGED'],
  ])('%s is refused and left as it is', async (_, change, words) => {
    await postgres.sql(`${TABLES}; ${ROWS}; ALTER TABLE memcached_native_copies RENAME TO t`);
    await postgres.sql(change);
    const state = () => Promise.all([catalog(), postgres.sql('TABLE t')]);
    const before = await state();
    const store = new PostgresStaleStore(pool, { table: 't' });
    expect((await failureOf(store.set('k', 'v', LONG), 'NOT_SUPPORTED')).message).toContain(words);
    await failureOf(store.delete('live'), 'NOT_SUPPORTED');
    expect(await state()).toEqual(before);
  });
});

test.each([
  'Upper Case',
  `"; it's $1 \\ $$ --`,
  'select',
  'excluded',
  't',
  'held',
  `${'é'.repeat(31)}x`,
])('a table may be named %s', async (table) => {
  await postgres.sql('DROP SCHEMA IF EXISTS "My Schema" CASCADE; CREATE SCHEMA "My Schema"');
  const lock = new PostgresLock(pool, { table: `My Schema.${table}` });
  await expectWorking(new PostgresStaleStore(pool, { table }), lock);
  const sql = 'SELECT schemaname FROM pg_tables WHERE tablename::text = $1 ORDER BY 1';
  expect(await postgres.sql(sql, [table])).toEqual([
    { schemaname: 'My Schema' },
    { schemaname: 'public' },
  ]);
});

test('many who make the table at once all succeed', async () => {
  const pools = await atOnce(8, async () => {
    const pool = postgres.pool();
    (await pool.connect()).release();
    return pool;
  });
  await atOnce(8, (i) => new PostgresStaleStore(pools[i]).set(`${i}`, 'v', LONG));
  expect(await postgres.count('memcached_native_copies')).toBe(8);
  expect((await catalog())[0].indexes).toHaveLength(2);
});

test('a role that may not create is told so, and works once the tables exist', async () => {
  await postgres.sql('CREATE ROLE app LOGIN; GRANT USAGE ON SCHEMA public TO app');
  const limited = postgres.pool({ connectionString: postgres.uri.replace('tester@', 'app@') });
  const [store, lock] = [new PostgresStaleStore(limited), new PostgresLock(limited)];
  expect((await failureOf(store.get('k'), 'FAILURE')).message).toContain('permission denied');
  await expectWorking(new PostgresStaleStore(pool), new PostgresLock(pool));
  await postgres.sql('GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO app');
  await expectWorking(store, lock);
});

test('a creation that failed is tried again', async () => {
  const store = new PostgresStaleStore(pool, { table: 'later.copies' });
  expect((await failureOf(store.get('k'), 'FAILURE')).message).toContain('schema "later"');
  await postgres.sql('CREATE SCHEMA later');
  await expectWorking(store);
});

test('a table that was dropped is made again', async () => {
  const [store, lock] = [new PostgresStaleStore(pool), new PostgresLock(pool)];
  await expectWorking(store, lock);
  const lease = await lock.acquire('k', LONG);
  await postgres.sql('DROP TABLE memcached_native_locks, memcached_native_copies');
  expect(await lease.renew(LONG)).toBe(false);
  await expectWorking(store, lock);
});

test("the database's encoding and the pool's parsers do not matter", async () => {
  await postgres.sql("CREATE DATABASE latin ENCODING 'LATIN1' TEMPLATE template0");
  const types = { getTypeParser: (oid) => (oid === 25 ? String : () => 'replaced') };
  const connectionString = postgres.uri.replace(/postgres$/, 'latin');
  const latin = postgres.pool({ connectionString, types });
  await new PostgresStaleStore(latin).set('😀', '😀', LONG);
  expect(await new PostgresStaleStore(latin).get('😀')).toBe('😀');
});
