// Each server numbers its own cas tokens, so two fresh ones give their first items the same token.
const { useFixtures } = require('../support/fixtures');
const { keysOn } = require('../support/lists');
const { next } = require('../support/waiting');

const start = useFixtures();

let home, standIn, mc, atHome, atStandIn, key;
beforeEach(async () => {
  [home, standIn] = await start.servers(2);
  mc = start.client([home, standIn], { failover: true });
  [atHome, atStandIn] = [home, standIn].map((server) => start.client(server));
  [key] = keysOn(mc, home, 1);
});

const loseHome = () => Promise.all([next(mc, 'serverDown'), home.kill().then(() => mc.ping())]);

/** The home server returns, and another client's write there gets the stand-in's token. */
async function returnWith(value) {
  await Promise.all([next(mc, 'serverUp'), home.start()]);
  await atHome.set(key, value);
  expect((await atHome.gets(key)).cas).toBe((await atStandIn.gets(key)).cas);
}

describe("a stand-in's token", () => {
  beforeEach(async () => {
    await loseHome();
    await mc.set(key, 1);
  });

  test('is good while the key stays there', async () => {
    expect(await mc.cas(key, 2, (await mc.gets(key)).cas)).toBe(true);
    expect(await mc.update(key, (n) => n + 1, { ttl: 0, attempts: 1 })).toBe(3);
  });

  test("does not let update overwrite another client's write at home", async () => {
    const change = async (n) => (n === 1 && (await returnWith(100)), n + 1);
    expect(await mc.update(key, change, { ttl: 0 })).toBe(101);
  });

  test.each([
    ['gets', () => mc.gets(key)],
    ['getsMany', async () => (await mc.getsMany([key])).get(key)],
    ['stream', async () => (await mc.stream([key]).next()).value],
  ])('from %s makes cas give false at home, however often', async (_, read) => {
    const { cas } = await read();
    await returnWith(100);
    expect([await mc.cas(key, 2, cas), await mc.cas(key, 2, cas)]).toEqual([false, false]);
    expect(await mc.get(key)).toBe(100);
  });

  test('does not lock out a caller who reads the same token at home', async () => {
    const stale = await mc.gets(key);
    await returnWith(100);
    await mc.gets(key);
    expect(await mc.cas(key, 2, stale.cas)).toBe(false);
    expect(await mc.cas(key, 101, (await mc.gets(key)).cas)).toBe(true);
  });
});

test("the home server's token is no good on the stand-in", async () => {
  await Promise.all([mc.set(key, 1), atStandIn.set(key, 100)]);
  const { cas } = await mc.gets(key);
  expect((await atStandIn.gets(key)).cas).toBe(cas);
  await loseHome();
  expect(await mc.cas(key, 2, cas)).toBe(false);
  expect(await mc.get(key)).toBe(100);
});

test('a token is no good after setServers has moved its key', async () => {
  await Promise.all([mc.set(key, 1), atStandIn.set(key, 100)]);
  const { cas } = await mc.gets(key);
  mc.setServers(standIn.address);
  expect(await mc.cas(key, 2, cas)).toBe(false);
  expect(await mc.gets(key)).toEqual({ value: 100, flags: 2, cas });
});

test('a token that another client read is taken on trust', async () => {
  await mc.set(key, 1);
  expect(await mc.cas(key, 2, (await atHome.gets(key)).cas)).toBe(true);
});
