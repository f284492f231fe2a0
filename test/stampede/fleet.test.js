const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { Memcached } = require('memcached-native');
const { runNode } = require('../support/child');
const { useServers } = require('../support/servers');
const { until } = require('../support/waiting');
const { ALL, expectOnlyWinnerWaits, loadsOncePerHerd, useFleet } = require('./support/fleet');

const servers = useServers(2);
const fleet = useFleet();
const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'stampede-'));
afterAll(() => fs.rmSync(folder, { recursive: true, force: true }));

describe('eight processes with the default lock', () => {
  loadsOncePerHerd(fleet, () => ({ server: servers.map((server) => server.address) }));

  test('only the winner waits when memcached is flushed and just the store has a copy', async () => {
    const server = servers[0].address;
    const client = new Memcached({ servers: server, timeoutMs: 20_000 });
    await expectOnlyWinnerWaits(fleet, { server, folder }, () => client.flush());
    await client.close();
  });

  test('and when memcached has restarted, which leaves dead connections behind', () => {
    const options = { server: servers[0].address, folder };
    return expectOnlyWinnerWaits(fleet, options, async () => {
      await fleet.all('call', ['invalidate', 'connect']);
      await servers[0].restart();
    });
  });

  test("an invalidation during another process's load keeps it out of both caches", async () => {
    const [loading, invalidating] = fleet.workers;
    const options = { server: servers[0].address, folder };
    await fleet.all('open', options);
    await loading.ask('herd', { key: 'raced', callers: 1 });
    await until(async () => (await loading.ask('status')).loads === 1);
    await invalidating.ask('call', ['invalidate', 'raced']);
    await loading.ask('letGo', 'old');
    await loading.ask('call', ['close']);
    await fleet.all('open', options);
    expect(await fleet.herd('raced')).toEqual({ loads: 1, values: { new: ALL }, errors: [] });
  });
});

describe('eight processes with a MemcachedLock on a server of its own', () => {
  loadsOncePerHerd(fleet, () => ({ server: servers[0].address, lockServer: servers[1].address }));
});

test('the herd example shows its single load', async () => {
  const env = { MEMCACHED_SERVERS: servers[0].address };
  const { code, stdout } = await runNode(['examples/herd.mjs'], { env });
  expect({ code, stdout }).toEqual({
    code: 0,
    stdout: expect.stringMatching(
      /cache-aside: +2000 callers, +\d{2,} loads.*\n.*2000 callers, +1 load\b/,
    ),
  });
});
