const { once } = require('node:events');
const net = require('node:net');
const { StampedeCache } = require('memcached-native');
const { useFixtures } = require('../support/fixtures');
const { faults } = require('../support/fault-proxy');
const { keysOn, times } = require('../support/lists');
const { codesOf, failureOf, onceServed, reasonOf, recordEvents } = require('../support/outcomes');
const { next, until } = require('../support/waiting');

const start = useFixtures();

/** The hold is the sum of these three. */
const QUICK = { repair: true, timeoutMs: 400, connectTimeoutMs: 200, retryDelayMs: 20 };
const DOWN = 'SERVER_TEMPORARILY_DISABLED';

const repaired = (mc) => until(() => mc.metrics().pendingRepairs === 0);
const warningsOf = (mc) => {
  const warnings = [];
  mc.on('warning', (warning) => warnings.push(warning));
  return warnings;
};

/** Hangs up on each connection that has a request. */
const hangUp = ({ client }) => ({ request: () => client.destroy() });

/** A server that holds `old` under each key, a client behind a proxy, and one that sees the truth. */
async function holding(keys, options) {
  const server = await start.server();
  const proxy = await start.proxy(server);
  const [mc, direct] = [start.client(proxy, { ...QUICK, ...options }), start.client(server)];
  await direct.setMany(keys.map((key) => [key, 'old']));
  await onceServed(() => mc.get('warm'));
  const cutOff = async () => {
    proxy.inject(hangUp);
    await Promise.all([next(mc, 'serverDown'), proxy.dropConnections().then(() => mc.ping())]);
  };
  const left = async () => [...(await direct.getMany(keys)).keys()];
  return { server, proxy, mc, direct, cutOff, left };
}

test('a missed set, replace or delete is deleted once the server answers, and no other write', async () => {
  const kept = ['add', 'append', 'cas', 'touch', 'increment', 'get'];
  const gone = ['set', 'replace', 'delete', 'setMany', 'deleteMany', 'n:grouped'];
  const { proxy, mc, cutOff, left } = await holding([...kept, ...gone]);
  await cutOff();
  const calls = [
    ...['set', 'replace', 'add', 'append'].map((method) => mc[method](method, 'new')),
    ...['delete', 'increment', 'get'].map((method) => mc[method](method)),
    mc.cas('cas', 'new', 1n),
    mc.touch('touch', 100),
    mc.setMany([['setMany', 'new']]),
    mc.deleteMany(['deleteMany', 'set']),
    mc.withNamespace('n:').byKey('group').set('grouped', 'new'),
  ];
  expect(await codesOf(calls)).toEqual([DOWN]);
  expect(mc.metrics().pendingRepairs).toBe(gone.length);
  proxy.heal();
  await repaired(mc);
  expect(await left()).toEqual(kept);
});

test('without the option, nothing is repaired and a returning server is up at once', async () => {
  const { proxy, mc, cutOff } = await holding(['k'], { repair: false, timeoutMs: 600_000 });
  await cutOff();
  await failureOf(mc.delete('k'), DOWN);
  expect(mc.metrics().pendingRepairs).toBe(0);
  proxy.heal();
  expect(await onceServed(() => mc.get('k'))).toBe('old');
});

test('a returning server takes only repairs, for retryDelayMs + connectTimeoutMs + timeoutMs', async () => {
  const { proxy, mc, cutOff, left } = await holding(['a', 'b', 'c'], { connectTimeoutMs: 1500 });
  await cutOff();
  const events = recordEvents(mc);
  await failureOf(mc.delete('a'), DOWN);
  const healedAt = performance.now();
  proxy.heal();
  await repaired(mc);
  expect((await failureOf(mc.delete('b'), DOWN)).message).toContain('takes only repairs');
  await repaired(mc);
  expect([await left(), events, mc.metrics().servers.get(proxy.address).up]).toEqual([
    ['c'],
    [],
    false,
  ]);
  await next(mc, 'serverUp');
  expect(performance.now() - healedAt).toBeGreaterThanOrEqual(20 + 1500 + 400);
  expect(await mc.get('c')).toBe('old');
});

test('a write that is acknowledged after its deadline or an abort stands', async () => {
  const { server, mc, proxy } = await holding(['late', 'aborted'], { timeoutMs: 20_000 });
  await server.freeze();
  const controller = new AbortController();
  const aborted = reasonOf(mc.set('aborted', 'new', { signal: controller.signal }));
  await failureOf(mc.set('late', 'new', { deadlineMs: 200 }), 'DEADLINE_EXCEEDED');
  await until(() => proxy.timesSent('new') === 2);
  controller.abort();
  await aborted;
  server.thaw();
  expect([...(await mc.getMany(['late', 'aborted'])).values()]).toEqual(['new', 'new']);
  expect(mc.metrics().pendingRepairs).toBe(0);
});

describe('a write that is never sent', () => {
  test('leaves no old value to the read behind it, though the server stays up', async () => {
    const options = { timeoutMs: 20_000, connections: 1 };
    const { server, mc, left } = await holding(['k', 'n', 'other'], options);
    await server.freeze();
    await failureOf(mc.get('other', { deadlineMs: 200 }), 'DEADLINE_EXCEEDED');
    await codesOf(['k', 'n'].map((key) => mc.set(key, 'new', { deadlineMs: 5 })));
    const reads = Promise.all([mc.get('k'), mc.exists('k'), mc.getMany(['k', 'other'])]);
    const appended = failureOf(mc.append('n', '!'), DOWN);
    server.thaw();
    expect(await reads).toEqual([undefined, false, new Map([['other', 'old']])]);
    await appended;
    await repaired(mc);
    expect(await left()).toEqual(['other']);
  });

  test('is repaired as the unsent rest of an aborted large call', async () => {
    const keys = times(20_000, (index) => `k${index}`);
    const { mc, left } = await holding(keys, { timeoutMs: 20_000 });
    const controller = new AbortController();
    const aborted = reasonOf(mc.deleteMany(keys, { signal: controller.signal }));
    controller.abort();
    await aborted;
    expect(await mc.get(keys.at(-1))).toBeUndefined();
    await repaired(mc);
    expect(await left()).toEqual([]);
  });

  test('is settled by a later one, whose value stays', async () => {
    const { mc } = await holding(['k'], { timeoutMs: 20_000 });
    const controller = new AbortController();
    const aborted = reasonOf(mc.set('k', 'lost', { signal: controller.signal }));
    const later = mc.set('k', 'new');
    controller.abort();
    await Promise.all([aborted, later, repaired(mc)]);
    expect(await mc.get('k')).toBe('new');
  });

  test('does not free the lock that a later add takes', async () => {
    const options = { timeoutMs: 20_000, connections: 1 };
    const { server, mc } = await holding([], options);
    await server.freeze();
    await failureOf(mc.get('other', { deadlineMs: 200 }), 'DEADLINE_EXCEEDED');
    await failureOf(mc.delete('lock', { deadlineMs: 5 }), 'DEADLINE_EXCEEDED');
    const taken = mc.add('lock', 'first');
    server.thaw();
    expect([await taken, await mc.add('lock', 'second')]).toEqual([true, false]);
    expect(mc.metrics().pendingRepairs).toBe(0);
  });

  test('is not revived by a replace', async () => {
    const { mc } = await holding(['k'], { timeoutMs: 20_000 });
    const controller = new AbortController();
    const aborted = reasonOf(mc.delete('k', { signal: controller.signal }));
    const replaced = failureOf(mc.replace('k', 'new'), DOWN);
    controller.abort();
    await Promise.all([aborted, replaced, repaired(mc)]);
    expect(await mc.get('k')).toBeUndefined();
  });

  test('is repaired if the client had no room for it', async () => {
    const { server, mc } = await holding(['k'], { timeoutMs: 20_000, maxPending: 1 });
    await server.freeze();
    const filling = mc.get('other');
    await failureOf(mc.delete('k'), 'OVERLOADED');
    server.thaw();
    await Promise.all([filling, repaired(mc)]);
    expect(await mc.get('k')).toBeUndefined();
  });
});

test('a read that is sent again after a lost delete does not give the old value', async () => {
  const { proxy, mc } = await holding(['k'], { timeoutMs: 20_000, deadlineMs: 20_000 });
  proxy.inject((link) => (proxy.heal(), hangUp(link)));
  const [deleted, read] = [failureOf(mc.delete('k'), 'CONNECTION_FAILURE'), mc.get('k')];
  await deleted;
  expect(await read).toBeUndefined();
});

test('a repair that is refused is tried again', async () => {
  const { proxy, mc, left } = await holding(['k'], { protocol: 'text', timeoutMs: 20_000 });
  const refusing = ({ client, strike }) => ({
    request: () => (strike(), client.write('SERVER_ERROR no back end\r\n')),
  });
  proxy.inject(refusing, 'delete k');
  await failureOf(mc.delete('k'), 'SERVER_ERROR');
  await until(() => proxy.strikes > 2);
  proxy.heal();
  await repaired(mc);
  expect(await left()).toEqual([]);
});

describe('a set that a proxy delivers after it was sent again', () => {
  async function overtaken(options) {
    const setup = await holding(['k'], { timeoutMs: 1500, ...options });
    const { server, proxy, mc } = setup;
    const warnings = warningsOf(mc);
    proxy.inject((link) => (proxy.heal(), hangUp(link)), 'first');
    await mc.set('k', 'first');
    await mc.set('k', 'second');
    const { bytes } = proxy.requests.find((request) => request.bytes.includes('first'));
    await once(net.connect(server.port, server.host).end(bytes).resume(), 'close');
    expect(warnings).toEqual([expect.objectContaining({ server: proxy.address })]);
    expect(warnings[0].message).toContain('sent again');
    return setup;
  }

  test('overwrites a later one, with a warning', async () => {
    const { mc } = await overtaken({ repair: false });
    expect(await mc.get('k')).toBe('first');
  });

  test('is in doubt under repair: never read, and deleted in the end', async () => {
    const { mc, direct } = await overtaken();
    expect([await direct.get('k'), await mc.get('k')]).toEqual(['first', undefined]);
    for (const owner of ['a', 'b']) await failureOf(mc.add('k', owner), DOWN);
    await repaired(mc);
    expect(await direct.get('k')).toBeUndefined();
    await mc.set('k', 'third');
    expect(await mc.get('k')).toBe('third');
  });
});

test('a frozen server that runs a timed-out set as it wakes keeps no value of it', async () => {
  const { server, mc, left } = await holding(['k']);
  await server.freeze();
  await failureOf(mc.set('k', 'new'), 'TIMEOUT');
  await failureOf(mc.delete('k'), DOWN);
  server.thaw();
  await repaired(mc);
  expect(await left()).toEqual([]);
});

test("a soft replay that is under way does not pay for a cache's hard invalidation", async () => {
  const { proxy, mc, cutOff } = await holding([], { protocol: 'text', connectTimeoutMs: 1000 });
  const cache = new StampedeCache(mc, { ttl: 60, staleTtl: 60, onError() {} });
  await cache.set('k', 'old');
  await cutOff();
  await failureOf(cache.invalidate('k', { soft: true }), DOWN);
  let hard;
  const afterHard = ({ server }) => ({
    request: (bytes) =>
      (hard ??= failureOf(cache.invalidate('k'), DOWN)).then(() => server.write(bytes)),
  });
  proxy.inject(afterHard, 'gets ');
  await Promise.all([next(mc, 'serverUp'), repaired(mc)]);
  await hard;
  expect(await cache.getOrLoad('k', () => 'new')).toBe('new');
});

test('past 100,000 keys, one warning says that more are not kept', async () => {
  const { mc, cutOff } = await holding([]);
  const warnings = warningsOf(mc);
  await cutOff();
  await codesOf([mc.deleteMany(times(100_010, String))]);
  expect(mc.metrics().pendingRepairs).toBe(100_000);
  expect(warnings.map(({ code }) => code)).toEqual(['OVERLOADED']);
});

describe('close', () => {
  test('tries what is owed once more, without waiting for the next retry', async () => {
    const { proxy, mc, cutOff, left } = await holding(['k'], { retryDelayMs: 600_000 });
    await cutOff();
    await failureOf(mc.delete('k'), DOWN);
    proxy.heal();
    await mc.close();
    expect(await left()).toEqual([]);
  });

  test('repairs a write that missed its deadline while the client connected', async () => {
    const { server, left } = await holding(['k']);
    const mc = start.client(server, { repair: true, deadlineMs: 5 });
    await server.freeze();
    await failureOf(mc.delete('k'), 'DEADLINE_EXCEEDED');
    const closed = mc.close();
    server.thaw();
    await closed;
    expect(await left()).toEqual([]);
  });

  test('ends although repairs are refused more slowly than they are retried', async () => {
    const options = { protocol: 'text', timeoutMs: 20_000, retryDelayMs: 1, maxPending: 40 };
    const { proxy, mc } = await holding([], options);
    const refusal = (bytes) => `${bytes}`.replace(/.+/g, 'SERVER_ERROR no back end');
    proxy.inject(({ client, strike }) => ({
      request: (bytes) => (strike(), setTimeout(() => client.write(refusal(bytes)), 10)),
    }));
    await codesOf([mc.deleteMany(times(30, String))]);
    await until(() => proxy.strikes > 6);
    const [warning] = await Promise.all([next(mc, 'warning'), mc.close()]);
    expect(warning.message).toContain('30 keys unrepaired');
  });

  test('warns of what is left', async () => {
    const { proxy, mc, cutOff } = await holding(['k']);
    await cutOff();
    await failureOf(mc.delete('k'), DOWN);
    const [warning] = await Promise.all([next(mc, 'warning'), mc.close()]);
    expect(warning.message).toMatch(new RegExp(`unrepaired.*${proxy.address}`));
  });
});

describe('when the list changes', () => {
  test('what a server that leaves is owed follows its key, there and back', async () => {
    const { proxy, mc, cutOff, left } = await holding(['k']);
    const other = await start.server();
    await start.client(other).set('k', 'old');
    await cutOff();
    await failureOf(mc.delete('k'), DOWN);
    mc.setServers(other.address);
    expect(await mc.get('k')).toBeUndefined();
    await repaired(mc);
    proxy.heal();
    mc.setServers(proxy.address);
    expect(await onceServed(() => mc.get('k'))).toBeUndefined();
    await repaired(mc);
    expect(await left()).toEqual([]);
  });

  test('what a server that stays is owed follows its key too', async () => {
    const keys = times(40, (index) => `k${index}`);
    const { proxy, mc, cutOff } = await holding(keys);
    const other = await start.server();
    await start.client(other).setMany(keys.map((key) => [key, 'old']));
    await cutOff();
    await codesOf([mc.deleteMany(keys)]);
    mc.setServers([proxy.address, other.address]);
    const moved = keys.filter((key) => mc.serverFor(key) === other.address);
    expect(moved).not.toEqual([]);
    expect(await mc.getMany(moved)).toEqual(new Map());
  });

  test('a write that found no list is repaired at the first', async () => {
    const { server, left } = await holding(['k']);
    let list;
    const mc = start.client(() => list ?? Promise.reject(new Error('down')), QUICK);
    await failureOf(mc.set('k', 'new'), 'NO_SERVERS');
    expect(mc.metrics().pendingRepairs).toBe(1);
    list = server.address;
    await repaired(mc);
    expect(await left()).toEqual([]);
  });
});

test('under failover, the home server loses what its stand-in took, and then the stand-in does', async () => {
  const [home, standIn] = await start.servers(2);
  const proxy = await start.proxy(home);
  const mc = start.client([proxy, standIn], { ...QUICK, failover: true, timeoutMs: 1000 });
  const [atHome, atStandIn] = [home, standIn].map((server) => start.client(server));
  const keys = keysOn(mc, proxy, 5);
  const [set, deleted, added, counted, touched] = keys;
  await atHome.setMany(keys.map((key) => [key, 1]));
  proxy.inject(faults.answer(() => 'garbage\r\n'));
  await Promise.all([next(mc, 'serverDown'), mc.ping()]);
  await Promise.all([mc.set(set, 2), mc.delete(deleted), mc.add(added, 2), mc.touch(touched, 99)]);
  await mc.increment(counted, 1, { initial: 2 });
  expect([...(await mc.getMany(keys)).keys()]).toEqual([set, added, counted]);
  proxy.heal();
  await next(mc, 'serverUp');
  expect(await mc.getMany(keys)).toEqual(new Map([[touched, 1]]));
  await repaired(mc);
  expect([...(await atHome.getMany(keys)).keys()]).toEqual([touched]);
  expect(await atStandIn.getMany(keys)).toEqual(new Map());
});

test('under failover, a write that is overdue at a stand-in is owed there and at home', async () => {
  const [home, standIn] = await start.servers(2);
  const proxy = await start.proxy(home);
  const mc = start.client([proxy, standIn], { ...QUICK, failover: true, timeoutMs: 20_000 });
  const [key] = keysOn(mc, proxy, 1);
  const atHome = start.client(home);
  await atHome.set(key, 'old');
  proxy.inject(hangUp);
  await Promise.all([next(mc, 'serverDown'), mc.ping()]);
  await standIn.freeze();
  await failureOf(mc.set(key, 'new', { deadlineMs: 5 }), 'DEADLINE_EXCEEDED');
  expect(mc.metrics().pendingRepairs).toBe(2);
  standIn.thaw();
  proxy.heal();
  await repaired(mc);
  expect(await atHome.get(key)).toBeUndefined();
});
