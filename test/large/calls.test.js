const { promisify } = require('node:util');
const { Memcached, StampedeCache, rawCodec } = require('memcached-native');
const { MemcachedSessionStore } = require('memcached-native/express-session');
const { KeyvMemcached } = require('memcached-native/keyv');
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { failureOf, thrownBy } = require('../support/outcomes');
const { PROTOCOLS } = require('../support/protocols');
const { createRandom } = require('../support/random');
const { until } = require('../support/waiting');
const { SMALL_CHUNKS, bytesOf, witnessOf } = require('./support');

const start = useFixtures({ healthy: true });
const [one, two] = ['1', 'é'].map((letter) => letter.repeat(5000));

async function setUp(options = SMALL_CHUNKS) {
  const server = await start.server();
  return { server, mc: start.client(server, options), witness: witnessOf(start, server) };
}

describe.each(PROTOCOLS)('%s', (protocol) => {
  test('megabytes of bytes, text and JSON come back whole, from the server of their key', async () => {
    const servers = await start.servers(2);
    const mc = start.client(servers, { protocol, largeValues: true, namespace: 'app:' });
    const witness = witnessOf(start, servers[mc.serverFor('k') === servers[0].address ? 0 : 1]);
    const bytes = bytesOf(5_000_000);
    await mc.set('k', bytes);
    expect((await mc.get('k')).equals(bytes)).toBe(true);
    expect(await witness.stat('curr_items')).toBeGreaterThan(40);
    for (const value of ['€'.repeat(400_000), { text: 'x'.repeat(1_100_000) }]) {
      await mc.set('k', value);
      expect(await mc.get('k')).toEqual(value);
    }
  });

  test('add, replace, cas and update keep their meanings, and leave no chunks behind', async () => {
    // A server of its own, since a flush does not reset the count of items.
    const mc = start.client(await start.server({}), { ...SMALL_CHUNKS, protocol });
    expect(await mc.replace('k', two)).toBe(false);
    expect(await mc.add('k', two)).toBe(true);
    expect(await mc.add('k', one)).toBe(false);
    const { cas, value } = await mc.gets('k');
    expect(value).toBe(two);
    expect(await mc.replace('k', one)).toBe(true);
    expect(await mc.cas('k', two, cas)).toBe(false);
    expect(await mc.cas('none', two, cas)).toBeUndefined();
    await Promise.all(times(4, () => mc.update('k', (old) => `${old}!`, { ttl: 0 })));
    expect(await mc.get('k')).toBe(`${one}!!!!`);
    expect([...(await mc.stats()).values()][0].curr_items).toBe('6');
  });
});

test('a value that fits one item is stored as before, by one command', async () => {
  const { mc, witness } = await setUp({ largeValues: true, namespace: 'n:' });
  for (const [flags, fits] of [
    [0, 1_048_514],
    [1, 1_048_510],
  ]) {
    const view = mc.withCodec(rawCodec({ flags }));
    const commands = async () => (await witness.stat('cmd_set')) + (await witness.stat('cmd_get'));
    const before = await commands();
    await view.set('k', bytesOf(fits));
    await view.get('k');
    expect((await commands()) - before).toBe(2);
    expect((await witness.item('n:k')).data.length).toBe(fits);
    await view.set('k', bytesOf(fits + 1));
    expect(await witness.chunksOf('k', 'n:')).toHaveLength(9);
  }
});

test('calls on many keys take large and small values together', async () => {
  const { mc } = await setUp({ largeValues: { chunkBytes: 1024, maxBytes: 20_000 } });
  const entries = Object.entries({ a: 'small', b: one, c: 3, d: two });
  const error = await failureOf(
    mc.setMany([['a', two], ...entries, ['e', two + two + one]]),
    'SOME_ERRORS',
  );
  expect([...error.errors].map(([key, { code }]) => [key, code])).toEqual([['e', 'E2BIG']]);
  const keys = ['a', 'b', 'none', 'c', 'd', 'e'];
  expect([...(await mc.getMany(keys))]).toEqual(entries);
  expect((await mc.getsMany(keys)).get('d').value).toBe(two);
  const streamed = [];
  for await (const { key, value } of mc.stream(keys)) streamed.push([key, value]);
  expect(streamed).toEqual(entries);
  expect(await mc.deleteMany(keys)).toBe(4);
});

test('chunks live as long as their value, also after touch and getAndTouch', async () => {
  const { server, mc, witness } = await setUp();
  const expectTtl = async (seconds) => {
    for (const name of ['k', ...(await witness.chunksOf('k'))]) {
      expect(Math.abs((await witness.item(name)).ttl - seconds)).toBeLessThan(90);
    }
  };
  await mc.set('k', one, { ttl: 1000 });
  await expectTtl(1000);
  expect(await start.client(server, SMALL_CHUNKS).touch('k', 30 * 86_400)).toBe(true);
  await expectTtl(30 * 86_400);
  expect(await mc.getAndTouch('k', 40 * 86_400)).toBe(one);
  await expectTtl(40 * 86_400);
  expect(await mc.getAndTouch('k', new Date(0))).toBe(one);
  expect(await mc.touch('k', 5)).toBe(false);
  await mc.set('k', one);
  await mc.set('k', two, { ttl: new Date(0) });
  expect(await mc.get('k')).toBeUndefined();
});

test('unawaited calls on a key take effect in the order made', async () => {
  const { mc } = await setUp();
  const random = createRandom(22);
  const model = new Map();
  const expected = [];
  const calls = times(600, (step) => {
    const key = random.pick(['a', 'b']);
    const value = random.pick([one, two, 'small']) + step;
    const [call, result] = random.weighted([
      [8, () => [mc.get(key), model.get(key)]],
      [2, () => [mc.getMany([key]).then((hits) => hits.get(key)), model.get(key)]],
      [1, () => [mc.touch(key, 0), model.has(key)]],
      [4, () => [mc.set(key, value), void model.set(key, value)]],
      [2, () => [mc.setMany([[key, value]]), void model.set(key, value)]],
      [2, () => [mc.add(key, value), !model.has(key) && !!model.set(key, value)]],
      [2, () => [mc.delete(key), model.delete(key)]],
      [0.5, () => [mc.flush(), model.clear()]],
    ])();
    expected.push(result);
    return call;
  });
  const brief = (result) => (typeof result === 'string' ? result.slice(-6) : result);
  expect((await Promise.all(calls)).map(brief)).toEqual(expected.map(brief));
});

test('an abort ends a call at any step, and the key goes on', async () => {
  const { mc } = await setUp();
  await mc.set('k', one);
  for (let turns = 0; turns < 12; turns++) {
    const controller = new AbortController();
    const { signal } = controller;
    const calls = [
      mc.get('k', { signal }),
      mc.setMany([['k', two]], { signal }),
      mc.touch('k', 0, { signal }),
    ];
    const outcomes = Promise.allSettled(calls);
    for (let left = turns; left > 0; left--) await mc.exists('other');
    controller.abort('enough');
    for (const { reason = 'enough' } of await outcomes) expect(reason).toBe('enough');
    expect([one, two]).toContain(await mc.get('k'));
  }
  await until(() => mc.metrics().pending === 0);
});

test('a flush comes after a read that was made before it', async () => {
  const { mc } = await setUp();
  await mc.set('k', one);
  expect(await Promise.all([mc.get('k'), mc.flush(), mc.get('k')])).toEqual([
    one,
    undefined,
    undefined,
  ]);
});

test('the caller may reuse its buffer at once, and close waits for the write', async () => {
  const { server, mc } = await setUp();
  const buffer = bytesOf(700_000);
  const writing = mc.set('k', buffer);
  buffer.fill(0);
  await Promise.all([mc.close(), writing]);
  const reader = start.client(server, SMALL_CHUNKS);
  const [value] = await Promise.all([reader.get('k'), reader.close()]);
  expect(value.equals(bytesOf(700_000))).toBe(true);
});

test('views, hooks, adapters and StampedeCache take large values', async () => {
  const readThrough = jest.fn(() => ({ value: two }));
  const { mc, witness } = await setUp({ ...SMALL_CHUNKS, hashKeys: true, readThrough });
  const view = mc.withNamespace('n'.repeat(127)).byKey('group');
  expect(await view.get('k '.repeat(200))).toBe(two);
  expect(await view.get('k '.repeat(200))).toBe(two);
  expect(readThrough).toHaveBeenCalledTimes(1);

  const keyv = new KeyvMemcached(mc);
  await keyv.set('k', one);
  expect(await keyv.get('k')).toBe(one);
  const sessions = new MemcachedSessionStore(mc);
  await promisify(sessions.set).call(sessions, 'id', { two });
  expect(await promisify(sessions.get).call(sessions, 'id')).toEqual({ two });

  const cache = new StampedeCache(mc, { ttl: 600, staleTtl: 600 });
  expect(await cache.getOrLoad('report', () => one)).toBe(one);
  await until(async () => (await witness.item('sc:v:report')).text.startsWith('mnl1'));
  await cache.invalidate('report', { soft: true });
  expect(await cache.getOrLoad('report', () => two)).toBe(one);
  await until(async () => (await cache.peek('report')) === two);
  await cache.close();
});

test('a value over maxBytes, append and prepend are refused unsent', async () => {
  const { mc, witness } = await setUp({ largeValues: true });
  const error = await failureOf(mc.set('k', Buffer.alloc(16 * 2 ** 20 + 1)), 'E2BIG');
  expect(error).toMatchObject({
    key: 'k',
    message: expect.stringContaining('largeValues.maxBytes'),
  });
  const before = await witness.bytesFromOthers();
  await failureOf(mc.append('k', 'x'), 'NOT_SUPPORTED');
  await failureOf(mc.prepend('k', 'x'), 'NOT_SUPPORTED');
  await failureOf(mc.add('k', Buffer.alloc(16 * 2 ** 20 + 1)), 'E2BIG');
  expect(await witness.bytesFromOthers()).toBe(before);
});

test('values that wait count towards maxPendingBytes', async () => {
  const { mc } = await setUp({ ...SMALL_CHUNKS, maxPendingBytes: 12_000 });
  const accepted = [mc.set('k', one), mc.set('k', one)];
  await failureOf(mc.set('k', one), 'OVERLOADED');
  await Promise.all(accepted);
  await mc.set('k', one);
});

test.each([
  ['yes', /largeValues must be one of true, false/],
  [null, /largeValues must be an object/],
  [{ chunkSize: 1 }, /Unknown option 'chunkSize' in largeValues/],
  [{ chunkBytes: 1023 }, /largeValues.chunkBytes must be a whole number from 1024/],
  [{ maxBytes: 2 ** 30 + 1 }, /largeValues.maxBytes must be/],
])('largeValues %j is refused', async (largeValues, message) => {
  const { address } = await start.server();
  expect(thrownBy(() => new Memcached({ servers: address, largeValues })).message).toMatch(message);
});
