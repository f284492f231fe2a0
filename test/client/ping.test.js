const { PROTOCOLS } = require('../support/protocols');
const { freePort, useServers } = require('../support/servers');
const { useSetup } = require('../support/setups');

const servers = useServers(2);

describe.each(PROTOCOLS)('in %s', (protocol) => {
  const t = useSetup(servers, { protocol });

  test("ping gives each server's round trip in milliseconds", async () => {
    const startedAt = performance.now();
    const results = await t.mc.ping();
    const elapsed = performance.now() - startedAt;
    expect([...results]).toEqual(t.addresses.map((a) => [a, { ok: true, ms: expect.any(Number) }]));
    for (const { ms } of results.values()) {
      expect(ms).toBeGreaterThan(0.001);
      expect(ms).toBeLessThanOrEqual(elapsed);
    }
  });

  test.each([false, true])('a dead server is a result, with failover %p', async (failover) => {
    const dead = `127.0.0.1:${await freePort()}`;
    const mc = await t.connect({ servers: [dead, t.addresses[0]], failover, retryDelayMs: 60_000 });
    for (const code of ['CONNECTION_FAILURE', 'SERVER_TEMPORARILY_DISABLED']) {
      expect([...(await mc.ping())]).toMatchObject([
        [dead, { ok: false, error: { code, server: dead } }],
        [t.addresses[0], { ok: true }],
      ]);
    }
  });

  test('so is a silent one', async () => {
    const mc = await t.connect({ timeoutMs: 50 });
    const results = await t.whileFrozen(() => mc.ping());
    expect([...results.values()].map(({ error }) => error.code)).toEqual(['TIMEOUT', 'TIMEOUT']);
  });
});

describe('calls on whole servers', () => {
  const t = useSetup(servers);

  test('follow a list that has changed', async () => {
    t.mc.setServers(t.addresses[1]);
    await t.witnesses[0].put('kept', 'v');
    await t.mc.flush();
    expect([...(await t.mc.ping()).keys()]).toEqual([t.addresses[1]]);
    expect((await t.mc.stats()).get(t.addresses[1]).pid).toBe(
      `${await t.witnesses[1].stat('pid')}`,
    );
    expect(await t.holders('kept')).toEqual([t.addresses[0]]);
  });

  test('wait for the first list, and reject if there is none', async () => {
    const mc = await t.connect({ servers: async () => t.addresses });
    expect([...(await mc.ping()).keys()]).toEqual(t.addresses);
    const lost = await t.connect({ servers: () => Promise.reject(new Error('no registry')) });
    await expect(lost.ping()).rejects.toMatchObject({ code: 'NO_SERVERS' });
  });

  test('a flush that waits for the first list comes after earlier calls', async () => {
    await t.mc.set('old', 'v');
    const mc = await t.connect({ servers: async () => t.addresses });
    await Promise.all([mc.set('before', 'v'), mc.flush()]);
    expect([...(await mc.getMany(['old', 'before'])).keys()]).toEqual([]);
  });
});
