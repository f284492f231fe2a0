const { setTimeout: delay } = require('node:timers/promises');
const { Handle } = require('memcached-native');
const { calls } = require('../faults/support/calls');
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { onceServed, outcomeOf, recordEvents } = require('../support/outcomes');
const { startTwemproxy } = require('./support/twemproxy');

const start = useFixtures();
let backends;
let proxy;

beforeEach(async () => {
  backends = await start.servers(2);
  proxy = await startTwemproxy(start, backends);
});

const keys = times(2000, (index) => `key:${index}`);

describe('through twemproxy, with the default protocol', () => {
  test('every call on a key gives its result, and the proxy is never taken for down', async () => {
    const client = start.client(proxy);
    const events = recordEvents(client);
    for (const [name, call] of Object.entries(calls).filter(([, { keyless }]) => !keyless)) {
      if ('stored' in call) await client.set(name, call.stored);
      const result = await call.run(client, name, (await client.gets(name))?.cas);
      expect({ name, result }).toEqual({ name, result: call.result });
    }
    expect(events).toEqual([]);
  });

  test('a burst of writes and reads reaches both servers', async () => {
    const client = start.client(proxy);
    await Promise.all(keys.map((key) => client.set(key, `value of ${key}`)));
    const values = await Promise.all(keys.map((key) => client.get(key)));
    expect(values).toEqual(keys.map((key) => `value of ${key}`));
    const shares = await Promise.all(backends.map((server) => start.client(server).getMany(keys)));
    expect(shares[0].size + shares[1].size).toBe(keys.length);
    expect(Math.min(shares[0].size, shares[1].size)).toBeGreaterThan(0);
  });

  test('pipelined writes and counters each get their own result', async () => {
    // A relay on this thread answers only when every call is made, so no pause prompts a probe.
    const client = start.client(await start.proxy(proxy));
    const steps = keys.flatMap((key, i) => [
      [client.delete(key), false],
      [client.add(key, i), true],
      [client.add(key, 0), false],
      [client.increment(key, 2), i + 2],
      [client.touch(key, 60), true],
      [client.get(key), i + 2],
      [client.delete(key), true],
      [client.replace(key, 0), false],
    ]);
    expect(await Promise.all(steps.map(([call]) => call))).toEqual(steps.map(([, due]) => due));
    const stats = await start.client(backends).stats();
    const misses = [...stats.values()].reduce((sum, each) => sum + Number(each.delete_misses), 0);
    // Each new connection adds one probe: that to the proxy, and those for the statistics.
    expect(misses).toBe(keys.length + 1 + backends.length);
  });

  test('the calls that it does not pass on fail, and harm no other', async () => {
    const client = start.client(proxy);
    await client.set('key', 'value');
    for (const name of ['stats', 'flush']) {
      expect(await outcomeOf(client[name]())).toMatchObject({ server: proxy.address });
      expect(await client.get('key')).toBe('value');
    }
  });

  test('a dead server behind it gives errors, never misses, and spares the other', async () => {
    const client = start.client(proxy);
    const events = recordEvents(client);
    const some = keys.slice(0, 1000);
    await client.setMany(some.map((key) => [key, key]));
    const kept = await start.client(backends[1]).getMany(some);
    await backends[0].kill();
    const due = some.map((key) => (kept.has(key) ? key : 'SERVER_ERROR'));
    const read = (key) => client.get(key).catch(({ code }) => code);
    expect(await Promise.all(some.map(read))).toEqual(due);
    for (const [i, key] of some.entries()) expect(await read(key)).toBe(due[i]);
    await expect(client.get(some.find((key) => !kept.has(key)))).rejects.toThrow(
      `${proxy.address} refused the command (Connection refused)`,
    );
    expect(events).toEqual([]);
    await backends[0].start();
    await onceServed(() => client.setMany(some.map((key) => [key, 'again'])));
    expect((await client.getMany(some)).size).toBe(some.length);
  });

  test('a dead server spares the reads of each new client, and of one that has been idle', async () => {
    const some = keys.slice(0, 1000);
    await start.client(proxy).setMany(some.map((key) => [key, key]));
    const kept = await start.client(backends[1]).getMany(some);
    await backends[0].kill();
    const dead = some.find((key) => !kept.has(key));
    // It takes few dead keys for the proxy to hang up, at times, before it has sent an error.
    const asked = [...kept.keys()].flatMap((key, i) => (i % 100 === 99 ? [key, dead] : [key]));
    const due = asked.map((key) => kept.get(key) ?? 'SERVER_ERROR');
    let client;
    for (let round = 0; round < 50; round++) {
      await client?.close();
      client = start.client(proxy);
      await client.ping();
      const reads = asked.map((key) => client.get(key).catch(({ code }) => code));
      expect(await Promise.all(reads)).toEqual(due);
    }
    // The I/O thread ends after 5 idle seconds.
    await delay(6000);
    const [key] = kept.keys();
    const calls = [client.get(dead), client.get(key), client.add(key, 0)].map(outcomeOf);
    expect(await Promise.all(calls)).toMatchObject([
      { code: 'SERVER_ERROR' },
      { value: key },
      { value: false },
    ]);
  });
});

describe('the order of calls on a key', () => {
  /** What a read gives, right behind a write whose connection to the server is slow. */
  async function readBehindWrite(settings) {
    const slow = await start.proxy(backends[0]);
    slow.inject(({ server }) => {
      const sending = delay(300);
      return { request: (bytes) => sending.then(() => server.write(bytes)) };
    }, 'set key');
    const client = start.client(await startTwemproxy(start, [slow], settings));
    const [, value] = await Promise.all([client.set('key', 'new'), client.get('key')]);
    return value;
  }

  test('is kept with one connection to each server, which is the default', async () => {
    expect(await readBehindWrite('')).toBe('new');
  });

  test('is lost with server_connections: 4', async () => {
    expect(await readBehindWrite('  server_connections: 4\n')).toBeUndefined();
  });
});

describe('a frozen server that holds the key of the probe', () => {
  /** Freezes it, and gives a key of the other. */
  async function freeze() {
    const probeKey = 'memcached-native:probe';
    await start.client(proxy).setMany([...keys, probeKey].map((key) => [key, key]));
    // Unlike a client, a Handle sends no probe, which would delete that key.
    const holdsProbe = ({ address }) => new Handle(`--SERVER=${address}`).get(probeKey).value;
    const frozen = backends.find(holdsProbe);
    const healthy = backends.find((server) => server !== frozen);
    const [key] = (await start.client(healthy).getMany(keys)).keys();
    await frozen.freeze();
    return key;
  }

  test("does not slow each write by the proxy's timeout", async () => {
    const key = await freeze();
    const relay = await start.proxy(await startTwemproxy(start, backends, '  timeout: 1000\n'));
    const client = start.client(relay);
    for (let round = 0; round < 3; round++) {
      expect(await client.add(key, 0)).toBe(false);
      // A connection that has been quiet for 250 ms is probed again.
      await delay(300);
    }
    expect(relay.timesSent('memcached-native:probe')).toBeGreaterThanOrEqual(3);
    expect(relay.timesSent('memcached-native:probe\r\n')).toBe(1);
  });

  test('does not keep the proxy down', async () => {
    const key = await freeze();
    const client = start.client(proxy, { timeoutMs: 300 });
    await expect(client.get(key)).rejects.toMatchObject({ code: 'TIMEOUT' });
    expect(await onceServed(() => client.get(key))).toBe(key);
    expect((await client.ping()).get(proxy.address)).toMatchObject({ ok: true });
  });
});
