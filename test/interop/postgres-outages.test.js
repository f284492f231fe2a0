const { fork } = require('node:child_process');
const { once } = require('node:events');
const { PostgresStaleStore } = require('memcached-native/postgres');
const { useCaches } = require('../stampede/support');
const { failing } = require('../stampede/support/calls');
const { inChild } = require('../support/child');
const { times } = require('../support/lists');
const { failureOf } = require('../support/outcomes');
const { until } = require('../support/waiting');
const { usePostgres } = require('./support/postgres');

const LONG = 600_000;

const world = useCaches();
const postgres = usePostgres();

function startTraffic() {
  const args = [world.servers[0].address, postgres.uri];
  const child = fork(require.resolve('./support/postgres-traffic.js'), args, { execArgv: [] });
  const exit = once(child, 'exit');
  const ask = (...message) =>
    new Promise((resolve, reject) => {
      child.once('message', resolve).send(message, (error) => error && reject(error));
      exit.then(([code]) => reject(new Error(`The process ended with ${code}`)));
    });
  async function goesOn() {
    const before = await ask('counts');
    await until(async () => (await ask('counts')).reads > before.reads + 50);
  }
  return { child, exit, ask, goesOn };
}

test.each(['fast', 'immediate'])('processes under load outlive a stop that is %s', async (mode) => {
  const processes = times(2, startTraffic);
  const allGoOn = () => Promise.all(processes.map(({ goesOn }) => goesOn()));
  try {
    await allGoOn();
    await postgres.halt(mode);
    await allGoOn().finally(postgres.start);
    await allGoOn();
    const staleStore = new PostgresStaleStore(postgres.pool());
    const client = world.connect({ namespace: '' });
    const cache = world.cache({ staleStore, staleStoreTimeoutMs: 20_000 }, client);
    for (const [i, { ask, child, exit }] of processes.entries()) {
      expect((await ask('counts')).hidden).toBeGreaterThan(0);
      expect(await ask('load', `${mode} ${i}`)).toBe(1);
      child.disconnect();
      expect(await exit).toEqual([0, null]);
      await client.flush();
      expect(await cache.getOrLoad(`${mode} ${i}`, failing())).toBe(1);
    }
  } finally {
    for (const { child } of processes) child.kill('SIGKILL');
  }
});

test('an idle connection that the server ends, and a sweep that fails, end no process', async () => {
  await new PostgresStaleStore(postgres.pool(), { table: 'unswept' }).set('old', 'v', 1);
  await postgres.sql('CREATE ROLE writer LOGIN; GRANT SELECT, INSERT, UPDATE ON unswept TO writer');
  const main = async (uri) => {
    const { PostgresStaleStore } = require('memcached-native/postgres');
    const { Pool } = require('pg');
    const { until } = require('./test/support/waiting');
    const connectionString = uri.replace('tester@', 'writer@');
    const pool = new Pool({ connectionString, allowExitOnIdle: true });
    const store = new PostgresStaleStore(pool, { table: 'unswept' });
    await store.set('k', 'v', 600_000);
    await until(() => pool.idleCount === pool.totalCount);
    await store.get('k');
    const admin = new Pool({ connectionString: uri });
    await admin.query(
      "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'writer'",
    );
    await admin.end();
    await until(() => pool.totalCount === 0);
    return store.get('k');
  };
  expect(await inChild(main, postgres.uri)).toBe('v');
});

test('a query that hangs fails alone, and only the first is left on the server', async () => {
  const pool = postgres.pool({ max: 1 });
  const store = new PostgresStaleStore(pool, { table: 'blocked' });
  await Promise.all([store.set('stuck', 'old', LONG), store.set('free', 'v', LONG)]);
  const session = await postgres.session();
  try {
    await session.query('BEGIN; SELECT FROM blocked FOR UPDATE');
    const stuck = failureOf(store.set('stuck', 'new', LONG), 'TIMEOUT');
    const waiting = () => postgres.count("pg_stat_activity WHERE wait_event_type = 'Lock'");
    await until(waiting);
    const behind = expect(store.delete('stuck')).rejects.toThrow(/statement timeout|not answer/);
    expect(await store.get('free')).toBe('v');
    await Promise.all([stuck, behind]);
    await until(async () => (await waiting()) === 1);
  } finally {
    await session.end();
  }
});

test('a call that gets no connection fails, and is not sent later', async () => {
  const pool = postgres.pool({ max: 1 });
  const store = new PostgresStaleStore(pool, { table: 'starved' });
  await store.get('k');
  const client = await pool.connect();
  await failureOf(store.set('k', 'v', LONG), 'TIMEOUT').finally(() => client.release());
  expect(await store.get('k')).toBeUndefined();
});
