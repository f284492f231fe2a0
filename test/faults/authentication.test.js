const { once } = require('node:events');
const net = require('node:net');
const { inspect } = require('node:util');
const { inChild } = require('../support/child');
const { faults } = require('../support/fault-proxy');
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { NEVER_MS, codesOf, onceServed, outcomeOf } = require('../support/outcomes');
const { PROTOCOLS } = require('../support/protocols');
const { startSaslServer, useServers } = require('../support/servers');
const { until } = require('../support/waiting');
const { forEveryCall } = require('./support/calls');

const start = useFixtures();
const plain = useServers();
let server;

beforeAll(async () => {
  server = await startSaslServer();
});
afterAll(() => server.stop());

/** Each call is the first of a new client, and is then made again. libmemcached can abort here. */
const everyCallTwice = (options) =>
  inChild(async (options) => {
    const { Memcached } = require('memcached-native');
    const { calls } = require('./test/faults/support/calls');
    const { outcomeOf } = require('./test/support/outcomes');
    const trying = Object.entries(calls).map(async ([name, { run }]) => {
      const client = new Memcached({ timeoutMs: 20_000, connectTimeoutMs: 20_000, ...options });
      return [name, [await outcomeOf(run(client, name)), await outcomeOf(run(client, name))]];
    });
    return Object.fromEntries(await Promise.all(trying));
  }, options);

const namesAuthentication = expect.objectContaining({
  message: expect.stringMatching(/authenticat|sasl/i),
});

describe('with the right credentials', () => {
  test('every kind of call gives its result', async () => {
    const wrong = await inChild(
      async (options) => {
        const { isDeepStrictEqual } = require('node:util');
        const client = new (require('memcached-native').Memcached)(options);
        const wrong = [];
        for (const [key, call] of Object.entries(require('./test/faults/support/calls').calls)) {
          if ('stored' in call) await client.set(key, call.stored);
          const result = await call.run(client, key, (await client.gets(key))?.cas);
          if (!isDeepStrictEqual(result, call.result)) wrong.push([key, result]);
        }
        return wrong;
      },
      { servers: server.address, sasl: server.credentials, timeoutMs: 20_000 },
    );
    expect(wrong).toEqual([]);
  });

  test('every connection authenticates, also after a restart', async () => {
    const client = start.client(server, { sasl: server.credentials });
    const addMany = () => codesOf(times(300, (index) => client.add(`key:${index}`, index)));
    expect(await addMany()).toEqual(['resolved']);
    await server.kill();
    await outcomeOf(client.get('key:7'));
    await server.start();
    await onceServed(() => client.get('key:7'));
    expect(await addMany()).toEqual(['resolved']);
    expect(await client.get('key:7')).toBe(7);
  });
});

describe('every kind of call names authentication', () => {
  test.each(['username', 'password'])('with a wrong %s', async (field) => {
    const sasl = { ...server.credentials, [field]: 'mistaken' };
    const refused = expect.objectContaining({ code: 'AUTH_FAILURE', server: server.address });
    expect(await everyCallTwice({ servers: server.address, sasl })).toEqual(
      forEveryCall([refused, namesAuthentication]),
    );
  });

  test.each(PROTOCOLS)('with no credentials and protocol %s', async (protocol) => {
    expect(await everyCallTwice({ servers: server.address, protocol })).toEqual(
      forEveryCall([namesAuthentication, namesAuthentication]),
    );
  });

  test('with credentials for a server that takes none', async () => {
    expect(await everyCallTwice({ servers: plain[0].address, sasl: server.credentials })).toEqual(
      forEveryCall([namesAuthentication, namesAuthentication]),
    );
  });
});

test.each(['directly', 'through a proxy'])(
  'a server at its connection limit is quoted, however far the login got, %s',
  async (way) => {
    const full = start.adopt(await startSaslServer({ args: ['-c', '40'] }));
    const target = way === 'directly' ? full : await start.proxy(full);
    const crowd = times(60, () => net.connect(full.port, full.host).on('error', () => {}));
    await Promise.any(crowd.map((socket) => once(socket, 'data')));
    const logIn = () => outcomeOf(start.client(target, { sasl: full.credentials }).get('key'));
    const quotes = ({ message }) => /connection limit.*Too many open connections/.test(message);
    let outcomes;
    // The client listens only briefly, so a stall of the machine can spoil a try.
    await until(async () => (outcomes = await Promise.all(times(10, logIn))).every(quotes), 5000);
    crowd.forEach((socket) => socket.destroy());
    expect(outcomes).toMatchObject(times(10, () => ({ code: 'CONNECTION_FAILURE' })));
  },
);

test('a login that is cut off fails without waiting for the timeout', async () => {
  const proxy = await start.proxy(server);
  proxy.inject(faults.cutOff(0, 'close'));
  const client = start.client(proxy, { sasl: server.credentials, timeoutMs: NEVER_MS });
  expect(await outcomeOf(client.get('key'))).toMatchObject({ code: 'CONNECTION_FAILURE' });
});

test('no error, event or inspection shows the password', async () => {
  const password = 'mistaken-but-secret';
  const client = start.client(server, { sasl: { ...server.credentials, password } });
  const shown = [client, client.withNamespace('a:')];
  client.on('serverDown', (event) => shown.push(event));
  shown.push(await client.get('key').catch((error) => error));
  const text = inspect(shown, { depth: Infinity, showHidden: true, getters: true });
  expect(text).toContain('AUTH_FAILURE');
  expect(text).not.toContain(password);
});
