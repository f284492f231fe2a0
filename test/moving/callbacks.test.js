const { AsyncLocalStorage } = require('node:async_hooks');
const { once } = require('node:events');
const { promisify } = require('node:util');
const { nodeMemcachedCodec } = require('memcached-native');
const { callbackClient } = require('memcached-native/callbacks');
const { runNode } = require('../support/child');
const { useFixtures } = require('../support/fixtures');
const { keysOn } = require('../support/lists');
const { Witness } = require('../support/witness');
const { called, oldClient, resultOf } = require('./support');

const start = useFixtures({ healthy: true });
const MOVED = { distribution: 'node-memcached', codec: nodeMemcachedCodec() };

async function adapted(options) {
  const server = await start.server();
  const mc = start.client(server, options);
  return { server, mc, client: callbackClient(mc) };
}

/** What each call of a script gives. */
async function transcript(client) {
  const lines = [];
  const call = async (...args) => {
    const { error, result } = await called(client, ...args);
    const failure = error && { message: error.message, notStored: error.notStored };
    lines.push({ call: args.slice(0, 2), failure, result });
    return result;
  };
  for (const verb of ['get', 'gets', 'del']) await call(verb, 'absent');
  for (const verb of ['incr', 'decr', 'touch', 'append', 'prepend']) await call(verb, 'absent', 1);
  await call('replace', 'a', 'first', 0);
  await call('add', 'a', 'line\n', 60);
  await call('add', 'a', 'second', 60);
  await call('append', 'a', '\r\nafter');
  await call('prepend', 'a', 7);
  await call('touch', 'a', 60);
  await call('set', 5, { five: [5] }, 0);
  await call('set', 'n', 9, 0);
  for (const verb of ['incr', 'increment', 'decr', 'decrement']) await call(verb, 'n', 2);
  await call('decr', 'n', 100);
  await call('replace', 'n', Buffer.from([255]), 0);
  await call('getMulti', ['a', 'absent', '5', 'n']);
  await call('get', ['n', 'absent']);
  await call('get', ['absent']);
  const { cas } = await resultOf(client, 'gets', 'a');
  await call('cas', 'a', 'won', cas, 0);
  await call('cas', 'a', 'lost', cas, 0);
  await call('get', 'a');
  await call('delete', 'a');
  await call('cas', 'a', 'gone', cas, 0);
  const inAnHour = Math.floor(Date.now() / 1000) + 3600;
  for (const lifetime of [-1, 2_592_000, 2_592_001, inAnHour]) {
    await call('set', 'timed', 'kept', lifetime);
    await call('get', 'timed');
  }
  client.end();
  for (const verb of ['flush', 'flushAll']) await call(verb);
  await call('get', 5);
  return lines;
}

test.each(['', 'app:'])('answers as memcached does, in the namespace %j', async (namespace) => {
  const servers = await start.servers(2);
  const theirs = await transcript(oldClient(start, servers, { namespace }));
  const ours = await transcript(callbackClient(start.client(servers, { ...MOVED, namespace })));
  expect(ours).toEqual(theirs);
});

test("gets names the value as memcached does, and by the caller's key too", async () => {
  const { server, mc } = await adapted(MOVED);
  await mc.set('app:k', 1);
  const theirs = await resultOf(oldClient(start, [server], { namespace: 'app:' }), 'gets', 'k');
  const ours = await resultOf(callbackClient(mc.withNamespace('app:')), 'gets', 'k');
  expect(ours).toEqual({ ...theirs, k: 1 });
});

test('a lifetime past 30 days is a Unix time', async () => {
  const { server, client } = await adapted();
  await resultOf(client, 'set', 'k', 1, Math.floor(Date.now() / 1000) + 3600);
  const witness = new Witness(server);
  start.after(() => witness.close());
  expect(Math.abs((await witness.item('k')).ttl - 3600)).toBeLessThan(130);
});

test('no keys give no hits, and __proto__ is a key like any other', async () => {
  const { mc, client } = await adapted();
  expect(await called(client, 'getMulti', [])).toEqual({ error: undefined, result: {} });
  await mc.set('__proto__', { a: 1 });
  const hits = await resultOf(client, 'getMulti', ['__proto__']);
  expect(Object.entries(hits)).toEqual([['__proto__', { a: 1 }]]);
});

test("a dead server is an error, beside the other servers' hits", async () => {
  const servers = await start.servers(2);
  const mc = start.client(servers);
  const [[lost], [kept]] = servers.map((server) => keysOn(mc, server, 1));
  await mc.set(kept, 1);
  await servers[0].kill();
  const client = callbackClient(mc);
  const failure = expect.objectContaining({ name: 'MemcachedError', server: servers[0].address });
  expect(await called(client, 'incr', lost, 1)).toEqual({ error: failure, result: undefined });
  const many = await called(client, 'getMulti', [lost, kept]);
  expect(many).toEqual({ error: [failure], result: { [kept]: 1 } });
});

test.each([
  [['get', 'a b'], 'BAD_KEY_PROVIDED', /space/],
  [['get', undefined], 'BAD_KEY_PROVIDED', /must be a string/],
  [['set', 'k', 'v'], 'INVALID_ARGUMENTS', /^lifetime must be/],
  [['set', 'k', 'v', NaN], 'INVALID_ARGUMENTS', /^lifetime must be/],
  [['set', 'k', undefined, 0], 'ENCODE_FAILURE', /undefined/],
  [['append', 'k', undefined], 'ENCODE_FAILURE', /undefined/],
  [['cas', 'k', 'v', '1\r\nflush_all', 0], 'INVALID_ARGUMENTS', /^cas must be/],
  [['incr', 'k', -1], 'INVALID_ARGUMENTS', /whole number/],
  [['getMulti', 'k'], 'INVALID_ARGUMENTS', /keys/],
])('%j gives its callback %s', async (args, code, message) => {
  const { error } = await called((await adapted()).client, ...args);
  expect([error].flat()).toMatchObject([{ code, message: expect.stringMatching(message) }]);
});

test('refuses anything but a client', () => {
  expect(() => callbackClient('cache.invalid:1')).toThrow(/^client must be a Memcached client/);
});

test('calls with no callback run in order, and a failure is a warning', async () => {
  const { mc, client } = await adapted();
  const warned = once(mc, 'warning');
  client.set('k', 1, 0);
  client.add('k', 5, 0);
  client.incr('k', 1);
  expect(await mc.get('k')).toBe(2);
  client.del('a b');
  expect(await warned).toMatchObject([{ code: 'BAD_KEY_PROVIDED' }]);
});

test("methods can be detached or replaced, and call back in the caller's context", async () => {
  const { client } = await adapted();
  for (const name of ['set', 'getMulti']) client[name] = promisify(client[name]);
  await client.set('k', 1, 0);
  const { get } = client;
  const context = new AsyncLocalStorage();
  const seen = await new Promise((resolve) =>
    context.run('mine', () => get(['k'], (_, hits) => resolve([hits, context.getStore()]))),
  );
  expect(seen).toEqual([{ k: 1 }, 'mine']);
});

test('a callback that throws is an uncaught exception, and a script ends by itself', async () => {
  const program = `
    const { Memcached } = require('memcached-native');
    const mc = new Memcached({ servers: process.argv[1], timeoutMs: 60000, connectTimeoutMs: 60000 });
    const client = require('memcached-native/callbacks').callbackClient(mc);
    process.on('uncaughtException', (error, origin) => console.log(error.message, origin));
    client.get('k', () => { client.end(); throw new Error('mine'); });`;
  const ended = await runNode(['-e', program, (await start.server()).address]);
  expect(ended).toMatchObject({ code: 0, stdout: 'mine uncaughtException\n' });
});
