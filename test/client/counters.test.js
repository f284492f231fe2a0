const { rawCodec } = require('memcached-native');
const { times } = require('../support/lists');
const { failureOf } = require('../support/outcomes');
const { inDefaultMode, inEveryMode } = require('../support/setups');

const MAX = 2n ** 64n - 1n;

inEveryMode((t) => {
  test('a miss is undefined and creates nothing', async () => {
    expect(await t.mc.increment('n')).toBeUndefined();
    expect(await t.mc.decrement('n', 1n)).toBeUndefined();
    expect(await t.item('n')).toBeUndefined();
  });

  test('a stored integer counts by 1, or by the delta', async () => {
    await t.mc.set('n', 10);
    expect(await t.mc.increment('n')).toBe(11);
    expect(await t.mc.increment('n', 89)).toBe(100);
    expect(await t.mc.increment('n', 0)).toBe(100);
    expect(await t.mc.decrement('n')).toBe(99);
    expect(await t.mc.decrement('n', 90)).toBe(9);
    expect(await t.mc.get('n')).toBe(9);
  });

  test('decrement stops at 0 and increment wraps at 2^64', async () => {
    await t.mc.set('n', 3);
    expect(await t.mc.decrement('n', 10)).toBe(0);
    expect(await t.mc.increment('n', MAX)).toBe(MAX);
    expect(await t.mc.get('n')).toBe(MAX);
    expect(await t.mc.increment('n', 2n)).toBe(1n);
  });

  test('a delta is not cut to 32 bits', async () => {
    await t.mc.set('n', 0);
    expect(await t.mc.increment('n', 2 ** 40)).toBe(2 ** 40);
    expect(await t.mc.decrement('n', 2 ** 32)).toBe(2 ** 40 - 2 ** 32);
  });

  test('a number delta gives DECODE_FAILURE, not a rounded count, past 2^53', async () => {
    await t.mc.set('n', Number.MAX_SAFE_INTEGER - 1);
    expect(await t.mc.increment('n')).toBe(Number.MAX_SAFE_INTEGER);
    const error = await failureOf(t.mc.increment('n', 2), 'DECODE_FAILURE');
    expect(error).toMatchObject({ key: 'n', message: expect.stringContaining('bigint') });
    expect(await t.mc.increment('n', 0n)).toBe(2n ** 53n + 1n);
  });

  test('a missing key becomes `initial`, without the delta', async () => {
    expect(await t.mc.increment('up', 5, { initial: 100 })).toBe(100);
    expect(await t.mc.increment('up', 5, { initial: 100 })).toBe(105);
    expect(await t.mc.decrement('down', 5, { initial: 100 })).toBe(100);
    expect(await t.mc.decrement('down', 5, { initial: 100 })).toBe(95);
    expect(await t.mc.increment('zero', undefined, { initial: 0 })).toBe(0);
    expect(await t.mc.get('up')).toBe(105);
  });

  test("the result has the delta's type, whatever that of `initial`", async () => {
    expect(await t.mc.increment('a', 1n, { initial: 7 })).toBe(7n);
    expect(await t.mc.increment('b', 1, { initial: 7n })).toBe(7);
    expect(await t.mc.decrement('c', 1n, { initial: MAX })).toBe(MAX);
    expect(await t.mc.decrement('c', 1n)).toBe(MAX - 1n);
  });

  test("a new counter has the codec's encoding", async () => {
    const codec = { encode: (n) => ({ data: Buffer.from(`${n}`), flags: 77 }), decode: Number };
    await t.mc.withCodec(codec).increment('n', 1, { initial: 12 });
    expect(await t.item('n')).toMatchObject({ text: '12', flags: 77 });
  });

  test('a codec for bytes alone gets digits, and one that hides them is refused', async () => {
    expect(await t.mc.withCodec(rawCodec()).increment('raw', 1, { initial: 12 })).toBe(12);
    expect(await t.item('raw')).toMatchObject({ text: '12', flags: 0 });
    const boxed = { encode: (n) => ({ data: Buffer.from(`<${n}>`), flags: 0 }), decode: String };
    await failureOf(t.mc.withCodec(boxed).increment('n', 1, { initial: 1 }), 'ENCODE_FAILURE');
    expect(await t.item('n')).toBeUndefined();
  });

  test('ttl applies when the counter is created, and counting leaves it', async () => {
    await t.mc.increment('n', 1, { initial: 9, ttl: 100 });
    await t.mc.increment('n', 1, { initial: 9, ttl: 5000 });
    const { ttl } = await t.item('n');
    expect(ttl).toBeGreaterThan(0);
    expect(ttl).toBeLessThanOrEqual(100);
  });

  test('clients that race to create a counter lose no count', async () => {
    const clients = [t.mc, await t.connect()];
    const counts = await Promise.all(
      times(100, (i) => clients[i % 2].increment('n', 1, { initial: 1 })),
    );
    expect(counts.sort((a, b) => a - b)).toEqual(times(100, (i) => i + 1));
  });

  test('an item that is no count rejects alone and stays as it is', async () => {
    await t.mc.setMany(Object.entries({ word: 'abc', negative: -1, n: 1 }));
    const [word, negative, count] = await Promise.all([
      failureOf(t.mc.increment('word', 1, { initial: 0 }), 'CLIENT_ERROR'),
      failureOf(t.mc.decrement('negative'), 'CLIENT_ERROR'),
      t.mc.increment('n'),
    ]);
    expect(word).toMatchObject({ key: 'word', server: t.mc.serverFor('word') });
    expect(negative.message).toMatch(/numeric|number|integer/);
    expect(count).toBe(2);
    expect(await t.mc.get('word')).toBe('abc');
  });
});

describe('decimal text', () => {
  inDefaultMode((t) => {
    test('is its number, as a delta, an initial count and a number of attempts', async () => {
      expect(await t.mc.increment('n', '2', { initial: '10' })).toBe(10);
      expect(await t.mc.increment('n', '2')).toBe(12);
      expect(await t.mc.update('n', (n) => n + 1, { ttl: '0', attempts: '3' })).toBe(13);
    });
  });
});
