const { runNode } = require('../support/child');
const { Row } = require('./cache-user');
const { Counter, INITIAL } = require('./counter');
const { ABSENT, Ledger, Life, valueFor } = require('./ledger');
const { problemsOf } = require('./verdict');

describe("the soak's ledger", () => {
  /** A key that has been written three times. */
  function written({ loose = false, repair } = {}) {
    const ledger = new Ledger({ key: 'key', label: 'key', life: new Life(), loose, repair });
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
    ledger.life.beginEmptying();
    ledger.life.endEmptying();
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

  test('accepts the old value after a missed write, and no miss, without repair', () => {
    const ledger = written();
    ledger.miss(ledger.next(), 0);
    expect(ledger.checkValue(valueFor('key', 3), 0)).toBe(3);
    expect(() => ledger.checkValue(undefined, 0)).toThrow('a miss');
  });

  test('accepts a miss after a missed write, and not the old value, with repair', () => {
    const ledger = written({ repair: true });
    ledger.miss(ledger.next(), 0);
    expect(() => ledger.checkValue(valueFor('key', 3), 0)).toThrow('the value');
    expect(ledger.checkValue(undefined, 0)).toBe(ABSENT);
    ledger.overwrite(ledger.next(), 0, 60_000);
    expect(() => ledger.checkValue(undefined, 0)).toThrow('a miss');
  });

  test('accepts no miss after a failed write that repair leaves alone', () => {
    const ledger = written({ repair: true });
    ledger.doubt(ledger.next(), 0);
    expect(() => ledger.checkValue(undefined, 0)).toThrow('a miss');
  });

  test("accepts an old value of a key that moves, but not another key's", () => {
    expect(written({ loose: true }).checkValue(valueFor('key', 1), 0)).toBe(1);
    expect(() => written({ loose: true }).checkValue(valueFor('other', 1), 0)).toThrow('other');
  });
});

test("the soak's cached row is only its present version, or that of a set that failed", () => {
  const row = Object.assign(new Row('key', []), { version: 3, failedSets: new Set([1]) });
  for (const version of [1, 3]) row.check(valueFor('key', version));
  for (const wrong of [valueFor('key', 2), valueFor('other', 3), undefined]) {
    expect(() => row.check(wrong)).toThrow('at version 3');
  }
});

describe("the soak's counter", () => {
  function created() {
    const counter = new Counter('key', new Life(), false);
    counter.check(5, INITIAL, 0, 0);
    counter.check(5, INITIAL + 5, 0, 0);
    return counter;
  }

  test.each([
    ['lost', INITIAL + 5],
    ['made twice', INITIAL + 11],
    ['that starts again on a server that was not emptied', INITIAL],
  ])('refuses a change %s', (_, count) => {
    expect(() => created().check(3, count, 0, 0)).toThrow('went by 3');
  });

  test('accepts a failed change until a much later one has succeeded', () => {
    const counter = created();
    counter.doubt(2, 0);
    counter.check(1, INITIAL + 8, 0, 60_000);
    expect(() => counter.check(1, INITIAL + 11, 0, 60_000)).toThrow('went by 1');
  });
});

describe("the soak's verdict", () => {
  const samples = (grow) =>
    Array.from({ length: 40 }, (_, at) => ({ mib: 90, threads: 30, descriptors: 60, ...grow(at) }));
  const clients = (change) => [
    {
      name: 'a',
      answered: 20_000_000,
      failed: {},
      outages: 9,
      changing: true,
      changes: 9,
      ...change,
    },
  ];
  const good = { seconds: 600, clients: clients(), samples: samples(() => {}) };

  test('passes a full run whose memory grows only while it warms up', () => {
    const warming = samples((at) => ({ mib: Math.min(at, 9) * 20 }));
    expect(problemsOf({ ...good, samples: warming })).toEqual([]);
  });

  test.each([
    ['too few calls', { clients: clients({ answered: 19_999_999 }) }, /Only/],
    ['no outage', { clients: clients({ outages: 0 }) }, /outage/],
    ['a broken client', { clients: clients({ failed: { TIMEOUT: 3e7 } }) }, /Most calls/],
    ['a list that stood still', { clients: clients({ changes: 0 }) }, /never changed/],
    ['a cache that always loads', { clients: clients({ cacheHits: 0 }) }, /no hit/],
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
