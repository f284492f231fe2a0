const { pymemcacheCodec, rawCodec } = require('memcached-native');
const { digest } = require('../placement/cases');
const { PEERS, equal, keys, ofSizes, placeHere, recorded } = require('../placement/peer-cases');
const golden = require('../placement/peer-golden.json');
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { codesOf } = require('../support/outcomes');
const { until } = require('../support/waiting');
const { runPythonClient } = require('./peers');
const { placeIn, runRuby } = require('./placement-others');

const start = useFixtures();

/** Resolves to their placements, each of which must be ours. */
async function expectAgreement(peer, clusters, some) {
  const theirs = await placeIn[peer]({ clusters, keys: some });
  for (const [index, cluster] of clusters.entries()) {
    const ours = await placeHere(peer, cluster, some);
    const elsewhere = some.filter((_, key) => ours[key] !== theirs[index][key]);
    expect({ cluster: cluster.name, elsewhere }).toEqual({ cluster: cluster.name, elsewhere: [] });
  }
  return theirs;
}

describe.each(PEERS)('%s', (peer) => {
  test('agrees with us and with the golden file', async () => {
    const theirs = await expectAgreement(peer, recorded, keys);
    expect(theirs.map(digest)).toEqual(recorded.map(({ name }) => golden[peer][name]));
  });

  test('agrees on 1 to 100 servers, equal and weighted, and on more', () => {
    const clusters = ofSizes(times(100, (i) => i + 1));
    clusters.push({ name: '300 equal', servers: times(300, equal) });
    // These two are slow. pymemcache hashes each key once for each server, in Python.
    const count = { pymemcache: 25, dalli: 200 }[peer];
    return expectAgreement(peer, clusters, keys.slice(0, count));
  });

  test("agrees on who takes a dead server's keys", async () => {
    const running = await start.servers(5);
    const servers = running.map(({ host, port }) => ({ host, port }));
    const mc = start.client(servers, { distribution: peer, failover: true });
    const place = () => keys.map((key) => mc.servers.indexOf(mc.serverFor(key)));
    const homes = place();
    const down = [3, 4];
    for (const index of down) await running[index].kill();
    await mc.ping();
    await until(() => !place().some((index) => down.includes(index)));

    const [theirs] = await placeIn[peer]({ clusters: [{ servers, down }], keys });
    // A smaller circle of memcached's can also move live servers' keys, which we leave at home.
    const isMoved = (_, key) => peer !== 'node-memcached' || down.includes(homes[key]);
    expect(place().filter(isMoved)).toEqual(theirs.filter(isMoved));
    expect(await codesOf(keys.map((key) => mc.set(key, 1)))).toEqual(['resolved']);
  });
});

describe('on three real servers', () => {
  const ascii = times(500, (i) => `key:${i}`);
  const marked = (mark) => new Map(ascii.map((key) => [key, `${mark} ${key}`]));

  test("Django and we find all of each other's keys", async () => {
    const servers = await start.servers(3);
    const options = { namespace: ':1:', hashNamespace: true, codec: pymemcacheCodec() };
    const mc = start.client(servers, { distribution: 'pymemcache', ...options });
    await mc.setMany(marked('node'));
    const found = await runPythonClient({ client: 'Django on pymemcache' }, servers, [
      `keys = ${JSON.stringify(ascii)}`,
      `result = client.get_many(keys)`,
      `for key in keys: store(key, 'django ' + key)`,
    ]);
    expect(found).toEqual(Object.fromEntries(marked('node')));
    expect(await mc.getMany(ascii)).toEqual(marked('django'));
  });

  test("Dalli and we find all of each other's keys", async () => {
    const servers = (await start.servers(3)).map(({ address }, i) => `${address}:${i + 1}`);
    const mc = start.client(servers, {
      distribution: 'dalli',
      namespace: 'app:',
      codec: rawCodec(),
    });
    await mc.setMany(marked('node'));
    const found = await runRuby(
      [
        `client = Dalli::Client.new(given['servers'], namespace: 'app', socket_timeout: 60)`,
        `result = client.get_multi(given['ascii'])`,
        `given['ascii'].each { |key| client.set(key, "ruby #{key}", 0, raw: true) }`,
      ],
      { servers, ascii },
    );
    expect(found).toEqual(Object.fromEntries(marked('node')));
    expect([...(await mc.getMany(ascii)).values()].map(String)).toEqual([
      ...marked('ruby').values(),
    ]);
  });
});
