const { setTimeout: delay } = require('node:timers/promises');
const { faults } = require('../support/fault-proxy');
const { useFixtures } = require('../support/fixtures');
const { keysOn } = require('../support/lists');
const { onceServed, outcomeOf } = require('../support/outcomes');
const { PROTOCOLS } = require('../support/protocols');
const { until } = require('../support/waiting');
const { calls } = require('./support/calls');

const start = useFixtures();
const NOT_IDEMPOTENT = ['add', 'append', 'prepend', 'cas', 'increment', 'decrement', 'delete'];

describe.each(PROTOCOLS)('with protocol %s', (protocol) => {
  test.each(['close', 'reset', 'silence'])(
    'a write whose reply is lost to a %s fails, and is not sent again',
    async (ending) => {
      const server = await start.server();
      const direct = start.client(server);
      const timeoutMs = ending === 'silence' ? 500 : 20_000;
      const loseReplyOf = async (name) => {
        const proxy = await start.proxy(server);
        const client = start.client(proxy, { protocol, timeoutMs });
        const key = `once-${name}`;
        if ('stored' in calls[name]) await direct.set(key, calls[name].stored);
        // A connection that has been idle is the one on which a retry is tempting.
        await onceServed(() => calls[name].run(client, `warm-${name}`));
        proxy.inject(faults.cutOff(0, ending), key);
        const { code } = await outcomeOf(calls[name].run(client, key));
        proxy.heal();
        await onceServed(() => client.get('warm'));
        return { name, failed: code !== undefined, sent: proxy.timesSent(key) };
      };
      expect(await Promise.all(NOT_IDEMPOTENT.map(loseReplyOf))).toEqual(
        NOT_IDEMPOTENT.map((name) => ({ name, failed: true, sent: 1 })),
      );
      expect(await direct.get('once-increment')).toBe(calls.increment.result);
    },
  );

  test('a write that timed out can still be applied, once', async () => {
    const server = await start.server();
    const direct = start.client(server);
    const proxy = await start.proxy(server);
    const client = start.client(proxy, { protocol, timeoutMs: 500 });
    await direct.set('count', 0);
    // On a new connection the timeout could end the probe, and the write would never be sent.
    await onceServed(() => client.get('warm'));
    // The request reaches the server only when the client has given up and hung up.
    const delayRequest = (link) => ({
      request: (bytes) => link.client.prependOnceListener('close', () => link.server.write(bytes)),
    });
    proxy.inject(delayRequest, 'count');
    await expect(client.increment('count')).rejects.toMatchObject({ code: 'TIMEOUT' });
    proxy.heal();
    await until(async () => (await direct.get('count')) > 0);
    expect(await onceServed(() => client.get('count'))).toBe(1);
  });
});

test('a write after a long idle time does not fail on a connection closed meanwhile', async () => {
  const proxy = await start.proxy(await start.server());
  const client = start.client(proxy);
  await client.set('count', 0);
  await client.increment('count');
  await proxy.dropConnections();
  // The client trusts a connection for 250 ms after it last heard from it.
  await delay(300);
  expect(await client.increment('count')).toBe(2);
});

test('update does not run its function again when the reply to its write is lost', async () => {
  const server = await start.server();
  const proxy = await start.proxy(server);
  const client = start.client(proxy);
  await client.set('list', ['first']);
  proxy.inject(faults.cutOff(0, 'close'), 'second');
  const push = jest.fn((list) => [...list, 'second']);
  await expect(client.update('list', push, { ttl: 0 })).rejects.toMatchObject({ key: 'list' });
  expect(push).toHaveBeenCalledTimes(1);
  expect(await start.client(server).get('list')).toEqual(['first', 'second']);
});

test('failover does not repeat on another server a write that was sent', async () => {
  const [first, second] = await Promise.all((await start.servers(2)).map(start.proxy));
  const client = start.client([first, second], { failover: true });
  const [key] = keysOn(client, first, 1);
  first.inject(faults.cutOff(0, 'close'), key);
  await expect(client.add(key, 'value')).rejects.toMatchObject({ server: first.address });
  await client.close();
  expect([first.timesSent(key), second.timesSent(key)]).toEqual([1, 0]);
});

test('a call rejected while its server was down is not sent when it returns', async () => {
  const server = await start.server();
  const client = start.client(server);
  await server.kill();
  await outcomeOf(client.set('first', 1));
  await outcomeOf(client.set('second', 2));
  await server.start();
  expect(await onceServed(() => client.getMany(['first', 'second']))).toEqual(new Map());
});

test('a call aborted while it queues behind a frozen server is never sent', async () => {
  const server = await start.server();
  const proxy = await start.proxy(server);
  const client = start.client(proxy, { connections: 1 });
  await client.set('count', 0);
  await client.increment('count', 0);
  proxy.inject(faults.late(), 'count');
  const first = client.increment('count');
  await until(() => proxy.strikes > 0);
  const controller = new AbortController();
  const second = client.increment('count', 10, { signal: controller.signal });
  await new Promise(setImmediate);
  controller.abort('no longer wanted');
  await expect(second).rejects.toBe('no longer wanted');
  proxy.heal();
  expect(await first).toBe(1);
  expect(await client.get('count')).toBe(1);
});

test.each(PROTOCOLS)('a %s write aborted while it connects is never sent', async (protocol) => {
  const proxy = await start.proxy(await start.server());
  const client = start.client(proxy, { protocol, connections: 1 });
  proxy.inject(faults.late());
  const controller = new AbortController();
  const adding = client.add('unwanted', 1, { signal: controller.signal });
  await until(() => proxy.strikes > 0);
  controller.abort('no longer wanted');
  await expect(adding).rejects.toBe('no longer wanted');
  proxy.heal();
  await client.get('other');
  await client.close();
  expect(proxy.timesSent('unwanted')).toBe(0);
});
