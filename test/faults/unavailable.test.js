const { once } = require('node:events');
const net = require('node:net');
const { block } = require('../support/block');
const { faults } = require('../support/fault-proxy');
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { NEVER_MS, codesOf, onceServed, outcomeOf } = require('../support/outcomes');
const { PROTOCOLS } = require('../support/protocols');
const { until } = require('../support/waiting');
const { forEveryCall, tryEveryCall } = require('./support/calls');

const start = useFixtures();

const failureOf = (server, code = expect.any(String)) => ({
  code,
  server: server.address,
  message: expect.stringContaining(server.address),
});

describe.each(PROTOCOLS)('with protocol %s', (protocol) => {
  describe('a server that refuses connections', () => {
    test.each([
      ['port', {}],
      ['socket', { unix: true }],
    ])('on its %s fails every kind of call, without a timeout', async (_, options) => {
      const server = await start.server(options);
      await server.kill();
      const client = start.client(server, { protocol, timeoutMs: NEVER_MS });
      expect(await tryEveryCall(client)).toEqual(forEveryCall(failureOf(server)));
    });

    test('is named with the key and the cause, and is used once it starts', async () => {
      const server = await start.server();
      await server.kill();
      const client = start.client(server, { protocol });
      await expect(client.get('key')).rejects.toMatchObject({
        ...failureOf(server, 'CONNECTION_FAILURE'),
        key: 'key',
      });
      await server.start();
      await onceServed(() => client.set('key', 'value'));
      expect(await client.get('key')).toBe('value');
    });
  });

  test('a server that accepts no connection fails calls at connectTimeoutMs', async () => {
    // Once its short backlog is full, the kernel ignores further attempts to connect.
    const server = await start.server({ args: ['-b', '1'] });
    await server.freeze();
    const backlog = times(2, () => net.connect(server.port, server.host).on('error', () => {}));
    await Promise.all(backlog.map((socket) => once(socket, 'connect')));
    const client = start.client(server, { protocol, timeoutMs: NEVER_MS, connectTimeoutMs: 100 });
    const outcomes = await tryEveryCall(client);
    backlog.forEach((socket) => socket.destroy());
    expect(outcomes).toEqual(forEveryCall(failureOf(server, 'TIMEOUT')));
  });

  describe('a server that is killed', () => {
    test('fails every kind of call that was in flight, without a timeout', async () => {
      const server = await start.server();
      const client = start.client(server, { protocol, timeoutMs: NEVER_MS });
      await tryEveryCall(client);
      await server.freeze();
      const inFlight = tryEveryCall(client);
      await server.kill();
      expect(await inFlight).toEqual(forEveryCall(failureOf(server)));
    });

    test('fails every kind of call made on the connections it left behind', async () => {
      const server = await start.server();
      const client = start.client(server, { protocol, timeoutMs: NEVER_MS });
      await tryEveryCall(client);
      await server.kill();
      expect(await tryEveryCall(client)).toEqual(forEveryCall(failureOf(server)));
    });

    test('in the middle of traffic gives each read its own value or an error', async () => {
      const server = await start.server();
      const client = start.client(server, { protocol });
      const valueOf = (index) => `${index}:`.repeat(500);
      await client.setMany(times(500, (index) => [`key:${index}`, valueOf(index)]));
      let answered = 0;
      const readUntilFailure = async (index) => {
        for (; ; answered++) {
          const { code, value } = await outcomeOf(client.get(`key:${index}`));
          if (code || value !== valueOf(index)) return code ? 'failed' : `${index} read ${value}`;
        }
      };
      const readers = times(500, readUntilFailure);
      await until(() => answered > 1000);
      await server.kill();
      expect(new Set(await Promise.all(readers))).toEqual(new Set(['failed']));
    });
  });

  describe('a server that is frozen', () => {
    test('times out every kind of call, and serves again when it thaws', async () => {
      const server = await start.server();
      const client = start.client(server, { protocol, timeoutMs: 200, retryDelayMs: 100 });
      await onceServed(() => client.set('kept', 'value'));
      await server.freeze();
      const outcomes = await tryEveryCall(client);
      expect(outcomes).toEqual(forEveryCall(failureOf(server, 'TIMEOUT')));
      expect(outcomes.get.message).toMatch(/timeoutMs/);
      server.thaw();
      await onceServed(() => client.set('later', 'value'));
      expect(await onceServed(() => client.get('later'))).toBe('value');
    });

    test('rejects 10,000 queued calls in about one timeout, then the next at once', async () => {
      const timeoutMs = 1000;
      const server = await start.server();
      const client = start.client(server, { protocol, timeoutMs });
      await onceServed(() => client.set('key', 'value'));
      await server.freeze();
      const kinds = [
        (key) => client.get(key),
        (key) => client.set(key, 'v'.repeat(4000)),
        (key) => client.add(key, 'value'),
        (key) => client.increment(key),
      ];
      const queued = times(10_000, (index) => kinds[index % 4](`key:${index % 5001}`));
      const began = performance.now();
      expect(await codesOf(queued)).not.toContain('resolved');
      // A wait for each batch or each call would take hundreds of timeouts.
      expect(performance.now() - began).toBeLessThan(5 * timeoutMs);

      // These span several retries of the server, and none of them waits for one.
      const codes = new Set();
      const end = performance.now() + 200;
      await until(async () => {
        codes.add((await outcomeOf(client.get('key'))).code);
        return performance.now() > end;
      });
      expect(codes).toEqual(new Set(['SERVER_TEMPORARILY_DISABLED']));
    });

    test('fails a read of more keys than the socket buffers hold', async () => {
      // Those of a Unix socket are small.
      const server = await start.server({ unix: true });
      const client = start.client(server, { protocol, timeoutMs: 400, connections: 1 });
      await onceServed(() => client.get('key'));
      await server.freeze();
      const keys = times(5000, (index) => String(index).padStart(250, 'k'));
      expect(await codesOf([client.getMany(keys)])).not.toContain('resolved');
    });

    test('fails writes too large for the socket buffers', async () => {
      const server = await start.server();
      const client = start.client(server, { protocol, timeoutMs: 200 });
      await onceServed(() => client.set('key', 'value'));
      await server.freeze();
      const value = Buffer.alloc(1_000_000);
      const codes = await codesOf(times(60, (index) => client.set(`key:${index}`, value)));
      expect(codes).toContain('TIMEOUT');
      expect(codes).not.toContain('resolved');
    });

    test('for less than the timeout costs no call', async () => {
      const server = await start.server();
      const client = start.client(server, { protocol });
      await server.freeze();
      const waiting = times(1000, (index) => client.set(`key:${index}`, index));
      await new Promise(setImmediate);
      server.thaw();
      expect(await codesOf(waiting)).toEqual(['resolved']);
    });
  });

  describe('a server that restarts', () => {
    test('while the client is idle costs no read', async () => {
      const server = await start.server();
      const client = start.client(server, { protocol });
      await tryEveryCall(client);
      await client.set('key', 'value');
      await server.restart();
      expect(await Promise.all(times(300, () => client.get('key')))).toEqual(times(300, () => {}));
    });

    test('leaves no dead connection behind once it is seen to be back', async () => {
      const server = await start.server();
      const client = start.client(server, { protocol });
      const addMany = () => times(200, (index) => client.add(`key:${index}`, index));
      await Promise.all([...addMany(), client.set('key', 1), client.get('key')]);
      await server.kill();
      const up = once(client, 'serverUp');
      await expect(client.get('key')).rejects.toMatchObject(failureOf(server));
      await server.start();
      await onceServed(() => client.get('key'));
      await up;
      expect(await Promise.all(addMany())).toEqual(times(200, () => true));
    });
  });
});

test('a slow server is waited for past the timeout, as long as it keeps answering', async () => {
  const server = await start.server();
  const value = 'v'.repeat(4000);
  await start.client(server).set('large', value);
  async function slowed(protocol, use) {
    const proxy = await start.proxy(server);
    proxy.inject(faults.drip(100, 80));
    return use(start.client(proxy, { protocol, timeoutMs: 3000, connections: 1 }));
  }
  // Each takes over 3.2 s: a long queue of replies, and one value.
  const queue = (client, count) => codesOf(times(count, (i) => client.touch(`key:${i}`, 0)));
  const results = PROTOCOLS.flatMap((protocol) => [
    slowed(protocol, (client) => queue(client, protocol === 'binary' ? 125 : 370)),
    slowed(protocol, (client) => client.get('large')),
  ]);
  expect(await Promise.all(results)).toEqual(PROTOCOLS.flatMap(() => [['resolved'], value]));
});

test('with one connection, the first write to a frozen server waits for one timeout', async () => {
  const server = await start.server();
  const proxy = await start.proxy(server);
  await server.freeze();
  const client = start.client(proxy, { connections: 1, timeoutMs: 300, retryDelayMs: NEVER_MS });
  expect(await codesOf([client.set('key', 1)])).toEqual(['TIMEOUT']);
  // A second request would be a second wait.
  await until(() => proxy.requests.length > 0);
  expect(proxy.requests).toHaveLength(1);
});

test('a retry loop on a dead server lets the event loop turn', async () => {
  const server = await start.server();
  await server.kill();
  const client = start.client(server, { retryDelayMs: NEVER_MS });
  await outcomeOf(client.get('key'));
  let turned = false;
  setImmediate(() => (turned = true));
  for (let tries = 0; !turned && tries < 1000; tries++) await outcomeOf(client.get('key'));
  expect(turned).toBe(true);
});

test('a blocked event loop is not taken for a silent server', async () => {
  const client = start.client(await start.server(), { timeoutMs: 500 });
  await onceServed(() => client.set('key', 'value'));
  const reads = times(1000, () => client.get('key'));
  block(700);
  expect(new Set(await Promise.all(reads))).toEqual(new Set(['value']));
});
