const { inChild } = require('../support/child');
const { useServers } = require('../support/servers');
const { measured } = require('./support/usage');

const servers = useServers(1, { args: ['-c', '4096'] });

test.concurrent(
  'a client of 100 servers has one thread and a socket for each server in use, until it is idle',
  async () => {
    const seen = await inChild(
      async (server) => {
        const { Memcached } = require('memcached-native');
        const { threads } = require('./test/faults/support/usage');
        const { startFaultProxy } = require('./test/support/fault-proxy');
        const { keysOn, times } = require('./test/support/lists');
        const { until } = require('./test/support/waiting');
        const proxies = await Promise.all(times(100, () => startFaultProxy(server)));
        const connected = () => proxies.reduce((sum, { connections }) => sum + connections, 0);
        const before = threads();
        const addresses = proxies.map(({ address }) => address);
        const client = new Memcached({ servers: addresses, timeoutMs: 20_000, connections: 2 });
        const state = () => ({ threads: threads() - before, sockets: connected() });
        const unused = state();

        const keys = proxies.slice(0, 3).map((proxy) => keysOn(client, proxy, 50));
        for (const [key] of keys) await client.get(key);
        const lightlyUsed = state();
        await Promise.all(times(600, (index) => client.touch(keys.flat()[index % 150], 0)));
        const busy = state();

        await until(() => threads() === before && connected() === 0);
        const idle = state();
        const later = await client.add(keys[0][0], 'value');
        await client.close();
        await Promise.all(proxies.map((proxy) => proxy.stop()));
        return { unused, lightlyUsed, busy, idle, later };
      },
      servers[0],
      { timeoutMs: 280_000 },
    );
    expect(seen).toMatchObject({
      unused: { threads: 0, sockets: 0 },
      lightlyUsed: { threads: 1, sockets: 3 },
      busy: { threads: 1, sockets: 3 },
      idle: { threads: 0, sockets: 0 },
      later: true,
    });
  },
  300_000,
);

/** Uses 10,000 clients once each, and says how much more the process then holds. */
async function churn({ address, ending }) {
  const { Memcached } = require('memcached-native');
  const { times } = require('./test/support/lists');
  const { until } = require('./test/support/waiting');
  const usage = require('./test/faults/support/usage');
  const before = { threads: usage.threads(), descriptors: usage.descriptors() };
  const released = () =>
    usage.threads() <= before.threads && usage.descriptors() <= before.descriptors;
  let collected = 0;
  const registry = new FinalizationRegistry(() => collected++);
  async function useOne() {
    const client = new Memcached({ servers: address, timeoutMs: 20_000, connectTimeoutMs: 20_000 });
    registry.register(client);
    await client.get('key');
    if (ending === 'closed') await client.close();
  }
  async function use(count) {
    for (let used = 0; used < count; used += 200) {
      for (let round = 0; round < 8; round++) await Promise.all(times(25, useOne));
      // Only a collection can end a dropped client, and these are too small to prompt one.
      await usage.collectGarbage();
    }
    await until(() => usage.collectGarbage().then(released));
    return usage.residentMib();
  }
  const warm = await use(2000);
  const grownMib = (await use(8000)) - warm;
  return { grownMib, collected };
}

test.concurrent.each(['closed', 'dropped'])(
  '10,000 clients, used and %s, leave no thread, descriptor or memory',
  async (ending) => {
    const input = { address: servers[0].address, ending };
    const { grownMib, collected } = await inChild(churn, input, {
      ...measured,
      timeoutMs: 280_000,
    });
    expect(collected).toBeGreaterThan(9990);
    // One libmemcached handle left behind by each would come to 140 MiB. Under AddressSanitizer,
    // dropped clients add up to 50 MiB once, after which the process levels off.
    expect(grownMib).toBeLessThan(process.env.ASAN_OPTIONS ? 90 : 40);
  },
  300_000,
);

test.concurrent('a dropped client still settles its calls', async () => {
  const value = await inChild(
    async (server) => {
      const { Memcached } = require('memcached-native');
      const { collectGarbage } = require('./test/faults/support/usage');
      const { faults, startFaultProxy } = require('./test/support/fault-proxy');
      const { until } = require('./test/support/waiting');
      const proxy = await startFaultProxy(server);
      proxy.inject(faults.late(), 'dropped');
      const call = new Memcached({ servers: proxy.address, timeoutMs: 20_000 }).add('dropped', 1);
      await until(() => proxy.strikes > 0);
      await collectGarbage();
      proxy.heal();
      return call.finally(() => proxy.stop());
    },
    servers[0],
    measured,
  );
  expect(value).toBe(true);
});

test.concurrent('a view keeps working when its client is dropped', async () => {
  const value = await inChild(
    async (servers) => {
      const { Memcached } = require('memcached-native');
      const view = new Memcached({ servers, timeoutMs: 20_000 }).withNamespace('view:');
      await view.set('key', 'value');
      await require('./test/faults/support/usage').collectGarbage();
      return view.get('key');
    },
    servers[0].address,
    measured,
  );
  expect(value).toBe('value');
});

test.concurrent('out of descriptors, calls fail and then recover', async () => {
  const seen = await inChild(async (servers) => {
    const fs = require('node:fs');
    const { Memcached } = require('memcached-native');
    const { onceServed, outcomeOf } = require('./test/support/outcomes');
    const client = new Memcached({ servers, timeoutMs: 20_000, retryDelayMs: 10 });
    require('node:child_process').execFileSync('prlimit', [`--pid=${process.pid}`, '--nofile=100']);
    const hoard = [];
    try {
      for (;;) hoard.push(fs.openSync('/dev/null'));
    } catch (error) {
      if (error.code !== 'EMFILE') throw error;
    }
    const { message } = await outcomeOf(client.get('absent'));
    hoard.forEach((descriptor) => fs.closeSync(descriptor));
    return { message, later: await onceServed(() => client.exists('absent')) };
  }, servers[0].address);
  expect(seen).toEqual({ message: expect.stringMatching(/open files/i), later: false });
});

test.concurrent('more dead servers than descriptors do not harm a live one', async () => {
  const value = await inChild(
    async (live) => {
      const { Memcached } = require('memcached-native');
      const { keysOn, times } = require('./test/support/lists');
      const { outcomeOf } = require('./test/support/outcomes');
      const folder = require('node:fs').mkdtempSync(require('node:os').tmpdir() + '/absent-');
      const servers = [live.address, ...times(99, (index) => `${folder}/${index}`)];
      const client = new Memcached({ servers, timeoutMs: 20_000 });
      require('node:child_process').execFileSync('prlimit', [
        `--pid=${process.pid}`,
        '--nofile=64',
      ]);
      await outcomeOf(client.version());
      require('node:fs').rmdirSync(folder);
      return client.exists(keysOn(client, live, 1)[0]);
    },
    { address: servers[0].address },
  );
  expect(value).toBe(false);
});
