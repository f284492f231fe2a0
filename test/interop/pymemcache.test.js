const fc = require('fast-check');
const { pylibmcCodec, pymemcacheCodec } = require('memcached-native');
const { pythonValues } = require('../codecs/arbitraries');
const { cases, pymemcacheSetups } = require('../codecs/python-cases');
const { fuzzOptions } = require('../codecs/support');
const { useServers } = require('../support/servers');
const { readCases, runPythonClient, storeFromPython, withClient, writeCases } = require('./peers');

const servers = useServers(3);
/** Django puts its `KEY_PREFIX` and `VERSION` before each key. */
const namespaceOf = (client) => (client.startsWith('Django') ? ':1:' : undefined);

test.each(Object.entries(pymemcacheSetups))('we read the %s setup', async (_, setup) => {
  await storeFromPython(servers[0], setup);
  const read = await readCases(servers[0], setup.cases, pymemcacheCodec(), setup.namespace);
  expect(read).toEqual(setup.cases.map(({ value }) => value));
});

test.each([
  ['pymemcache', {}],
  ['Django on pymemcache', {}],
  ['Django on python-memcached', {}],
  ['python-memcached', {}],
  ['python-memcached', { compressAbove: 0 }],
])('%s reads what we store with %j', async (client, options) => {
  const writable = cases.filter(({ readOnly }) => !readOnly);
  await writeCases(servers[0], writable, pymemcacheCodec(options), namespaceOf(client));
  const [read, expected] = await runPythonClient({ client }, servers.slice(0, 1), [
    `values = [${writable.map(({ python }) => python)}]`,
    'found = client.get_multi if hasattr(client, "get_multi") else client.get_many',
    'found = found([str(key) for key in range(len(values))])',
    'result = [[repr(found[str(key)]) for key in range(len(values))], list(map(repr, values))]',
  ]);
  expect(read).toHaveLength(writable.length);
  expect(read).toEqual(expected);
});

test.each([0, 1, 2, 5])('random values survive pickle protocol %d', async (protocol) => {
  const values = fc.sample(pythonValues, fuzzOptions(1000));
  const codec = pymemcacheCodec({ maps: true });
  const written = values.map((value) => ({ value }));
  await writeCases(servers[0], written, codec);
  const setup = { client: 'pymemcache', options: { pickle_version: protocol } };
  await runPythonClient(setup, servers.slice(0, 1), [
    `for key in map(str, range(${values.length})):`,
    '  value = client.get(key)',
    '  assert client.delete(key) and store(key, value)',
  ]);
  expect(await readCases(servers[0], values, codec)).toEqual(values);
});

test('a counter is shared with Django', () => {
  const options = { servers: servers[0].address, codec: pymemcacheCodec(), namespace: ':1:' };
  return withClient(options, async (mc) => {
    await mc.increment('count', 1, { initial: 10 });
    const lines = [`result = [client.decr('count', 9), client.get('count')]`];
    const django = { client: 'Django on pymemcache' };
    expect(await runPythonClient(django, servers.slice(0, 1), lines)).toEqual([1, 1]);
    expect([await mc.get('count'), await mc.increment('count')]).toEqual([1, 2]);
  });
});

describe('on three servers', () => {
  const keys = Array.from({ length: 300 }, (_, i) => `key${i}`);

  /** How many of the keys that `client` stores are found with `placement`. */
  async function found(client, placement, codec = pymemcacheCodec()) {
    const addresses = servers.map(({ address }) => address);
    const options = { servers: addresses, codec, namespace: namespaceOf(client), ...placement };
    return withClient(options, async (mc) => {
      await withClient({ servers: addresses }, (all) => all.flush());
      await runPythonClient({ client }, servers, [`for i in range(300): store(f'key{i}', 1)`]);
      return [...(await mc.getMany(keys)).values()].filter((value) => value === 1).length;
    });
  }

  test.each(['python-memcached', 'Django on python-memcached'])('%s is matched', async (client) => {
    expect(await found(client, { distribution: 'modula', hash: 'crc', hashNamespace: true })).toBe(
      300,
    );
  });

  test('Django on pylibmc is matched', async () => {
    const placement = { distribution: 'modula', hashNamespace: true };
    expect(await found('Django on pylibmc', placement, pylibmcCodec())).toBe(300);
  });

  test('Django on pymemcache agrees only by chance', async () => {
    const count = await found('Django on pymemcache', { hashNamespace: true });
    expect(count).toBeGreaterThan(0);
    expect(count).toBeLessThan(200);
  });
});
