const { once } = require('node:events');
const { useFixtures } = require('../support/fixtures');
const { keysOn, times } = require('../support/lists');
const { codesOf, onceServed, outcomeOf } = require('../support/outcomes');
const { until } = require('../support/waiting');

const start = useFixtures();
const keys = times(600, (index) => `key:${index}`);

/** The address of the server that really holds each key. */
async function holders(servers) {
  const found = new Map();
  for (const server of servers) {
    for (const key of (await start.client(server).getMany(keys)).keys()) {
      found.set(key, found.has(key) ? 'several' : server.address);
    }
  }
  return found;
}

/** Breaks `server`, and makes a call to it so that the client finds out. */
async function takeDown(client, server, fault = 'kill') {
  const [key] = keysOn(client, server, 1);
  await server[fault]();
  await Promise.all([once(client, 'serverDown'), outcomeOf(client.get(key))]);
}

async function bringBack(client, revive) {
  let up = false;
  client.once('serverUp', () => (up = true));
  await revive();
  await until(async () => (await outcomeOf(client.getMany(keys))) && up);
}

const fill = (client, value) => client.setMany(keys.map((key) => [key, value]));

describe.each([
  ['ketama-weighted', [1, 1, 1, 1]],
  ['ketama-weighted', [3, 1, 5, 2]],
  ['ketama', [1, 1, 1, 1]],
  ['modula', [1, 1, 1, 1]],
])('failover under %s with weights %j', (distribution, weights) => {
  test("moves only the dead server's keys, and moves them back", async () => {
    const servers = await start.servers(4);
    const [dead, ...alive] = servers;
    const client = start.client(
      servers.map(({ address }, index) => ({ address: `${address}:${weights[index]}` })),
      { distribution, failover: true },
    );
    await fill(client, 'before');
    const home = await holders(servers);
    const stayed = keys.filter((key) => home.get(key) !== dead.address);
    const moved = keys.filter((key) => home.get(key) === dead.address);

    await takeDown(client, dead);
    expect([...(await client.getMany(keys)).keys()].sort()).toEqual(stayed.toSorted());
    await fill(client, 'during');
    const during = await holders(alive);
    expect(stayed.filter((key) => during.get(key) !== home.get(key))).toEqual([]);
    expect(new Set(moved.map((key) => during.get(key))).size).toBeGreaterThan(1);
    expect((await client.getMany(keys)).size).toBe(keys.length);

    await bringBack(client, () => dead.start());
    expect(await client.getMany(moved)).toEqual(new Map());
    await fill(client, 'after');
    expect([...(await holders([dead])).keys()].sort()).toEqual(moved.toSorted());
  });
});

test('a second death does not move the keys that found refuge on a third server', async () => {
  const servers = await start.servers(4);
  const client = start.client(servers, { failover: true });
  await takeDown(client, servers[0]);
  await fill(client, 'value');
  const safe = await holders(servers.slice(2));
  await takeDown(client, servers[1]);
  expect([...(await client.getMany(keys)).keys()].sort()).toEqual([...safe.keys()].sort());
});

test('the keys of a group move together', async () => {
  const servers = await start.servers(3);
  const client = start.client(servers, { failover: true });
  const group = client.byKey(keysOn(client, servers[0], 1)[0]);
  await takeDown(client, servers[0]);
  await fill(group, 'value');
  const found = await holders(servers.slice(1));
  expect(found.size).toBe(keys.length);
  expect(new Set(found.values()).size).toBe(1);
});

test('with every server dead, calls fail until one returns', async () => {
  const servers = await start.servers(2);
  const client = start.client(servers, { failover: true });
  for (const server of servers) await takeDown(client, server);
  expect(await codesOf(keys.map((key) => client.get(key)))).not.toContain('resolved');
  await servers[1].start();
  await onceServed(() => fill(client, 'value'));
  expect((await holders([servers[1]])).size).toBe(keys.length);
});

test('a server that returns with its data serves what was overwritten meanwhile', async () => {
  const servers = await start.servers(2);
  const client = start.client(servers, { failover: true, timeoutMs: 1000 });
  const [key] = keysOn(client, servers[0], 1);
  await client.set(key, 'old');
  await takeDown(client, servers[0], 'freeze');
  await client.set(key, 'new');
  expect(await client.get(key)).toBe('new');
  await bringBack(client, () => servers[0].thaw());
  expect(await client.get(key)).toBe('old');
});

test("without failover a dead server's keys go nowhere else", async () => {
  const [dead, alive] = await start.servers(2);
  const client = start.client([dead, alive]);
  await takeDown(client, dead);
  await expect(fill(client, 'value')).rejects.toMatchObject({ code: 'SOME_ERRORS' });
  const own = keys.filter((key) => client.serverFor(key) === alive.address);
  expect([...(await holders([alive])).keys()].sort()).toEqual(own.sort());
});
