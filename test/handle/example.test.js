const fs = require('node:fs');
const { outputOf, root, runNode } = require('../support/child');
const { useFixtures } = require('../support/fixtures');
const { codeBlocks, promisedOutput } = require('../support/markdown');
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

describe('on three servers', () => {
  const start = useFixtures();
  const examples = codeBlocks(fs.readFileSync(`${root}/docs/handle.md`, 'utf8'), 'js');

  test("the page's examples run, and the first finds every key of a Memcached", async () => {
    const three = await start.servers(3);
    await start.client(three).setMany(numbered(3000).map((key) => [key, 'v']));
    const count = `console.log('found', Array.from({ length: 3000 }, (_, i) => h.exist('key' + i))
      .filter((rc) => rc === 'SUCCESS').length); // -> found 3000\n`;
    const env = { MEMCACHED_SERVERS: three.map(({ address }) => address).join(',') };
    for (const [index, example] of examples.entries()) {
      const code = index === 0 ? example.code.replace('h.free', `${count}$&`) : example.code;
      const stdout = await outputOf(['--input-type=module', '-e', code], { env });
      expect(stdout).toMatch(promisedOutput(code));
    }
  });
});
