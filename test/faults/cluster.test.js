const { readFile } = require('node:fs/promises');
const { useFixtures } = require('../support/fixtures');
const { keysOn, times } = require('../support/lists');
const { NEVER_MS, onceServed, outcomeOf } = require('../support/outcomes');
const { PROTOCOLS } = require('../support/protocols');

const start = useFixtures();
const keys = times(400, (index) => `key:${index}`);
const entriesOf = (some) => some.map((key) => [key, `value of ${key}`]);

/** Four filled servers. `lost` are the keys of the first `broken` of them. */
async function cluster(broken, options) {
  const servers = await start.servers(4);
  await start.client(servers).setMany(entriesOf(keys));
  const client = start.client(servers, options);
  await onceServed(() => client.getMany(keys));
  const victims = servers.slice(0, broken);
  const isLost = (key) => victims.some(({ address }) => address === client.serverFor(key));
  const kept = keys.filter((key) => !isLost(key));
  return { client, servers, victims, kept, lost: keys.filter(isLost) };
}

function expectExactly(error, client, lost) {
  expect(error.code).toBe('SOME_ERRORS');
  const failures = [...error.errors].map(([key, failure]) => [key, failure.key, failure.server]);
  expect(failures.sort()).toEqual(lost.map((key) => [key, key, client.serverFor(key)]).sort());
}

const rejectionOf = (call) =>
  call.then(
    () => Promise.reject(new Error('The call resolved')),
    (error) => error,
  );

describe.each(PROTOCOLS)('with protocol %s', (protocol) => {
  test.each([
    [1, 'kill'],
    [3, 'kill'],
    [2, 'freeze'],
  ])('getMany reports exactly the keys of the %i servers hit by a %s', async (broken, fault) => {
    const timeoutMs = fault === 'kill' ? NEVER_MS : 1000;
    const { client, servers, victims, kept, lost } = await cluster(broken, { protocol, timeoutMs });
    await Promise.all(victims.map((server) => server[fault]()));
    const absent = keysOn(client, servers.at(-1), keys.length + 1).at(-1);
    // The second time, the client already knows that they are down.
    for (let time = 0; time < 2; time++) {
      const error = await rejectionOf(client.getMany([...keys, absent]));
      expectExactly(error, client, lost);
      expect(error.values).toEqual(new Map(entriesOf(kept)));
    }
  });

  test('setMany and deleteMany report exactly the keys of a dead server', async () => {
    const { client, victims, kept, lost } = await cluster(1, { protocol });
    await victims[0].kill();
    expectExactly(await rejectionOf(client.setMany(keys.map((key) => [key, 1]))), client, lost);
    expect(await client.getMany(kept)).toEqual(new Map(kept.map((key) => [key, 1])));
    expectExactly(await rejectionOf(client.deleteMany(keys)), client, lost);
    expect(await client.getMany(kept)).toEqual(new Map());
  });

  test('the healthy server is served while calls wait on three frozen ones', async () => {
    const options = { protocol, timeoutMs: NEVER_MS };
    const { client, victims, kept, lost } = await cluster(3, options);
    await Promise.all(victims.map((server) => server.freeze()));
    let settled = 0;
    const waiting = times(5000, (index) => {
      const key = lost[index % lost.length];
      const call = index % 2 ? client.get(key) : client.touch(key, 0);
      return call.finally(() => settled++);
    });
    for (const key of kept) {
      await client.set(key, 1);
      expect(await client.increment(key)).toBe(2);
    }
    expect((await client.getMany(kept)).size).toBe(kept.length);
    expect(settled).toBe(0);
    victims.forEach((server) => server.thaw());
    await Promise.all(waiting);
  });
});

test('frozen servers take no thread from the pool that files and DNS share', async () => {
  const { client, victims } = await cluster(4, { timeoutMs: NEVER_MS });
  await Promise.all(victims.map((server) => server.freeze()));
  const waiting = Promise.all(keys.map((key) => client.touch(key, 0)));
  await new Promise(setImmediate);
  const file = readFile(__filename, 'utf8');
  expect(await Promise.race([file, waiting])).toContain('frozen servers');
  victims.forEach((server) => server.thaw());
  await waiting;
});

test('stream never passes off a dead server as a run of misses', async () => {
  const { client, victims } = await cluster(1);
  await victims[0].kill();
  const drain = async () => {
    for await (const { key, value } of client.stream(keys)) expect(value).toBe(`value of ${key}`);
  };
  expect(await outcomeOf(drain())).toMatchObject({ server: victims[0].address });
});

test.each(['stats', 'version', 'flush'])('%s reports exactly the dead server', async (call) => {
  const { client, servers } = await cluster(1);
  const [dead, ...alive] = servers.map(({ address }) => address);
  await servers[0].kill();
  const error = await rejectionOf(client[call]());
  expect(error.code).toBe('SOME_ERRORS');
  expect([...error.errors.keys()]).toEqual([dead]);
  expect([...error.values.keys()].sort()).toEqual(alive.sort());
});

test('a failed read does not fall through to readThrough', async () => {
  const readThrough = jest.fn(() => ({ value: 'loaded' }));
  const { client, victims, lost } = await cluster(1, { readThrough });
  await victims[0].kill();
  await expect(client.get(lost[0])).rejects.toMatchObject({ server: victims[0].address });
  expectExactly(await rejectionOf(client.getMany(keys)), client, lost);
  expect(readThrough).not.toHaveBeenCalled();
});
