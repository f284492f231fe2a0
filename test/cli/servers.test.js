const { Memcached } = require('memcached-native');
const { useServers } = require('../support/servers');
const { cells, cli, fails } = require('./support');

const servers = useServers(3, { args: ['-m', '32'] });
let busy, idle, dead;
beforeAll(async () => {
  [busy, idle, dead] = servers.map(({ address }) => address);
  const mc = new Memcached({ servers: busy, timeoutMs: 30_000 });
  await mc.setMany(Array.from({ length: 1500 }, (_, n) => [`key:${n}`, 'x'.repeat(1000)]));
  await mc.getMany(['key:1', 'key:2', 'key:3', 'absent']);
  await mc.close();
  await servers[2].kill();
});

const like = expect.stringMatching;

test('stats has a row for each server', async () => {
  const { code, stdout } = await cli(`${busy},${idle}`, ['stats']);
  const rest = [like(/^[1-9]\d*$/), like(/^\d+[sm]$/), like(/^1\.\d+\.\d+/)];
  expect(cells(stdout)).toEqual([
    ['SERVER', 'HIT RATE', 'MEMORY', 'ITEMS', 'EVICTIONS', 'CONNECTIONS', 'UPTIME', 'VERSION'],
    [busy, '75.0%', '1.5 MiB of 32 MiB', '1,500', '0', ...rest],
    [idle, '-', '0 B of 32 MiB', '0', '0', ...rest],
  ]);
  expect(code).toBe(0);
});

test('stats lists a group by name', async () => {
  const { stdout } = await cli(idle, ['stats', 'settings']);
  expect(cells(stdout)).toContainEqual([idle, 'maxbytes', '33554432']);
});

test('a dead server fails stats, and the others still show, in order', async () => {
  const { code, stdout } = await cli(`${dead},${busy}`, ['stats']);
  expect(cells(stdout).slice(1)).toEqual([
    [dead, like(/^CONNECTION_FAILURE: /)],
    expect.arrayContaining([busy, '75.0%']),
  ]);
  expect(code).toBe(2);
});

test('stats --json has every statistic, with counts as numbers', async () => {
  const { code, stdout } = await cli(`${busy},${dead}`, ['stats', '--json']);
  expect(JSON.parse(stdout)).toEqual({
    [busy]: expect.objectContaining({ pid: servers[0].pid, get_hits: 3, version: like(/^1\./) }),
    [dead]: { error: { code: 'CONNECTION_FAILURE', message: expect.stringContaining(dead) } },
  });
  expect(code).toBe(2);
});

test('ping times each server', async () => {
  const { code, stdout } = await cli(`${busy},${idle}`, ['ping']);
  const time = like(/^\d+\.\d\d ms$/);
  expect(cells(stdout)).toEqual([
    ['SERVER', 'ROUND TRIP'],
    [busy, time],
    [idle, time],
  ]);
  expect(code).toBe(0);
});

test('a dead server fails ping', async () => {
  const { code, stdout } = await cli(`${busy},${dead}`, ['ping', '--json']);
  expect(JSON.parse(stdout)).toEqual({
    [busy]: { ms: expect.any(Number) },
    [dead]: { error: expect.objectContaining({ code: 'CONNECTION_FAILURE' }) },
  });
  expect(code).toBe(2);
});

test('a dead server is a failure of get, not a miss', async () => {
  expect(await cli(dead, ['get', 'k'])).toEqual(fails(/CONNECTION_FAILURE/));
});

test('--timeout-ms ends the wait for a frozen server', async () => {
  await servers[1].freeze();
  const outcome = await cli(idle, ['get', 'k', '--timeout-ms=70']);
  servers[1].thaw();
  expect(outcome).toEqual(fails(/TIMEOUT/));
});
