// The benchmark's checks can fail, and its verdicts are right. Run with `node --test bench/*.test.js`.
const assert = require('node:assert/strict');
const path = require('node:path');
const { after, before, describe, it } = require('node:test');
const { startServer } = require('../test/support/servers');
const { makeItems, randomOrder } = require('./data');
const { drive } = require('./driver');
const { interleave } = require('./measure/cell');
const { figuresOf } = require('./measure/outage');
const { probeCounter } = require('./measure/probes');
const operations = require('./operations');
const { parseOptions } = require('./options');
const { gainOverBaseline, judge } = require('./report/judge');
const rows = require('./rows');
const { Store } = require('./store');

describe('a round', () => {
  const shape = { keys: 200, bytes: 100, keysPerCall: 100 };
  const load = { inFlight: 8, seconds: 0.01 };
  const items = makeItems('test', shape);
  let server;
  before(async () => (server = await startServer()));
  after(() => server.stop());

  /** Answers every write as if it had worked, and every read with the first key's value. */
  const liar = {
    get: async () => items.values[0],
    value: (value) => value,
    getMany: async () => items.values[0],
    valueIn: (value) => value,
    increment: async (key) => 100_001 + items.keys.indexOf(key),
    token: String,
    ...Object.fromEntries(['set', 'add', 'cas', 'delete'].map((verb) => [verb, async () => true])),
  };
  const create = (name) => operations[name](items, new Store([server.address]), shape);

  for (const name of ['get', 'mix', 'getMany']) {
    it(`of ${name} fails on another key's value`, () =>
      assert.rejects(drive(create(name), [liar], load), { code: 'WRONG_VALUE' }));
  }

  for (const name of ['set', 'add', 'cas', 'increment', 'delete']) {
    it(`of ${name} fails if the server never got the writes`, async () => {
      const operation = create(name);
      await operation.prepare(liar);
      const { calls } = await drive(operation, [liar], load);
      assert.equal(await operation.verify(calls), false);
    });
  }

  it('keeps the stated number of calls in flight, and counts each once', async () => {
    let [outstanding, most, made] = [0, 0, 0];
    async function call() {
      made++;
      most = Math.max(most, ++outstanding);
      await new Promise(setImmediate);
      outstanding--;
    }
    const { calls } = await drive({ call, check: () => true }, [{}], load);
    assert.deepEqual({ most, calls, outstanding }, { most: 8, calls: made, outstanding: 0 });
  });
});

it('asks for the first Zipf key about ten times as often as the tenth', () => {
  const order = randomOrder(10_000, true);
  const count = (index) => order.filter((drawn) => drawn === index).length;
  assert.ok(Math.abs(count(0) / count(9) - 10) < 1.5);
});

it('counts each command and key that no call asked for as a probe', () => {
  const lines = [
    'get c:item:1 probe c:item:2',
    'set c:item:1 0 0 7',
    'version',
    'incr probe 0',
    'mn',
  ];
  assert.deepEqual(lines.map(probeCounter()), [1, 0, 0, 1, 1]);
});

it("finds an outage's worst window, each healthy key loaded, and the old reads after it", () => {
  const requests = Array.from({ length: 3050 }, (_, start) => ({
    start,
    ms: start >= 1000 && start < 1020 ? 70 : 1,
    isOld: start >= 1990 && start < 2005,
  }));
  const logs = [
    { requests, healthyLoads: ['a', 'b'] },
    { requests: [{ start: 3049, ms: 500, isOld: false }], healthyLoads: ['a'] },
  ];
  const times = { frozenAt: 0, wokenAt: 2000, endedAt: 3050, windowMs: 1000 };
  assert.deepEqual(figuresOf(logs, times), { p99Ms: 70, healthyKeys: 2, staleReads: 5 });
});

it('takes turns, reports medians, and drops a contender that fails', async () => {
  const turns = [];
  const cells = await interleave(['a', 'b', 'c'], 3, async (name, round) => {
    turns.push(name);
    if (name === 'c' && round === 1) throw new Error('gone');
    return { rate: [5, 100, 7][round] };
  });
  assert.equal(turns.join(''), 'abcbcaab');
  assert.equal(cells.a.medians.rate, 7);
  assert.deepEqual(cells.c, { problem: 'failed', error: 'gone' });
});

describe('a verdict', () => {
  function verdict(id, figures) {
    const row = rows.find((row) => row.id === id);
    const cell = (figure) =>
      figure === undefined ? { problem: 'failed' } : { medians: { [row.metric]: figure } };
    const cells = [row.subject, ...row.against].map((name, i) => [name, cell(figures[i])]);
    const { ratio, met } = judge(row, Object.fromEntries(cells));
    return [ratio, met];
  }

  it('holds a rate against the fastest peer that worked', () => {
    assert.deepEqual(verdict('get', [650, 50, undefined, 100]), [6.5, true]);
    assert.deepEqual(verdict('get', [600, 50, undefined, 100]), [6, false]);
  });

  it('holds a time against the shortest', () => {
    assert.deepEqual(verdict('loop-time', [1, 20, 10]), [1 / 10, true]);
    assert.deepEqual(verdict('loop-time', [2, 20, 8]), [1 / 4, false]);
  });

  it('holds a figure against its limit', () => {
    assert.equal(verdict('herd', [1, 4000, 8])[1], true);
    assert.equal(verdict('herd', [2, 4000, 8])[1], false);
  });

  it('adds an allowance to a target', () => {
    assert.equal(verdict('frozen', [4, 1])[1], true);
    assert.equal(verdict('frozen', [4.1, 1])[1], false);
  });

  it('is a miss when this client fails', () => {
    assert.deepEqual(verdict('get', [undefined, 50]), [undefined, false]);
  });
});

describe('a baseline', () => {
  const baseline = ['--baseline', path.join(__dirname, '..')];
  const rowsOf = (ids) => parseOptions([...baseline, '--rows', ids]).rows;

  it('joins the rows of calls, and is not one of the peers', () => {
    const chosen = rowsOf('get,handle-get,herd');
    assert.deepEqual(
      chosen.map((row) => row.baseline),
      ['baseline', 'baseline Handle', undefined],
    );
    assert.ok(chosen.every((row) => !row.against.includes(row.baseline)));
  });

  it('is beaten by a higher rate, and by a shorter time', () => {
    const cells = {
      'memcached-native': { medians: { rate: 200, loopUs: 4 } },
      baseline: { medians: { rate: 100, loopUs: 1 } },
    };
    assert.deepEqual(
      rowsOf('get,loop-time').map((row) => gainOverBaseline(row, cells)),
      [2, 1 / 4],
    );
  });

  it('must be built, and is never published', () => {
    assert.throws(() => parseOptions(['--baseline', __dirname]), /a checkout that is built/);
    assert.throws(() => parseOptions([...baseline, '--publish']), /neither published/);
  });
});

it('refuses unknown names, bad numbers and the publishing of part of a run', () => {
  assert.throws(() => parseOptions(['--rows', 'get,gte']), /--rows does not know "gte"/);
  assert.throws(() => parseOptions(['--clients', 'redis']), /--clients does not know "redis"/);
  assert.throws(() => parseOptions(['--rounds', '0']), /--rounds must/);
  assert.throws(() => parseOptions(['--seconds', 'soon']), /--seconds must/);
  assert.throws(() => parseOptions(['--publish', '--rows', 'get']), /whole run/);
});
