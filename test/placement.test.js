// The golden file holds digests of where PHP puts each of 10,000 keys.
const { Memcached } = require('memcached-native');
const { clusters, digest, placeKeys, settings } = require('./placement/cases');
const golden = require('./placement/golden.json');

async function placement(cluster, options, serverFor = (client, key) => client.serverFor(key)) {
  const servers = clusters[cluster];
  const client = new Memcached({ servers, ...options });
  try {
    return digest(placeKeys(servers, (key) => serverFor(client, key)));
  } finally {
    await client.close();
  }
}

test.each(settings)('$name places keys as PHP does', async (setting) => {
  const placed = {};
  for (const cluster of setting.clusters)
    placed[cluster] = await placement(cluster, setting.options);
  expect(placed).toEqual(golden[setting.name]);
});

test('the default is the ring of OPT_LIBKETAMA_COMPATIBLE', async () => {
  expect(await placement('3 weighted', {})).toBe(
    golden['distribution=ketama-weighted']['3 weighted'],
  );
});

describe.each(settings.filter(({ options }) => options.namespace))('with $name', (setting) => {
  const expected = golden[setting.name]['5 ports'];

  test('nested views place keys as the whole namespace does', async () => {
    const options = { ...setting.options, namespace: 'a' };
    const serverFor = (client, key) => client.withNamespace('pp').withNamespace(':').serverFor(key);
    expect(await placement('5 ports', options, serverFor)).toBe(expected);
  });

  test('a group key places any key as it would be placed itself', async () => {
    const serverFor = (client, group) => client.byKey(group).serverFor('any');
    expect(await placement('5 ports', setting.options, serverFor)).toBe(expected);
  });
});
