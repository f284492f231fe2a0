const { useCaches } = require('./support');
const { holdsOverSeeds } = require('./support/schedule');

const world = useCaches({ servers: 2 });

describe('under random schedules with evictions, flushes, outages and late writes', () => {
  // The interop tests search further, and show that the check can fail.
  holdsOverSeeds(world, 24);
});
