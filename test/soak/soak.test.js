const { runNode } = require('../support/child');
const { ABSENT, Ledger, valueFor } = require('./ledger');
const { problemsOf } = require('./verdict');

describe("the soak's ledger", () => {
  /** A key that has been written three times. */
  function written({ failover = false } = {}) {
    const ledger = new Ledger('key', { life: 0 }, failover);
    for (let write = 0; write < 3; write++) ledger.overwrite(ledger.next(), 0, 0);
    return ledger;
  }

  test('accepts the last write', () => {
    expect(written().checkValue(valueFor('key', 3), 0)).toBe(3);
  });

  test.each([
    ["another key's value", valueFor('other', 3)],
    ['an overwritten value', valueFor('key', 2)],
    ['a value never written', valueFor('key', 4)],
    ['a value cut short', valueFor('key', 3).slice(0, -1)],
    ['a miss', undefined],
  ])('refuses %s', (_, value) => {
    expect(() => written().checkValue(value, 0)).toThrow('while it held write 3');
  });

  test('accepts a miss after a restart, and then no hit', () => {
    const ledger = written();
    ledger.server.life = 2;
    expect(ledger.checkValue(undefined, 2)).toBe(ABSENT);
    expect(() => ledger.checkPresence(true, 2)).toThrow('a hit');
  });

  test('accepts a failed write until a much later one has succeeded', () => {
    const ledger = written();
    ledger.doubt(ledger.next(), 0);
    expect(ledger.checkValue(valueFor('key', 4), 0)).toBe(4);
    ledger.overwrite(ledger.next(), 0, 60_000);
    expect(() => ledger.checkValue(valueFor('key', 4), 0)).toThrow('while it held write 5');
  });

  test("accepts an old value under failover, but not another key's", () => {
    expect(written({ failover: true }).checkValue(valueFor('key', 1), 0)).toBe(1);
    expect(() => written({ failover: true }).checkValue(valueFor('other', 1), 0)).toThrow('other');
  });
});

describe("the soak's verdict", () => {
  const samples = (grow) =>
    Array.from({ length: 40 }, (_, at) => ({ mib: 90, threads: 30, descriptors: 60, ...grow(at) }));
  const good = { seconds: 600, answered: 20_000_000, outages: 9, samples: samples(() => {}) };

  test('passes a full run whose memory grows only while it warms up', () => {
    const warming = samples((at) => ({ mib: Math.min(at, 9) * 20 }));
    expect(problemsOf({ ...good, samples: warming })).toEqual([]);
  });

  test.each([
    ['too few calls', { answered: 19_999_999 }, /Only/],
    ['no outage', { outages: 0 }, /outage/],
    ['growing memory', { samples: samples((at) => ({ mib: 90 + 2 * at })) }, /memory/],
    ['leaked threads', { samples: samples((at) => ({ threads: 3 * at })) }, /threads/],
    ['leaked descriptors', { samples: samples((at) => ({ descriptors: 9 * at })) }, /descriptors/],
  ])('fails one with %s', (_, change, problem) => {
    expect(problemsOf({ ...good, ...change })).toEqual([expect.stringMatching(problem)]);
  });
});

test('the soak refuses a length that is no number', async () => {
  expect(await runNode(['test/soak/run.js', '--seconds', 'ten'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('--seconds'),
  });
});
