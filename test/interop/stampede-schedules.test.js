const { useCaches } = require('../stampede/support');
const { holdsOverSeeds, search } = require('../stampede/support/schedule');

const world = useCaches({ servers: 2 });

// Set STAMPEDE_SEEDS for a longer search.
describe('under many random schedules', () => {
  holdsOverSeeds(world, Number(process.env.STAMPEDE_SEEDS ?? 150));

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
    ["a fleet skips tagsPerServer: 'write'", { fleet: [false, true] }],
    [
      'epochs never change',
      { dropsWrite: (method, key, rows) => method === 'set' && /epoch/.test(key) && rows.has(key) },
    ],
  ])('the same check fails if %s', async (_, sabotage) => {
    expect((await search(world, 1000, { fleet: [false], ...sabotage })).violations).not.toEqual([]);
  });
});
