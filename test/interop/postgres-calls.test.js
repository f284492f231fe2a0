const { PostgresLock, PostgresStaleStore } = require('memcached-native/postgres');
const { atOnce } = require('../stampede/support/calls');
const { behavesAsLock } = require('../stampede/support/lock-contract');
const { times } = require('../support/lists');
const { codesOf, failureOf, outcomeOf } = require('../support/outcomes');
const { deferred, turn, until } = require('../support/waiting');
const { usePostgres } = require('./support/postgres');

const LONG = 600_000;
const MIB = 2 ** 20;
const ODD = ['', '\0', 'a\0b', 'NULL', `'"\\{,}$1`, '\ufeffé😀', '\ufffd', 'x'.repeat(100_000)];
const NAMES = [...ODD, '\ud800', '\ud801', `${'x'.repeat(100_000)}y`];

const postgres = usePostgres();
let tests = 0;
let table, pool;
beforeEach(() => {
  table = `table${++tests}`;
  pool = postgres.pool();
});

const inserts = () => pool.sent.filter(({ text }) => text.startsWith('INSERT'));

describe('PostgresLock', () => {
  let lock;
  beforeEach(() => void (lock = new PostgresLock(pool, { table })));

  behavesAsLock(() => lock);

  test('keeps any names apart, and refuses a bad call alone', async () => {
    const acquireAll = () => Promise.all(NAMES.map((name) => lock.acquire(name, LONG)));
    const bad = codesOf([lock.acquire(1, LONG), lock.acquire('k', NaN), lock.acquire('k', 1e300)]);
    expect(await acquireAll()).not.toContain(undefined);
    expect(await acquireAll()).toEqual(NAMES.map(() => undefined));
    expect(await bad).toEqual(['INVALID_ARGUMENTS']);
  });

  test('joins acquisitions, renewals and releases into a query each', async () => {
    await lock.acquire('first', LONG);
    pool.sent.length = 0;
    const leases = await atOnce(100, (i) => lock.acquire(`${i}`, LONG));
    expect(await atOnce(100, (i) => leases[i].renew(LONG))).not.toContain(false);
    await atOnce(100, (i) => leases[i].release());
    expect(pool.sent).toHaveLength(3);
    expect(await postgres.count(table)).toBe(1);
  });

  test("tells a lapsed lease from its successor's in one batch", async () => {
    const lapsed = await lock.acquire('k', 1);
    let successor;
    await until(async () => (successor = await lock.acquire('k', LONG)));
    expect(await Promise.all([successor.renew(LONG), lapsed.renew(1)])).toEqual([true, false]);
    await Promise.all([successor.release(), lapsed.release()]);
    expect(await postgres.count(table)).toBe(0);
  });

  test('sweeps out the rows of holders that never released', async () => {
    await atOnce(10, (i) => lock.acquire(`${i}`, 1));
    await until(async () => (await postgres.count(`${table} WHERE expires > now()`)) === 0);
    await new PostgresLock(pool, { table }).acquire('held', LONG);
    await until(async () => (await postgres.count(table)) === 1);
    expect(await lock.acquire('held', LONG)).toBeUndefined();
  });
});

describe('PostgresStaleStore', () => {
  let store;
  beforeEach(() => void (store = new PostgresStaleStore(pool, { table })));

  test('keeps any keys apart and values exactly, and refuses a bad call alone', async () => {
    const valueOf = (i) => ODD[i % ODD.length];
    const bad = [
      failureOf(store.set('k', '\ud800', LONG), 'INVALID_ARGUMENTS'),
      failureOf(store.set('k', 1, LONG), 'INVALID_ARGUMENTS'),
      failureOf(store.set('k', 'v', Infinity), 'INVALID_ARGUMENTS'),
      failureOf(store.get(undefined), 'INVALID_ARGUMENTS'),
      failureOf(store.set('k', 'x'.repeat(32 * MIB + 1), LONG), 'E2BIG'),
    ];
    await Promise.all([...bad, ...NAMES.map((key, i) => store.set(key, valueOf(i), 1e13))]);
    const values = await Promise.all([...NAMES, 'k'].map((key) => store.get(key)));
    expect(values).toEqual([...NAMES.map((_, i) => valueOf(i)), undefined]);
  });

  test('does calls on a key in the order made', async () => {
    const model = new Map();
    const expected = [];
    const reads = [];
    const writes = [];
    for (let i = 0, state = 1; i < 300; i++) {
      state = (state * 48271) % 2147483647;
      const key = `k${state % 7}`;
      if (state % 5 < 2) {
        expected.push(model.get(key));
        reads.push(store.get(key));
      } else if (state % 5 < 4) {
        model.set(key, `${i}`);
        writes.push(store.set(key, `${i}`, LONG));
      } else {
        model.delete(key);
        writes.push(store.delete(key));
      }
      if (i % 40 === 0) await turn();
    }
    expect(await Promise.all(reads)).toEqual(expected);
    await Promise.all(writes);
  });

  test('never answers a read from a query that was sent before it', async () => {
    await store.set('k', 'old', LONG);
    const [answered, gate] = [deferred(), deferred()];
    pool.beforeAnswer = () => (answered.resolve(), gate.promise);
    const early = store.get('k');
    await answered.promise;
    await new PostgresStaleStore(postgres.pool(), { table }).set('k', 'new', LONG);
    const late = store.get('k');
    gate.resolve();
    expect(await Promise.all([early, late])).toEqual(['old', 'new']);
  });

  test("ends a value by the database's clock", async () => {
    const now = jest.spyOn(Date, 'now').mockReturnValue(0);
    await Promise.all([store.set('short', 'v', 1), store.set('long', 'v', LONG)]);
    now.mockRestore();
    await until(async () => (await store.get('short')) === undefined);
    expect(await store.get('long')).toBe('v');
  });

  test('bounds a batch in rows', async () => {
    await atOnce(2500, (i) => store.set(`${i}`, `${i}`, LONG));
    expect(inserts().map(({ values }) => values[0].length)).toEqual([1000, 1000, 500]);
    expect(await atOnce(2500, (i) => store.get(`${i}`))).toEqual(times(2500, String));
  });

  test('bounds a batch and its answer in bytes, and sends a larger value alone', async () => {
    const values = [1.5, 1.5, 1.5, 5].map((size, i) => `${i}`.repeat(size * MIB));
    await atOnce(4, (i) => store.set(`${i}`, values[i], LONG));
    expect(inserts().map(({ values }) => values[0].length)).toEqual([2, 1, 1]);
    pool.received.length = 0;
    expect(await atOnce(4, async (i) => (await store.get(`${i}`)) === values[i])).not.toContain(
      false,
    );
    const sizes = pool.received.map((rows) => rows.map(({ data }) => atob(data ?? '')).join(''));
    expect(Math.max(...sizes.map(({ length }) => length))).toBe(5 * MIB);
  });

  test.each([
    ['calls', 50_000, () => store.get('k')],
    ['bytes', 128, () => store.set('k', 'x'.repeat(MIB), LONG)],
  ])('refuses what is beyond a full queue of %s, until it drains', async (_, count, call) => {
    await pool.end();
    const waiting = codesOf(times(count, call));
    await failureOf(call(), 'OVERLOADED');
    expect(await waiting).toEqual(['FAILURE']);
    await failureOf(call(), 'FAILURE');
  });

  describe('sweeping', () => {
    const addExpired = (count) =>
      postgres.sql(`INSERT INTO ${table} SELECT n, '', now() FROM generate_series(1, ${count}) n`);

    test('clears a backlog in bounded steps, and skips a row that is locked', async () => {
      await store.get('k');
      await addExpired(3500);
      const session = await postgres.session();
      await session.query(`BEGIN; SELECT FROM ${table} WHERE key = '1' FOR UPDATE`);
      await new PostgresStaleStore(pool, { table }).set('k', 'v', LONG);
      await until(async () => (await postgres.count(table)) === 2).finally(() => session.end());
      expect(Math.max(...pool.received.map((rows) => rows?.length ?? 0))).toBe(1000);
      expect(await store.get('k')).toBe('v');
    });

    test('keeps up with writes', async () => {
      for (let round = 0; round < 20; round++) {
        await atOnce(500, (i) => store.set(`${round} ${i}`, 'v', 1));
      }
      await until(() => pool.idleCount === pool.totalCount && pool.waitingCount === 0);
      expect(await postgres.count(table)).toBeLessThanOrEqual(2000);
    });

    test('stops when the pool ends', async () => {
      await store.get('k');
      await addExpired(5000);
      await new PostgresStaleStore(pool, { table }).set('k', 'v', LONG);
      const sent = pool.sent.length;
      await pool.end();
      expect((await outcomeOf(store.get('k'))).message).toContain('pool');
      expect(await postgres.count(table)).toBeGreaterThan(3000);
      expect(pool.sent).toHaveLength(sent);
    });
  });
});

test.each(['read\\ committed', 'serializable'])(
  'batches in opposite orders neither deadlock nor fail, if the default isolation is %s',
  async (isolation) => {
    const options = `-c default_transaction_isolation=${isolation}`;
    const work = async (i) => {
      const pool = postgres.pool({ options });
      const store = new PostgresStaleStore(pool, { table });
      const lock = new PostgresLock(pool, { table: `${table} locks` });
      const keys = i % 2 ? times(400, String) : times(400, String).reverse();
      for (let round = 0; round < 5; round++) {
        await Promise.all(keys.map((key) => store.set(key, 'v', round % 2 ? 1 : LONG)));
        const leases = (await Promise.all(keys.map((key) => lock.acquire(key, 5)))).filter(Boolean);
        await Promise.all(leases.map((lease) => lease.renew(5)));
        await Promise.all(leases.map((lease) => lease.release()));
        await Promise.all(keys.map((key) => store.delete(key)));
      }
    };
    expect(await codesOf(times(4, work))).toEqual(['resolved']);
  },
);
