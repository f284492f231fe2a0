// What a call of several steps must not do to its neighbours.
const { useFixtures } = require('../support/fixtures');
const { keysOn } = require('../support/lists');
const { deferred, until } = require('../support/waiting');
const { SMALL_CHUNKS, bytesOf } = require('./support');

const start = useFixtures();
const [first, second] = [bytesOf(5000), bytesOf(5000, 1)];

describe('under repair', () => {
  const options = { ...SMALL_CHUNKS, repair: true };

  test.each([
    [
      'an aborted delete',
      (mc) => {
        const controller = new AbortController();
        const deleting = mc.delete('k', { signal: controller.signal });
        controller.abort();
        return deleting;
      },
    ],
    ['a set that finds no room', (mc) => mc.set('k', bytesOf(19_000))],
  ])('%s behind a large set removes its value', async (_, miss) => {
    const mc = start.client(await start.server(), { ...options, maxPendingBytes: 20_000 });
    await mc.set('k', 'old');
    const outcomes = await Promise.allSettled([mc.set('k', first), miss(mc)]);
    expect(outcomes.map(({ status }) => status)).toEqual(['fulfilled', 'rejected']);
    expect(await mc.get('k')).toBeUndefined();
  });

  test('failed writes of one key owe that key, and none of their chunks', async () => {
    const server = await start.server();
    const mc = start.client(server, options);
    await server.kill();
    for (let i = 0; i < 5; i++) await expect(mc.set('k', first)).rejects.toThrow(server.address);
    expect(mc.metrics().pendingRepairs).toBe(1);
  });
});

test("a flush that a frozen server holds up delays no other server's calls", async () => {
  const [frozen, healthy] = await start.servers(2);
  const mc = start.client([frozen, healthy], SMALL_CHUNKS);
  const [key] = keysOn(mc, healthy.address, 1);
  await mc.set(key, first);
  await mc.get(key);
  await frozen.freeze();
  const flushing = mc.flush();
  expect(await mc.get(key)).toBeUndefined();
  frozen.thaw();
  await flushing;
});

test('a large set that has expired already lets an earlier read finish', async () => {
  const mc = start.client(await start.server(), SMALL_CHUNKS);
  await mc.set('k', first);
  const [value] = await Promise.all([mc.get('k'), mc.set('k', second, { ttl: new Date(1) })]);
  expect([value, await mc.get('k')]).toEqual([first, undefined]);
});

test("a refused add does not keep a read from starting again after another's write", async () => {
  const server = await start.server();
  const proxy = await start.proxy(server);
  const [mc, other] = [proxy, server].map((target) => start.client(target, SMALL_CHUNKS));
  await other.set('k', first);
  await mc.exists('k');
  const overwritten = deferred();
  const hold = ({ server, strike }) => ({
    request: (bytes) => strike(overwritten.promise.then(() => server.write(bytes))),
  });
  proxy.inject(hold, 'mnl:');
  const reading = mc.get('k');
  expect(await mc.add('k', 'small')).toBe(false);
  await until(() => proxy.strikes > 0);
  await other.set('k', second);
  // The old chunks' deletes go ahead of this.
  await other.get('k');
  overwritten.resolve();
  expect(await reading).toEqual(second);
});
