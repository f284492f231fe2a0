const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');

const fixtures = useFixtures({ healthy: true });
const UNTIL_CLOSED = { sampleMs: 600_000 };
let mc;
beforeEach(async () => {
  mc = fixtures.client(await fixtures.servers(2), { hashKeys: true, nearCache: { ttlMs: 60_000 } });
});

test('gives the keys most used through any call and view, with their servers and shares', async () => {
  await mc.get('before');
  const [hot, top] = [mc.hotKeys(UNTIL_CLOSED), mc.hotKeys({ ...UNTIL_CLOSED, count: 1 })];
  const grouped = mc.withNamespace('n:').byKey('group');
  await mc.set('a b', 1);
  for (let i = 0; i < 3; i++) await mc.get('a b');
  await Promise.all([
    mc.getMany(['a b', 'c']),
    grouped.delete('c'),
    grouped.setMany([['c', 1]]),
    mc.version(),
  ]);
  const expected = [
    { key: 'a b', namespace: '', server: mc.serverFor('a b'), share: 5 / 8 },
    { key: 'c', namespace: 'n:', server: grouped.serverFor('c'), share: 2 / 8 },
    { key: 'c', namespace: '', server: mc.serverFor('c'), share: 1 / 8 },
  ];
  await mc.close();
  expect([await hot, await top]).toEqual([expected, expected.slice(0, 1)]);
  await expect(mc.hotKeys()).rejects.toMatchObject({ code: 'CLOSED' });
});

test('finds a key that is thinly spread, or comes late, among many more than it follows', async () => {
  const hot = mc.hotKeys(UNTIL_CLOSED);
  const keyAt = (i) => (i % 500 === 0 ? 'thin' : i >= 19_000 && i % 10 === 1 ? 'late' : `k${i}`);
  await mc.getMany(times(20_000, keyAt));
  await mc.close();
  const found = await hot;
  expect(found).toHaveLength(10);
  expect(found.slice(0, 2)).toMatchObject([
    { key: 'late', share: expect.closeTo(0.005, 3) },
    { key: 'thin', share: expect.closeTo(0.002, 3) },
  ]);
});

test('ends after sampleMs, or at an abort', async () => {
  expect(await mc.hotKeys({ sampleMs: 5 })).toEqual([]);
  const aborted = mc.hotKeys({ ...UNTIL_CLOSED, signal: AbortSignal.timeout(5) });
  await expect(aborted).rejects.toMatchObject({ name: 'TimeoutError' });
});

test.each([{ sampleMs: 0 }, { count: 1001 }, { count: 1.5 }, { seconds: 1 }, 5])(
  'rejects the options %j',
  (options) => expect(mc.hotKeys(options)).rejects.toMatchObject({ code: 'INVALID_ARGUMENTS' }),
);
