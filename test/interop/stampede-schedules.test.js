const { useCaches } = require('../stampede/support');
const { holdsOverSeeds } = require('../stampede/support/schedule');

const world = useCaches({ servers: 2 });

// Set STAMPEDE_SEEDS for a longer search.
describe('under many random schedules', () => {
  holdsOverSeeds(world, Number(process.env.STAMPEDE_SEEDS ?? 150));
});
