const { breachedIn, expectPromiseKept } = require('../stampede/history/expectations');
const { checkHistory } = require('../stampede/history/run');

// For any other seed or length, run test/stampede/history/run.js.
describe('three processes under faults that follow each other closely', () => {
  test.each([2, 3, 4])('keep the promise with seed %i', async (seed) => {
    expectPromiseKept(await checkHistory({ seed, seconds: 10 }));
  });

  test('break each rule on replays with replay turned off', async () => {
    const faults = ['cut', 'partition', 'change', 'change', 'change', 'change'];
    const verdicts = await checkHistory({ seed: 2, without: 'replay', faults });
    expect(Object.values(verdicts).flatMap(breachedIn)).toEqual(
      expect.arrayContaining(['owed', 'replayed', 'moved']),
    );
  });

  test('break the guarantee if writers do not wait for near caches', async () => {
    const plan = { seed: 2, without: 'wait', faults: ['cut', 'cut', 'cut'] };
    const verdicts = await checkHistory({ ...plan, profiles: ['cache, nearCache'] });
    expect(breachedIn(verdicts['cache, nearCache'])).toContain('acknowledged');
  });

  test('break the rule on the hold, and no other, if a returning server is not held', async () => {
    const plan = { seed: 2, without: 'hold', faults: ['cut', 'cut', 'cut'] };
    const verdicts = await checkHistory({ ...plan, profiles: ['cache, repair'] });
    expect(breachedIn(verdicts['cache, repair'])).toEqual(['held']);
  });
});
