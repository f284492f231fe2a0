const { keysOn, times } = require('../support/lists');
const { failureOf } = require('../support/outcomes');
const { PROTOCOLS } = require('../support/protocols');
const { useServers } = require('../support/servers');
const { inEveryMode, setsAreBinary, useSetup } = require('../support/setups');

describe('calls to whole servers', () => {
  inEveryMode((t) => {
    test("version gives each server's, by name", async () => {
      const versions = await t.mc.version();
      expect([...versions.keys()]).toEqual(t.addresses);
      for (const version of versions.values()) expect(version).toMatch(/^1\.\d+\.\d+$/);
    });

    test("stats gives all of each server's own figures, by name", async () => {
      const stats = await t.mc.stats();
      expect([...stats.keys()]).toEqual(t.addresses);
      for (const { address, pid } of t.servers) {
        expect(Number(stats.get(address).pid)).toBe(pid);
        expect(stats.get(address)).toHaveProperty('touch_misses');
      }
    });

    test('stats takes a group', async () => {
      const stats = await t.mc.stats('settings');
      for (const { address, port } of t.servers) {
        expect(Number(stats.get(address).tcpport)).toBe(port);
      }
    });

    test('a group that the server does not know is an error that harms no other call', async () => {
      await t.mc.set('k', 'v');
      const [{ errors }, value] = await Promise.all([
        failureOf(t.mc.stats('nonsense'), 'SOME_ERRORS'),
        t.mc.get('k'),
      ]);
      expect([...errors.keys()].sort()).toEqual([...t.addresses].sort());
      expect(value).toBe('v');
    });

    test('flush empties every server, whatever the view', async () => {
      const keys = t.addresses.flatMap((address) => keysOn(t.mc, address, 2));
      await t.mc.setMany(keys.map((key) => [key, 'v']));
      expect(await t.mc.withNamespace('other:').byKey('group').flush()).toBeUndefined();
      for (const key of keys) expect(await t.item(key)).toBeUndefined();
    });
  });
});

describe('TCP, IPv6 and a Unix socket side by side', () => {
  const kinds = [useServers(1), useServers(1, { host: '::1' }), useServers(1, { unix: true })];

  describe.each(PROTOCOLS)('%s', (protocol) => {
    const t = useSetup(() => kinds.flat(), { protocol });

    test('each holds the keys that serverFor names it for', async () => {
      for (const address of t.addresses) {
        const [key, ...others] = keysOn(t.mc, address, 50);
        await t.mc.setMany(others.map((other) => [other, other]));
        expect(await t.mc.getMany(others)).toEqual(new Map(others.map((other) => [other, other])));
        expect(await t.mc.increment(key, 1, { initial: 1 })).toBe(1);
        expect(await t.mc.update(key, (n) => n + 1, { ttl: 60 })).toBe(2);
        expect(await t.holders(key)).toEqual([address]);
        expect(await t.mc.delete(key)).toBe(true);
      }
      expect([...(await t.mc.version()).keys()]).toEqual(t.addresses);
      expect([...(await t.mc.stats()).keys()]).toEqual(t.addresses);
    });

    test('every spelling reaches the same servers', async () => {
      const [tcp, ipv6, unix] = t.servers;
      const keys = times(50, (i) => `k${i}`);
      await t.mc.setMany(keys.map((key) => [key, 1]));
      for (const servers of [
        `memcached://${tcp.address}, memcached://${ipv6.address} ${unix.path}`,
        [`${tcp.address}:1`, { host: '::1', port: ipv6.port }, { path: unix.path, weight: 1 }],
      ]) {
        const mc = await t.connect({ servers });
        expect((await mc.getMany(keys)).size).toBe(keys.length);
      }
    });
  });
});

describe('protocol', () => {
  const serverOf = {
    both: useServers(1),
    text: useServers(1, { args: ['-B', 'ascii'] }),
    binary: useServers(1, { args: ['-B', 'binary'] }),
  };

  describe.each([
    ['text', 'both', false],
    ['binary', 'both', true],
    ['auto', 'text', false],
    ['binary', 'binary', true],
  ])("'%s' with a server that speaks %s", (protocol, speaks, binary) => {
    const t = useSetup(serverOf.both, { protocol });

    test('carries every kind of call, and reports no trouble', async () => {
      const mc = await t.connect({ servers: serverOf[speaks][0].address });
      const trouble = jest.fn();
      mc.on('serverDown', trouble).on('warning', trouble);
      for (let i = 0; i < 30; i++) {
        const results = await Promise.all([
          mc.setMany(times(20, (n) => [`k${n}`, i])),
          mc.increment('k0'),
          mc.get('k1'),
          mc.exists('k2'),
          mc.delete('k3'),
        ]);
        expect(results).toEqual([undefined, i + 1, i, true, true]);
      }
      expect(trouble).not.toHaveBeenCalled();
      if (speaks === 'both') expect(await setsAreBinary(mc, t.witnesses[0])).toBe(binary);
    });
  });
});

describe('connections', () => {
  const t = useSetup(useServers(1), { protocol: 'text' });

  test('none is opened by the constructor, a view or serverFor', async () => {
    const before = await t.stat('total_connections');
    t.mc.byKey('group').withNamespace('a:').serverFor('k');
    await t.mc.close();
    expect(await t.stat('total_connections')).toBe(before);
  });

  test.each([1, 3])('at most %i are opened when the option says so', async (connections) => {
    const before = await t.stat('total_connections');
    const mc = await t.connect({ connections });
    await Promise.all(times(2000, (i) => mc.add(`k${i}`, i)));
    expect((await t.stat('total_connections')) - before).toBeLessThanOrEqual(connections);
  });
});
