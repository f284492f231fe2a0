// What all kinds of discovery share, tried with a function.
const { Memcached } = require('memcached-native');
const timers = require('../../dist/support/timers');
const { forEveryCall, tryEveryCall } = require('../faults/support/calls');
const { useAuthority } = require('../support/certificates');
const { inChild } = require('../support/child');
const { PATIENT, useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { failureOf, reasonOf, thrownBy } = require('../support/outcomes');
const { useServers } = require('../support/servers');
const { deferred, next, until } = require('../support/waiting');

const start = useFixtures();
const authority = useAuthority();
const servers = useServers(2);
const never = () => new Promise(() => {});

describe('before the first list', () => {
  test('calls wait for it, in order, and serverFor throws', async () => {
    const answer = deferred();
    const mc = start.client(() => answer.promise);
    const calls = [mc.set('k', 'a'), mc.append('k', 'b'), mc.get('k'), mc.version(), mc.ready()];
    const change = next(mc, 'serversChanged');
    expect(mc.servers).toEqual([]);
    thrownBy(() => mc.serverFor('k'), 'NO_SERVERS');
    const list = servers.map(({ address }) => address);
    answer.resolve(list);
    const [, , value, versions] = await Promise.all(calls);
    expect([value, [...versions.keys()], mc.servers]).toEqual(['ab', list, list]);
    expect(await change).toEqual({ added: list, removed: [], servers: list });
  });

  test('each flush keeps its place among the calls that wait', async () => {
    const answer = deferred();
    const mc = start.client(() => answer.promise);
    const many = times(9000, (i) => [`many:${i}`, i]);
    const controller = new AbortController();
    const { signal } = controller;
    const calls = [
      ...[mc.set('a', 1), mc.get('a'), mc.flush(), mc.get('a'), mc.set('b', 2), mc.get('b')],
      ...[mc.flush(), mc.setMany(many), mc.set('c', 3)],
      ...[mc.flush({ signal }), mc.set('d', 4, { signal })].map(reasonOf),
    ];
    controller.abort('enough');
    answer.resolve(servers.map(({ address }) => address));
    const results = await Promise.all(calls);
    expect(results.filter((result) => result !== undefined)).toEqual([1, 2, 'enough', 'enough']);
    expect([...(await mc.getMany(['a', 'b', 'c', 'd'])).keys()]).toEqual(['c']);
    expect((await mc.getMany(many.map(([key]) => key))).size).toBe(many.length);
    expect(mc.metrics()).toMatchObject({ pending: 0, pendingBytes: 0 });
  });

  test('an abort that comes after a failed attempt does not cancel a later call', async () => {
    const attempt = deferred();
    const answer = deferred();
    const find = jest.fn().mockReturnValueOnce(attempt.promise).mockReturnValue(answer.promise);
    const mc = start.client(find);
    const controller = new AbortController();
    mc.on('warning', () => controller.abort('enough'));
    const aborted = reasonOf(mc.get('a', { signal: controller.signal }));
    await new Promise(setImmediate);
    attempt.reject(new Error('down'));
    expect(await aborted).toBe('enough');
    await until(() => mc.metrics().pending === 0);
    const later = mc.add('later', 1, { signal: new AbortController().signal });
    await new Promise(setImmediate);
    answer.resolve(servers[0].address);
    expect(await later).toBe(true);
  });

  test('a flush and the calls behind it end with a failed attempt, or with close', async () => {
    const find = jest.fn().mockRejectedValueOnce(new Error('down'));
    const mc = start.client(find.mockResolvedValue(servers[0].address));
    await Promise.all([mc.flush(), mc.set('k', 1)].map((call) => failureOf(call, 'NO_SERVERS')));
    await mc.set('k', 2);
    expect(await mc.get('k')).toBe(2);

    const stuck = start.client(never);
    const ended = [stuck.flush(), stuck.set('k', 1)].map((call) => failureOf(call, 'CLOSED'));
    await Promise.all([stuck.close({ timeoutMs: 1 }), ...ended]);
  });

  test('a failed attempt rejects calls and ready with its cause, and the client tries on', async () => {
    const cause = new Error('The registry is down');
    const find = jest.fn().mockRejectedValue(cause);
    const mc = start.client(find);
    const errors = [mc.get('k'), mc.ready()].map((call) => failureOf(call, 'NO_SERVERS'));
    for (const error of await Promise.all([...errors, next(mc, 'warning')])) {
      expect(error.cause).toBe(cause);
    }
    const refused = { code: 'NO_SERVERS', message: expect.stringContaining(cause.message) };
    expect(await tryEveryCall(mc)).toEqual(forEveryCall(expect.objectContaining(refused)));
    find.mockResolvedValue(servers[0].address);
    expect(await mc.get('absent')).toBeUndefined();
  });

  test('an abort ends the wait of ready and of a call', async () => {
    const mc = start.client(never);
    const controller = new AbortController();
    const { signal } = controller;
    const waits = [mc.ready({ signal }), mc.get('k', { signal }), mc.version({ signal })];
    controller.abort('enough');
    expect(await Promise.all(waits.map(reasonOf))).toEqual(['enough', 'enough', 'enough']);
    expect(await reasonOf(mc.ready({ signal }))).toBe('enough');
  });

  test('close aborts the attempt, and rejects ready', async () => {
    const asked = deferred();
    const mc = start.client(({ signal }) => (asked.resolve(signal), never()));
    const ready = failureOf(mc.ready(), 'CLOSED');
    const signal = await asked.promise;
    await Promise.all([mc.close(), ready, failureOf(mc.ready(), 'CLOSED')]);
    expect(signal.aborted).toBe(true);
  });

  test('close lets waiting calls finish', async () => {
    const mc = start.client(async () => servers[0].address);
    expect(await Promise.all([mc.get('absent'), mc.close()])).toEqual([undefined, undefined]);
  });

  test('a function that never answers runs out of time', async () => {
    // Its 5 seconds pass a hundred times as fast.
    const { setTimeout } = timers;
    const fast = (callback, ms, ...rest) => setTimeout(callback, ms / 100, ...rest);
    const spy = jest.spyOn(timers, 'setTimeout').mockImplementation(fast);
    start.adopt({ stop: () => spy.mockRestore() });
    const mc = start.client(never, { timeoutMs: 100, connectTimeoutMs: 100 });
    expect((await failureOf(mc.get('k'), 'NO_SERVERS')).message).toMatch(/within 5000 ms/);
  });
});

test('the list follows the answers, every refreshMs', async () => {
  const [a, b] = servers.map(({ address }) => address);
  let list = a;
  const mc = start.client(() => list, { refreshMs: '10' });
  await mc.ready();
  list = [b];
  await until(() => mc.servers[0] === b);
  expect([...(await mc.version()).keys()]).toEqual([b]);
});

test.each([
  ['an exception', () => JSON.parse('{'), /JSON/],
  ['an empty list', () => [], /empty/],
  ['nothing', () => undefined, /must be/],
  ['a bad entry', () => ['a.invalid:x'], /port/],
  ['a request for TLS', () => 'memcacheds://a.invalid', /needs TLS/],
  ['too many servers', () => times(101, (i) => `h${i}.invalid`), /at most 100 servers/],
])('%s keeps the last list, with a warning', async (_, answer, message) => {
  const find = jest.fn(answer).mockReturnValueOnce(servers[0].address);
  const mc = start.client(find, { refreshMs: 10 });
  expect((await next(mc, 'warning')).message).toMatch(message);
  expect(mc.servers).toEqual([servers[0].address]);
  expect(await mc.get('absent')).toBeUndefined();
});

test('an outage brings refreshes forward, until the replacement is listed', async () => {
  const dying = await start.server();
  const find = jest.fn(() => (find.mock.calls.length < 4 ? dying.address : servers[0].address));
  const mc = start.client(find, { refreshMs: 3_600_000 });
  await mc.set('k', 1);
  await dying.kill();
  await Promise.allSettled([next(mc, 'serversChanged'), mc.get('k')]);
  expect(mc.servers).toEqual([servers[0].address]);
});

test('dns+ lists the addresses of a name, and a certificate may hold just the name', async () => {
  const { port } = await start.server({ args: authority.serverArgs({ names: ['localhost'] }) });
  const mc = start.client(`dns+localhost:${port}`, { tls: { ca: authority.ca } });
  await mc.ready();
  expect(mc.servers).toContain(`127.0.0.1:${port}`);
  const key = times(100, String).find((each) => mc.serverFor(each) === `127.0.0.1:${port}`);
  expect(await mc.add(key, 1)).toBe(true);
});

test('dns+ has one lookup at a time, however long the resolver is silent', async () => {
  const lookup = jest.spyOn(require('node:dns').promises, 'lookup').mockImplementation(never);
  start.adopt({ stop: () => lookup.mockRestore() });
  const mc = start.client('dns+localhost:1', { timeoutMs: 10, connectTimeoutMs: 10 });
  for (let i = 0; i < 3; i++) await failureOf(mc.ready(), 'NO_SERVERS');
  expect(lookup).toHaveBeenCalledTimes(1);
});

test('only ready and calls keep the process alive, and a dropped client stops asking', async () => {
  const seen = await inChild(
    async (options) => {
      const { Memcached } = require('memcached-native');
      const { setTimeout: delay } = require('node:timers/promises');
      const { until } = require('./test/support/waiting');
      const slowly = () => delay(50, options.servers, { ref: false });
      const make = () => new Memcached({ ...options, servers: slowly, refreshMs: 200 });
      globalThis.kept = make();
      await globalThis.kept.ready();
      await make().get('k');
      let collected = false;
      const registry = new FinalizationRegistry(() => (collected = true));
      await ((mc) => (registry.register(mc), mc.ready()))(make());
      await until(() => (globalThis.gc(), registry && collected));
      return globalThis.kept.servers;
    },
    { ...PATIENT, servers: servers[0].address },
    { nodeArgs: ['--expose-gc'] },
  );
  expect(seen).toEqual([servers[0].address]);
});

test.each([
  { servers: 'dns+' },
  { servers: 'dns+a.invalid,dns+b.invalid:1:2' },
  { servers: ['cluster+a.invalid', 'dns+/b'] },
  { servers: 'cluster+/run/m.sock' },
  { servers: 'dnssrv+a.invalid:1:2' },
  { servers: 'consul+a.invalid' },
  { servers: 'dns+a.invalid', refreshMs: 0 },
])('%j is refused', (options) => {
  expect(thrownBy(() => new Memcached(options)).message).toMatch(/servers|refreshMs/);
});
