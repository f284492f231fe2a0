const { runNode } = require('../support/child');
const { useServers } = require('../support/servers');
const { numbered, read, useHandles } = require('./support');

const servers = useServers();
const open = useHandles();
const run = (server, args) =>
  runNode(['examples/shared-list.mjs', ...args], { env: { MEMCACHED_SERVERS: server.address } });

test.each([
  ['text', []],
  ['binary', ['--binary']],
])('the shared list keeps each address of competing writers once, in %s', async (_, flags) => {
  const handle = open(servers);
  handle.flush();
  const shares = [1, 2, 3].map((writer) => numbered(100, `10.0.${writer}.`));
  const runs = await Promise.all(
    shares.map((share) => run(servers[0], [...flags, 'common', ...share])),
  );
  expect(runs.map(({ code, stderr }) => [code, stderr])).toEqual(Array(3).fill([0, '']));
  expect(JSON.parse(read(handle, 'blocked-addresses')).sort()).toEqual(
    ['common', ...shares.flat()].sort(),
  );
});

describe('on a server that hands out no cas tokens', () => {
  const tokenless = useServers(1, { args: ['-C'] });

  test('the example fails with the code instead of retrying for ever', async () => {
    const { code, stderr } = await run(tokenless[0], ['first', 'second']);
    expect([code, stderr]).toEqual([
      1,
      expect.stringContaining('store the list: INVALID_ARGUMENTS'),
    ]);
  });
});
