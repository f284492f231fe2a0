const { useFixtures } = require('../support/fixtures');
const { keysOn } = require('../support/lists');
const { codesOf, failureOf } = require('../support/outcomes');
const { turn, until } = require('../support/waiting');

const start = useFixtures();

describe.each([
  ['maxPending', { maxPending: 90 }],
  ['maxPendingBytes', { maxPendingBytes: 90 * 1010 }],
])('a slow server that has filled %s with aborted calls', (_, limits) => {
  const VALUE = 'v'.repeat(1000);
  let mc, slow, healthyKeys, slowKeys;
  beforeEach(async () => {
    const servers = await start.servers(3);
    [slow] = servers;
    mc = start.client(servers, limits);
    const sameLength = (server, count) =>
      keysOn(mc, server, 500)
        .filter((key) => key.length === 7)
        .slice(0, count);
    [slowKeys, healthyKeys] = [sameLength(slow, 90), sameLength(servers[1], 25)];
    await mc.ping();
    await slow.freeze();
    const controller = new AbortController();
    const { signal } = controller;
    const calls = slowKeys.map((key) => mc.set(key, VALUE, { signal }).catch(() => undefined));
    await until(() => mc.metrics().servers.get(slow.address).pending === 90);
    controller.abort();
    await Promise.all(calls);
  });

  test("leaves the other servers' calls their share, however many more it is given", async () => {
    for (let round = 0; round < 3; round++) {
      const refused = slowKeys.map((key) => mc.set(key, VALUE));
      const taken = healthyKeys.map((key) => mc.set(key, VALUE));
      expect(await Promise.all([refused, taken].map(codesOf))).toEqual([
        ['OVERLOADED'],
        ['resolved'],
      ]);
      await turn();
    }
    expect(mc.metrics().pending).toBe(90);
  });

  test('fails only its own keys of a call on many, and is named', async () => {
    const entries = [healthyKeys[0], slowKeys[0]].map((key) => [key, VALUE]);
    const { errors } = await failureOf(mc.setMany(entries), 'SOME_ERRORS');
    expect([...errors.keys()]).toEqual([slowKeys[0]]);
    expect(errors.get(slowKeys[0])).toMatchObject({ code: 'OVERLOADED', server: slow.address });
  });

  test('takes calls again once it has caught up', async () => {
    slow.thaw();
    await until(() => mc.metrics().pending === 0);
    await mc.setMany(slowKeys.map((key) => [key, VALUE]));
    expect(mc.metrics()).toMatchObject({ pending: 0, pendingBytes: 0 });
  });
});
