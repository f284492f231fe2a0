// The golden file holds digests of where each real client puts each key.
const { Memcached, StampedeCache, nodeMemcachedCodec } = require('memcached-native');
const { cells, cli, fails, prints } = require('../cli/support');
const { digest } = require('../placement/cases');
const { PEERS, equal, keys, placeHere, recorded } = require('../placement/peer-cases');
const golden = require('../placement/peer-golden.json');
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { thrownBy } = require('../support/outcomes');
const { until } = require('../support/waiting');

const start = useFixtures();
const placed = (mc, view = mc) => keys.map((key) => mc.servers.indexOf(view.serverFor(key)));

describe.each(PEERS)('distribution %s', (distribution) => {
  const expected = golden[distribution];

  test('places keys as that client does', async () => {
    const ours = {};
    for (const each of recorded) ours[each.name] = digest(await placeHere(distribution, each));
    expect(ours).toEqual(expected);
  });

  test('follows a list that is replaced or discovered', async () => {
    const mc = start.client(times(7, equal), { distribution });
    mc.setServers(times(3, equal));
    expect(digest(placed(mc))).toBe(expected['3 equal']);
    const discovering = start.client(() => times(25, equal), { distribution });
    await discovering.ready();
    expect(digest(placed(discovering))).toBe(expected['25 equal']);
  });

  test('places by a group key, and by the namespace only as hashNamespace says', () => {
    const client = (options) => start.client(times(3, equal), { distribution, ...options });
    const mc = client();
    const byGroup = keys.map((group) => mc.servers.indexOf(mc.byKey(group).serverFor('any')));
    expect(digest(byGroup)).toBe(expected['3 equal']);
    expect(digest(placed(mc, mc.withNamespace('äpp:')))).toBe(expected['3 in a namespace']);
    expect(placed(client({ namespace: 'n:', hashNamespace: false }))).toEqual(placed(mc));
    expect(placed(client({ namespace: 'n:', hashNamespace: true }))).toEqual(
      placed(mc, { serverFor: (key) => mc.serverFor(`n:${key}`) }),
    );
  });

  test('refuses a hash, and more than 4096 servers', () => {
    const refusal = (options) =>
      thrownBy(() => new Memcached({ distribution, ...options })).message;
    expect(refusal({ servers: [equal(1)], hash: 'md5' })).toMatch(
      `hash must be left out, since distribution '${distribution}' has its own`,
    );
    expect(refusal({ servers: times(4097, equal) })).toMatch('at most 4096 servers');
  });

  test("under failover moves only a dead server's keys, and moves them back", async () => {
    const servers = await start.servers(3);
    const mc = start.client(servers, { distribution, failover: true });
    const homes = placed(mc);
    await servers[0].kill();
    await mc.ping();
    await until(() => !placed(mc).includes(0));
    const standIns = placed(mc);
    expect(standIns.filter((_, key) => homes[key] !== 0)).toEqual(
      homes.filter((home) => home !== 0),
    );

    await mc.setMany(keys.map((key) => [key, 1]));
    for (const index of [1, 2]) {
      const held = await start.client(servers[index]).getMany(keys);
      expect([...held.keys()]).toEqual(keys.filter((_, key) => standIns[key] === index));
    }
    await servers[0].restart();
    await until(() => placed(mc).includes(0));
    expect(placed(mc)).toEqual(homes);
  });

  test('is taken by the command', async () => {
    const names = (await start.servers(2)).map(({ address }) => address).join();
    const mc = start.client(names, { distribution, namespace: 'n:' });
    const some = keys.slice(0, 40);
    const args = ['where', `--distribution=${distribution}`, '--namespace=n:', ...some];
    const { stdout } = await cli(names, args);
    expect(cells(stdout).map((row) => row[1])).toEqual(some.map((key) => mc.serverFor(key)));
  });
});

test("the command reads memcached's values, and refuses an idle hash", async () => {
  const server = await start.server();
  await start.client(server, { codec: nodeMemcachedCodec() }).set('n', 1.5);
  expect(await cli(server.address, ['get', '--codec=node-memcached', 'n'])).toEqual(
    prints('1.5\n'),
  );
  const idle = await cli(server.address, ['get', '--distribution=memjs', '--hash=crc', 'n']);
  expect(idle).toEqual(fails('has its own'));
});

// memjs's hash modulo 31 depends on little but a key's last character.
test("tagsPerServer finds each of 31 servers under memjs's placement", async () => {
  const servers = await start.servers(31);
  const cache = new StampedeCache(start.client(servers, { distribution: 'memjs' }), {
    ttl: 600,
    tagsPerServer: true,
  });
  start.after(() => cache.close());
  const some = times(93, (i) => `${i}${String.fromCharCode(33 + i)}`);
  const readAll = (value) =>
    Promise.all(some.map((key) => cache.getOrLoad(key, () => value, { tags: ['t'] })));
  await readAll('old');
  expect(new Set(await readAll('unused'))).toEqual(new Set(['old']));
  await cache.invalidateTag('t');
  expect(new Set(await readAll('new'))).toEqual(new Set(['new']));
});
