const { useCaches } = require('./support');
const { play } = require('./support/schedule');

const world = useCaches();

/** Set STAMPEDE_SEEDS for a longer search. The seed fixes the choices; timers still vary a little. */
const SEEDS = Number(process.env.STAMPEDE_SEEDS ?? 150);

/** Plays seeds until one shows a violation. */
async function search(seeds, sabotage) {
  const closing = [];
  const found = { checked: 0, violations: [] };
  for (let seed = 1; seed <= seeds && found.violations.length === 0; seed++) {
    const schedule = await play(world, seed, sabotage);
    found.checked += schedule.checked;
    found.violations = schedule.violations.map((violation) => ({ seed, ...violation }));
    closing.push(schedule.close());
  }
  await Promise.all(closing);
  return found;
}

describe('under random schedules with evictions, flushes, outages and late writes', () => {
  test(
    'no call gets a value whose load began before an invalidation that had resolved',
    async () => {
      const { checked, violations } = await search(SEEDS);
      expect(violations).toEqual([]);
      expect(checked).toBeGreaterThan(SEEDS * 5);
    },
    SEEDS * 2000,
  );

  test.each([
    [
      'cas ignores its token',
      {
        command: (method, [key, value, , options], view) =>
          method === 'cas' ? view.set(key, value, options).then(() => true) : undefined,
      },
    ],
    [
      'tags never change',
      {
        command: (method, [key]) =>
          method === 'delete' && key.startsWith('sc:t:') ? Promise.resolve(true) : undefined,
      },
    ],
    [
      'epochs never change',
      { dropsWrite: (method, key, rows) => method === 'set' && /epoch/.test(key) && rows.has(key) },
    ],
  ])('the same check fails if %s', async (_, sabotage) => {
    expect((await search(1000, sabotage)).violations).not.toEqual([]);
  });
});
