const { setTimeout: delay } = require('node:timers/promises');
const { block } = require('../support/block');
const { useFixtures } = require('../support/fixtures');
const { keysOn, times } = require('../support/lists');
const { codesOf, failureOf, recordEvents, thrownBy } = require('../support/outcomes');
const { deferred, turn, until } = require('../support/waiting');

const start = useFixtures();
const LATE = 'DEADLINE_EXCEEDED';
/** For calls that must be in time, even on a busy machine. */
const AMPLE = 10_000;

/** A client that is connected to a server, which then stops answering. */
async function frozen(options) {
  const server = await start.server();
  const mc = start.client(server, options);
  await mc.set('k', 1, { deadlineMs: 0 });
  await server.freeze();
  return { server, mc };
}

test('every kind of call rejects at its deadline, and the server stays up', async () => {
  const { server, mc } = await frozen({ deadlineMs: 20 });
  const events = recordEvents(mc);
  const error = await failureOf(mc.get('k'), LATE);
  expect(error).toMatchObject({ server: server.address, key: 'k' });
  expect(error.message).toContain('deadlineMs (20)');
  const calls = [
    ...['gets', 'exists', 'delete', 'increment', 'decrement'].map((method) => mc[method]('x')),
    ...['set', 'add', 'replace', 'append', 'prepend'].map((method) => mc[method]('x', 'v')),
    ...['touch', 'getAndTouch'].map((method) => mc[method]('x', 9)),
    ...['getMany', 'getsMany', 'deleteMany'].map((method) => mc[method](['x'])),
    ...['stats', 'version'].map((method) => mc[method]()),
    mc.cas('x', 1, 1n),
    mc.setMany([['x', 1]]),
    mc.update('x', () => 1, { ttl: 0 }),
    mc.stream(['x']).next(),
  ];
  expect(await codesOf(calls)).toEqual([LATE]);
  expect(mc.metrics().missedDeadlines).toBe(calls.length + 2);
  server.thaw();
  expect(await mc.get('k', { deadlineMs: AMPLE })).toBe(1);
  expect(events).toEqual([]);
  expect(mc.metrics().pending).toBe(0);
});

test("the nearest deadline wins, be it the call's, the view's or the client's, and 0 is none", async () => {
  const { server, mc } = await frozen({ deadlineMs: 30 });
  const [patient, hasty] = [0, '10'].map((deadlineMs) => mc.withOptions({ deadlineMs }));
  const waiting = [patient.byKey('g').get('k'), hasty.get('k', { deadlineMs: 0 })];
  const limitOf = async (call) => /\((\d+)\)/.exec((await failureOf(call, LATE)).message)[1];
  const late = [
    mc.get('k'),
    mc.withOptions({}).get('k'),
    hasty.withNamespace('n:').get('k'),
    patient.get('k', { deadlineMs: 5 }),
    hasty.get('k', { deadlineMs: 60 }),
  ];
  expect(await Promise.all(late.map(limitOf))).toEqual(['30', '30', '10', '5', '60']);
  server.thaw();
  expect(await Promise.all(waiting)).toEqual([1, 1]);
});

test('a short deadline is not held up by an earlier, longer one', async () => {
  const { server, mc } = await frozen();
  const first = mc.get('k', { deadlineMs: 600_000 });
  await turn();
  await failureOf(mc.get('k', { deadlineMs: 5 }), LATE);
  server.thaw();
  expect(await first).toBe(1);
});

test.each([-1, NaN, 2 ** 31, '20ms', null, {}])(
  'a deadline of %p is refused',
  async (deadlineMs) => {
    const server = await start.server();
    const mc = start.client(server);
    expect(thrownBy(() => start.client(server, { deadlineMs })).message).toContain('deadlineMs');
    thrownBy(() => mc.withOptions({ deadlineMs }));
    const calls = [mc.get('k', { deadlineMs }), mc.stream([], { deadlineMs }).next()];
    expect(await codesOf(calls)).toEqual(['INVALID_ARGUMENTS']);
  },
);

test('a sent write may apply and run its hook, and an unsent one is never sent', async () => {
  const deleted = [];
  const { server, mc } = await frozen({ connections: 1, onDelete: (key) => deleted.push(key) });
  await failureOf(mc.delete('k', { deadlineMs: 200 }), LATE);
  await failureOf(mc.set('unsent', 1, { deadlineMs: 10 }), LATE);
  server.thaw();
  expect(await mc.getMany(['k', 'unsent'])).toEqual(new Map());
  expect(deleted).toEqual(['k']);
});

test('a call on many keys or servers gives what came in time', async () => {
  const [healthy, slow] = await start.servers(2);
  const mc = start.client([healthy, slow]);
  const [[near], [far]] = [healthy, slow].map((server) => keysOn(mc, server, 1));
  await mc.setMany([near, far].map((key) => [key, key]));
  await slow.freeze();
  const options = { deadlineMs: 500 };
  const [{ values, errors }, pings] = await Promise.all([
    failureOf(mc.getMany([near, far], options), 'SOME_ERRORS'),
    mc.ping(options),
  ]);
  expect(values).toEqual(new Map([[near, near]]));
  expect(errors.get(far)).toMatchObject({ code: LATE, server: slow.address });
  expect(pings.get(healthy.address).ok).toBe(true);
  expect(pings.get(slow.address)).toMatchObject({ ok: false, error: { code: LATE } });
});

describe('a blocked event loop causes no rejection', () => {
  test.each([
    ['before the calls leave', () => undefined, 2000, 100],
    ['while their replies arrive', turn, 2000, 500],
    ['while more arrives than the addon keeps', turn, 24, 500_000],
  ])('%s', async (_, wait, count, bytes) => {
    const mc = start.client(await start.server());
    const keys = times(count, (index) => `k${index}`);
    await mc.setMany(keys.map((key) => [key, 'v'.repeat(bytes)]));
    const calls = keys.map((key) => mc.get(key, { deadlineMs: 500 }));
    await wait();
    block(1000);
    expect(await codesOf(calls)).toEqual(['resolved']);
  });
});

test("the user's own functions are not timed", async () => {
  const slowly = (value) => delay(700, value);
  const readThrough = () => slowly({ value: 'loaded' });
  const mc = start.client(await start.server(), { deadlineMs: 500, readThrough });
  const calls = [mc.get('a'), mc.update('b', () => slowly('changed'), { ttl: 0 })];
  expect(await Promise.all(calls)).toEqual(['loaded', 'changed']);
});

test('waiting for the first list counts, and what was late is not sent afterwards', async () => {
  const server = await start.server();
  await start.client(server).set('k', 1);
  const list = deferred();
  const mc = start.client(() => list.promise, { deadlineMs: 10 });
  const ready = mc.ready();
  const calls = [mc.delete('k'), mc.setMany([['k', 2]]), mc.flush(), mc.ready({ deadlineMs: 10 })];
  expect(await codesOf(calls)).toEqual([LATE]);
  list.resolve(server.address);
  await ready;
  expect(await mc.get('k', { deadlineMs: AMPLE })).toBe(1);
});

describe('a quiet client', () => {
  test('goes on connecting after the deadline, and does not check before a write', async () => {
    const server = await start.server();
    const proxy = await start.proxy(server);
    const mc = start.client(proxy, { deadlineMs: AMPLE });
    await server.freeze();
    await failureOf(mc.get('k', { deadlineMs: 10 }), LATE);
    server.thaw();
    await until(() => mc.metrics().pending === 0);
    await delay(400);
    expect(await mc.add('k', 1)).toBe(true);
    expect(proxy.timesSent('memcached-native:probe')).toBe(1);
  });

  test('keeps its connection past the idle time, and makes it anew after a restart', async () => {
    const [server, other] = await start.servers(2);
    const [timed, untimed] = await Promise.all([start.proxy(server), start.proxy(other)]);
    await start.client(timed).get('k', { deadlineMs: AMPLE });
    await start.client(untimed).get('k');
    await until(() => untimed.connections === 0);
    expect([timed.connections, timed.timesSent('memcached-native:probe')]).toEqual([1, 1]);
    await server.restart();
    await until(() => timed.timesSent('memcached-native:probe') > 1 && timed.connections === 1);
  });
});
