const { phpCodec, pylibmcCodec } = require('memcached-native');
const {
  clusters,
  digest,
  distributions,
  keys,
  placeKeys,
  settings,
  withNamespace,
} = require('../placement/cases');
const golden = require('../placement/golden.json');
const { useServers } = require('../support/servers');
const { runPhp, runPython, withClient } = require('./peers');
const { phpOptions, placeInPhp, placeInPython } = require('./placement-peers');

const placeHere = (options, servers) =>
  withClient({ servers, ...options }, (client) =>
    placeKeys(servers, (key) => client.serverFor(key)),
  );

/** Expects that on none of the named clusters does `place` put any key elsewhere than we do. */
async function expectAgreement(options, names, place) {
  const theirs = await place(names.map((name) => clusters[name]));
  for (const [index, cluster] of names.entries()) {
    const ours = await placeHere(options, clusters[cluster]);
    const agreeing = ours.filter((server, key) => server === theirs[index][key]).length;
    expect({ cluster, agreeing }).toEqual({ cluster, agreeing: 10_000 });
  }
  return theirs;
}

test.each(settings)('$name agrees with PHP and the golden file', async (setting) => {
  const { options, php, clusters: names } = setting;
  const theirs = await expectAgreement(options, names, (each) => placeInPhp(php, each));
  expect(theirs.map(digest)).toEqual(names.map((name) => golden[setting.name][name]));
});

test.each(settings.filter(({ python }) => python))('$name agrees with pylibmc', (setting) => {
  const { options, python, clusters: names } = setting;
  return expectAgreement(options, names, (each) => placeInPython(python, each));
});

describe('the order of settings', () => {
  const consistent = { DISTRIBUTION: 'Memcached::DISTRIBUTION_CONSISTENT' };
  const compatible = { LIBKETAMA_COMPATIBLE: 'true' };
  const crc = { HASH: 'Memcached::HASH_CRC' };
  const names = ['5 ports', '3 weighted'];

  test.each([
    [{ ...consistent, ...compatible }, {}, { distribution: 'ketama-weighted' }],
    [{ ...compatible, ...consistent }, {}, { distribution: 'ketama', hash: 'md5' }],
    [{ ...crc, ...compatible }, {}, { distribution: 'ketama-weighted' }],
    [{ ...crc, ...consistent }, {}, { distribution: 'ketama', hash: 'crc' }],
    [
      { ...compatible, LIBKETAMA_HASH: 'Memcached::HASH_CRC' },
      {},
      { distribution: 'ketama-weighted' },
    ],
    [{}, compatible, { distribution: 'ketama-weighted' }],
    [{}, crc, { distribution: 'modula', hash: 'crc' }],
  ])('PHP with %j, the servers, then %j agrees with %j', (early, late, options) => {
    return expectAgreement(options, names, (each) => placeInPhp(early, each, late));
  });

  test('weights given before a plain ring is chosen do not count', async () => {
    const [theirs] = await placeInPhp({}, [clusters['3 weighted']], consistent);
    expect(await placeHere({ distribution: 'ketama' }, clusters['3 names'])).toEqual(theirs);
  });

  test.each([
    [{ distribution: 'consistent' }, { distribution: 'ketama' }],
    [{ ketama_weighted: true, hash: 'crc' }, { distribution: 'ketama-weighted' }],
    [{ ketama_weighted: false }, { distribution: 'ketama' }],
  ])('pylibmc with %j agrees with %j', (behaviors, options) => {
    return expectAgreement(options, names, (each) => placeInPython(behaviors, each));
  });
});

const namespaced = distributions.flatMap((base) => [
  withNamespace(base, false),
  withNamespace(base, true),
]);

describe.each(namespaced)('on real servers, with $options', ({ options, php, python }) => {
  const running = useServers(3);
  const servers = () => running.map(({ host, port }, index) => ({ host, port, weight: index + 1 }));
  // In the text protocol PHP takes only ASCII keys.
  const ascii = keys.map((key) => encodeURI(key));
  const entries = (mark) => ascii.map((key) => [key, mark + key]);
  const hits = (found, mark) => [...found].filter(([key, value]) => value === mark + key).length;

  test("PHP and we find all of each other's keys, and groups", () => {
    return withClient({ servers: servers(), codec: phpCodec(), ...options }, async (client) => {
      const groups = ascii.slice(0, 200);
      await client.setMany(entries('node'));
      await Promise.all(groups.map((group) => client.byKey(group).set(`in:${group}`, 'node')));
      const found = await runPhp(
        `$client = client(${phpOptions(php)}, $input['servers']);
        $found = [0, 0];
        foreach ($client->getMulti($input['ascii']) as $key => $value) $found[0] += $value === "node$key";
        foreach ($input['ascii'] as $key) $client->set($key, "php$key");
        foreach ($input['groups'] as $group) {
          $found[1] += $client->getByKey($group, "in:$group") === 'node';
          $client->setByKey($group, "in:$group", 'php');
        }
        return $found;`,
        { servers: servers(), ascii, groups },
      );
      expect(found).toEqual([10_000, 200]);
      expect(hits(await client.getMany(ascii), 'php')).toBe(10_000);
      const grouped = await Promise.all(
        groups.map((group) => client.byKey(group).get(`in:${group}`)),
      );
      expect(grouped).toEqual(groups.map(() => 'php'));
    });
  });

  test("pylibmc and we find all of each other's keys", () => {
    return withClient({ servers: servers(), codec: pylibmcCodec(), ...options }, async (client) => {
      await client.setMany(keys.map((key) => [key, `node${key}`]));
      const found = await runPython(
        [
          `specs = ['{host}:{port}:{weight}'.format(**each) for each in given['servers']]`,
          `client = client_for(specs, given['python'])`,
          `found = client.get_multi(given['keys'])`,
          `result = sum(value == 'node' + key for key, value in found.items())`,
          `client.set_multi({key: 'python' + key for key in given['keys']})`,
        ],
        { servers: servers(), keys, python },
      );
      expect(found).toBe(10_000);
      expect(hits(await client.getMany(keys), 'python')).toBe(10_000);
    });
  });
});

describe('a prefix that pylibmc joins to each key', () => {
  const running = useServers(3);

  test('is a hashed namespace', async () => {
    const servers = running.map(({ address }) => address);
    const some = keys.slice(0, 500);
    const lines = [
      `items = dict.fromkeys(given['some'], 1)`,
      `result = client_for(given['servers'], {}).set_multi(items, key_prefix='app:')`,
    ];
    await runPython(lines, { servers, some });
    const options = { distribution: 'modula', namespace: 'app:', hashNamespace: true };
    const found = await withClient({ servers, codec: pylibmcCodec(), ...options }, (client) =>
      client.getMany(some),
    );
    expect(found.size).toBe(500);
  });
});
