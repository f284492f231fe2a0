// What needs no database. The rest is in test/interop.
const { PostgresLock, PostgresStaleStore } = require('memcached-native/postgres');
const { Client, Pool } = require('pg');
const { thrownBy } = require('../support/outcomes');

const NOWHERE = { host: '/never/dialled' };

describe.each([
  ['PostgresLock', PostgresLock],
  ['PostgresStaleStore', PostgresStaleStore],
])('%s', (_, Backend) => {
  test('refuses what is not a pool', () => {
    for (const pool of [undefined, null, {}, 'postgresql://a:secret@b', new Client(NOWHERE)]) {
      const { message } = thrownBy(() => new Backend(pool));
      expect(message).toContain('pg.Pool');
      expect(message).not.toContain('secret');
    }
  });

  test.each([
    '',
    'a.',
    '.a',
    'a.b.c',
    'a\0',
    '\ud800',
    'é'.repeat(32),
    `${'s'.repeat(64)}.t`,
    1,
    null,
  ])('refuses the table %j', (table) => {
    expect(thrownBy(() => new Backend(new Pool(NOWHERE), { table })).message).toContain('63 bytes');
  });

  test('refuses an unknown option', () => {
    const { message } = thrownBy(() => new Backend(new Pool(NOWHERE), { tableName: 't' }));
    expect(message).toContain('known: table');
  });
});

test('a pool gets one listener and no connection, however many objects share it', () => {
  const pool = new Pool(NOWHERE);
  for (let i = 0; i < 20; i++) [new PostgresLock(pool), new PostgresStaleStore(pool)];
  expect([pool.listenerCount('error'), pool.totalCount]).toEqual([1, 0]);
});
