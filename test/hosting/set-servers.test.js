const { block } = require('../support/block');
const { useAuthority } = require('../support/certificates');
const { inChild } = require('../support/child');
const { PATIENT, useFixtures } = require('../support/fixtures');
const { keysOn, times } = require('../support/lists');
const { failureOf, onceServed, recordEvents, thrownBy } = require('../support/outcomes');
const { PROTOCOLS } = require('../support/protocols');
const { useServers } = require('../support/servers');
const { next, turn, until } = require('../support/waiting');

const start = useFixtures();
const authority = useAuthority();
const KEYS = times(3000, (i) => `key:${i}`);
const placed = (mc) => KEYS.map((key) => mc.serverFor(key));
const named = (count) => times(count, (i) => `cache-${i}.invalid:1`);

describe('a list', () => {
  test('is there at once, is read-only, and is replaced at once, with an event', async () => {
    const [a, b, c] = named(3);
    const mc = start.client([a, b]);
    await mc.ready();
    expect(mc.servers).toEqual([a, b]);
    expect(() => mc.servers.push(c)).toThrow(/not extensible/);
    const changes = [];
    mc.on('serversChanged', (change) => changes.push(change));
    mc.setServers(`${b},${c}`);
    expect(new Set(placed(mc))).toEqual(new Set([b, c]));
    mc.setServers([b, c]);
    await turn();
    expect(changes).toEqual([{ added: [c], removed: [a], servers: [b, c] }]);
  });

  test.each(['ketama-weighted', 'ketama', 'modula'])(
    'places keys by %s as a new client would',
    (distribution) => {
      const weighted = ['a.invalid:1:3', 'b.invalid:1'];
      const mc = start.client(weighted, { distribution });
      for (const list of [named(5), named(5).reverse(), weighted, named(2)]) {
        mc.setServers(list);
        expect(placed(mc)).toEqual(placed(start.client(list, { distribution })));
      }
    },
  );

  test('that gains a fifth server moves about a fifth of the keys, all to it', () => {
    const mc = start.client(named(4));
    const before = placed(mc);
    mc.setServers(named(5));
    const moved = placed(mc).filter((server, i) => server !== before[i]);
    expect(new Set(moved)).toEqual(new Set([named(5)[4]]));
    expect(moved.length / KEYS.length).toBeCloseTo(0.2, 1);
  });

  test.each([
    [[], /empty/],
    [undefined, /must be/],
    ['a.invalid,a.invalid', /twice/],
    ['a.invalid,b:c', /port/],
    [named(101), /at most 100/],
    ['memcacheds://a.invalid', /needs TLS/],
    ['dns+a.invalid', /discovery/],
  ])('that is bad throws, and changes nothing (%#)', (list, message) => {
    const mc = start.client(named(3));
    const before = placed(mc);
    expect(thrownBy(() => mc.setServers(list)).message).toMatch(message);
    expect([mc.servers, placed(mc)]).toEqual([named(3), before]);
  });

  test('cannot be set on a client that discovers it, or that is closed', async () => {
    thrownBy(() => start.client(() => named(1)).setServers(named(2)));
    const mc = start.client(named(1));
    await mc.close();
    thrownBy(() => mc.setServers(named(2)), 'CLOSED');
  });

  test('keeps its names right when more servers have come and gone than there are ids', () => {
    const mc = start.client('first.invalid:1', { distribution: 'modula' });
    // Short lists, since libmemcached may copy all of a list's records for each one that it adds.
    const size = 20;
    const lastRoundWithNewIds = Math.floor(65_535 / size);
    for (let round = 0; round < lastRoundWithNewIds + 4; round++) {
      const list = ['first.invalid:1', ...times(size, (i) => `r${round}-${i}.invalid:1`)];
      mc.setServers(list);
      if (round < lastRoundWithNewIds - 2) continue;
      expect(placed(mc)).toEqual(placed(start.client(list, { distribution: 'modula' })));
    }
  });
});

describe.each([
  ['plain', undefined, useServers(4)],
  ['TLS', { ca: authority.ca }, useServers(4, { args: authority.serverArgs() })],
])('with %s servers', (_, tls, servers) => {
  const addresses = (...indexes) => indexes.map((index) => servers[index].address);

  test('calls already made finish where they were routed, even the very first', async () => {
    const mc = start.client(addresses(0), { tls });
    const early = mc.set('routed', 'early');
    mc.setServers(addresses(1));
    await Promise.all([early, mc.set('routed', 'late')]);
    expect(await start.client(addresses(0), { tls }).get('routed')).toBe('early');
    expect(await mc.get('routed')).toBe('late');
  });

  test('a removed server that is slow still finishes its calls, in order', async () => {
    const mc = start.client(addresses(0), { tls });
    await mc.set('slow', '');
    await servers[0].freeze();
    const appends = times(10, (i) => mc.append('slow', String(i)));
    const read = mc.get('slow');
    mc.setServers(addresses(1));
    await mc.set('elsewhere', 1).finally(() => servers[0].thaw());
    await Promise.all(appends);
    expect(await read).toBe('0123456789');
  });

  test('a server that stays keeps its connections, and calls to all reach the current ones', async () => {
    const mc = start.client(addresses(0, 1), { tls, protocol: 'text', connections: 1 });
    const opened = async () => (await mc.stats()).get(servers[1].address).total_connections;
    await mc.get(keysOn(mc, servers[1], 1)[0]);
    const before = await opened();
    mc.setServers(addresses(2, 1));
    await mc.get(keysOn(mc, servers[1], 1)[0]);
    expect(await opened()).toBe(before);
    const pids = [...(await mc.stats())].map(([name, { pid }]) => [name, Number(pid)]);
    expect(pids).toEqual([2, 1].map((i) => [servers[i].address, servers[i].pid]));
  });

  test.each(PROTOCOLS)(
    'changes under %s load lose no call, and keep each key in order',
    async (protocol) => {
      const mc = start.client(addresses(0), { tls, protocol });
      const lists = [[0, 1], [1], [3, 2, 1, 0], [2, 3], [0], [0, 2]];
      const wrong = [];
      let [changes, pairs] = [0, 0];
      const work = async (key) => {
        for (let n = 0; changes < 40; n++, pairs++) {
          const [, value] = await Promise.all([mc.set(key, `${key}=${n}`), mc.get(key)]);
          if (value !== `${key}=${n}`) wrong.push([key, n, value]);
        }
      };
      const change = async () => {
        for (; changes < 40; changes++) {
          mc.setServers(addresses(...lists[changes % lists.length]));
          await until(() => pairs > changes * 100);
        }
      };
      await Promise.all([change(), ...KEYS.slice(0, 64).map(work)]);
      expect(wrong).toEqual([]);
    },
  );

  test('removed servers leave no thread and no descriptor', async () => {
    const ended = await inChild(
      async ({ all, ...options }) => {
        const fs = require('node:fs');
        const { until } = require('./test/support/waiting');
        const count = () =>
          ['fd', 'task'].map((kind) => fs.readdirSync(`/proc/self/${kind}`).length);
        const mc = new (require('memcached-native').Memcached)({ ...options, servers: all[0] });
        await mc.version();
        const before = count();
        for (let i = 0; i < 12; i++) {
          mc.setServers(i % 2 ? all[0] : all);
          await mc.version();
        }
        await until(() => count().every((now, i) => now <= before[i]));
        return true;
      },
      { ...PATIENT, tls, protocol: 'text', all: addresses(0, 1, 2, 3) },
    );
    expect(ended).toBe(true);
  });
});

test('a server that has left emits no health event, and starts afresh when it returns', async () => {
  const [leaving, other] = await Promise.all(times(2, () => start.server()));
  const mc = start.client(leaving.address);
  const events = recordEvents(mc);
  await leaving.kill();
  const last = mc.get('k');
  mc.setServers(other.address);
  await failureOf(last, 'CONNECTION_FAILURE');
  await mc.get('k');
  expect(events).toEqual([]);
  for (const count of [1, 2]) {
    mc.setServers(leaving.address);
    await failureOf(mc.get('k'), 'CONNECTION_FAILURE');
    mc.setServers(other.address);
    await mc.get('k');
    expect(events).toEqual(times(count, () => `down ${leaving.address}`));
  }
});

test('failover follows the list', async () => {
  const [dead, first, second] = await Promise.all(times(3, () => start.server()));
  const mc = start.client([dead.address, first.address], { failover: true });
  await dead.kill();
  await Promise.allSettled([next(mc, 'serverDown'), mc.get(keysOn(mc, dead, 1)[0])]);
  mc.setServers([dead.address, second.address]);
  await mc.setMany(KEYS.slice(0, 50).map((key) => [key, 1]));
  expect(new Set(placed(mc))).toEqual(new Set([second.address]));
  await Promise.all([next(mc, 'serverUp'), dead.start()]);
  expect(placed(mc)).toEqual(placed(start.client([dead.address, second.address])));
});

test('a server that leaves and returns before its serverDown arrives still gets its serverUp', async () => {
  const [leaving, other] = await Promise.all(times(2, () => start.server()));
  const mc = start.client(leaving.address);
  const events = recordEvents(mc);
  await leaving.kill();
  const last = mc.get('k');
  mc.setServers(other.address);
  // The event loop must not turn until the I/O thread has failed the call and let the server go.
  block(200);
  mc.setServers(leaving.address);
  await failureOf(last, 'CONNECTION_FAILURE');
  await leaving.start();
  await onceServed(() => mc.get('k'));
  await turn();
  expect(events).toEqual([`down ${leaving.address}`, `up ${leaving.address}`]);
});
