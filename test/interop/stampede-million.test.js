const { heapKeptAfter } = require('../stampede/support/residue');
const { useServers } = require('../support/servers');

const servers = useServers();
// The longest that a timer can be. The child fails if it stalls, so a slow machine only takes longer.
const LIMIT_MS = 2 ** 31 - 1;

test(
  'a million distinct keys leave no state behind',
  async () => {
    const { kept, loads } = await heapKeptAfter(1_000_000, servers[0].address, {
      timeoutMs: LIMIT_MS,
    });
    expect(loads).toBeGreaterThanOrEqual(500_000);
    expect(kept).toBeLessThan(4_000_000);
  },
  LIMIT_MS,
);
