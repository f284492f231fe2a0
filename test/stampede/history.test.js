const { breachedIn, expectPromiseKept } = require('./history/expectations');
const { judge } = require('./history/judge');
const { HOLD_MS } = require('./history/profiles');
const { checkHistory } = require('./history/run');

describe('three processes under faults', () => {
  // These have every option between them. More would crowd the proxies while other tests run.
  const profiles = [
    'cache',
    'cache, repair, tagsPerServer',
    'client, deadlines',
    'client, failover',
  ];

  test('read no old value that the promise forbids', async () => {
    expectPromiseKept(await checkHistory({ seed: 1, profiles }));
  });

  test('do read one, in every profile, with replay turned off', async () => {
    const verdicts = await checkHistory({
      seed: 1,
      profiles,
      without: 'replay',
      faults: ['cut', 'cut'],
    });
    const unnoticed = Object.keys(verdicts).filter(
      (name) => !breachedIn(verdicts[name]).includes('owed'),
    );
    expect(unnoticed).toEqual([]);
  });
});

describe('the judge of a history', () => {
  const MISSED = { error: 'TIMEOUT', paidAt: 500 };
  const OUTAGE = { server: 0, down: 50, up: 300 };
  const SILENCE = { member: 1, server: 0, start: 10, end: 100 };
  const MOVE = { list: 'b', start: 100, paidAt: 200 };

  /** Process 0 invalidates a key from 20 to 30. At `at`, `reader` gets the value loaded at 1. */
  function breached({ profile = 'cache', write, at, reader = 1, outage, move, value = 'old' }) {
    const logs = [0, 1].map((member) => ({
      lists: [{ list: 'a', start: 0, paidAt: 0 }, ...(move?.[member] ? [move[member]] : [])],
      loads: [{ key: 'k0', value: 'old', start: 1 }],
      writes: [],
      reads: [],
      outages: outage && member === 1 ? [outage] : [],
    }));
    logs[0].writes.push({
      kind: 'hard',
      name: 'k0',
      server: 0,
      start: 20,
      end: 30,
      paidAt: 30,
      ...write,
    });
    logs[reader].reads.push({ key: 'k0', server: 0, start: at, end: at + 1, value });
    return breachedIn(judge(profile, logs, { silences: [SILENCE], sentTo: {} }));
  }
  const held = { profile: 'cache, repair', write: MISSED, outage: OUTAGE, at: 400 };
  const soft = { profile: 'cache, repair', write: { kind: 'soft' } };

  test.each([
    ['after an invalidation', { at: 31 }, 'acknowledged'],
    ['by the process that owes one', { write: MISSED, at: 31, reader: 0 }, 'owed'],
    ['after the replay', { write: MISSED, at: 501 }, 'replayed'],
    ['by a process that held the server for the replay', held, 'held'],
    ['after the replay on a new list', { move: [MOVE, MOVE], at: 201 }, 'moved'],
    ['past its stale time after a soft invalidation', { ...soft, at: 131 }, 'acknowledged'],
    ['that nobody loaded', { at: 10, value: 'other' }, 'genuine'],
  ])('refuses an old value %s', (_, history, rule) => {
    expect(breached(history)).toEqual([rule]);
  });

  test.each([
    ['during the invalidation', { at: 29 }],
    ['before the replay, without repair', { ...held, profile: 'cache' }],
    ['before the replay, by a process that saw no outage', { ...held, outage: undefined }],
    [
      'before a replay that came after the hold',
      { ...held, write: { ...MISSED, paidAt: 101 + HOLD_MS } },
    ],
    ['by a process whose list the writer lacks', { move: [undefined, MOVE], at: 201 }],
    ['while it is stale after a soft invalidation', { ...soft, at: 129 }],
  ])('allows one %s', (_, history) => {
    expect(breached(history)).toEqual([]);
  });
});
