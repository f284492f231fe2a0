const fc = require('fast-check');
const { pylibmcCodec } = require('memcached-native');
const { pythonValues } = require('../codecs/arbitraries');
const { cases, setups } = require('../codecs/python-cases');
const { failure, fuzzOptions } = require('../codecs/support');
const { useServers } = require('../support/servers');
const { readCases, runPython, storeFromPython, withClient, writeCases } = require('./peers');

const servers = useServers();
const CLIENT = 'client = pylibmc.Client([given])';

test.each(Object.entries(setups))(
  'we read what pylibmc stores with its %s setup',
  async (_, setup) => {
    await storeFromPython(servers[0], setup);
    const expected = setup.cases.map(({ value }) => value);
    expect(await readCases(servers[0], setup.cases, pylibmcCodec())).toEqual(expected);
  },
);

test.each([{}, { compressAbove: 0 }])('pylibmc reads what we store with %j', async (options) => {
  const writable = cases.filter(({ readOnly }) => !readOnly);
  await writeCases(servers[0], writable, pylibmcCodec(options));
  const [read, expected] = await runPython(
    [
      CLIENT,
      `values = [${writable.map(({ python }) => python)}]`,
      `read = [repr(client.get(str(key), 'a miss')) for key in range(len(values))]`,
      // pylibmc reads even its own booleans as 1 and 0.
      'result = [read, [repr(int(each) if type(each) is bool else each) for each in values]]',
    ],
    servers[0].address,
  );
  expect(read).toHaveLength(writable.length);
  expect(read).toEqual(expected);
});

test.each([3, 4, 5])('random values survive pylibmc with pickle protocol %d', async (protocol) => {
  const values = fc.sample(
    pythonValues.filter((value) => typeof value !== 'boolean'),
    fuzzOptions(2000),
  );
  // Past 64 KiB a pickle has several frames, and past 256 strings its references are longer.
  const names = Array.from({ length: 20_000 }, (_, i) => `name ${i}`);
  values.push(names, new Map(names.map((name, i) => [name, i])));
  const codec = pylibmcCodec({ maps: true, compressAbove: 100 });
  await writeCases(
    servers[0],
    values.map((value) => ({ value })),
    codec,
  );
  await runPython(
    [
      `client = pylibmc.Client([given], behaviors={'pickle_protocol': ${protocol}})`,
      `for key in map(str, range(${values.length})):`,
      '  value = client.get(key)',
      '  if type(value) is list: value = value + value',
      '  assert client.delete(key) and client.set(key, value, min_compress_len=100)',
      'result = None',
    ],
    servers[0].address,
  );
  const isList = (value) => Array.isArray(value) && !Object.isFrozen(value);
  const expected = values.map((value) => (isList(value) ? [...value, ...value] : value));
  expect(await readCases(servers[0], values, codec)).toEqual(expected);
});

test('a counter is shared', () => {
  return withClient({ servers: servers[0].address, codec: pylibmcCodec() }, async (client) => {
    await client.increment('count', 1, { initial: 10 });
    const lines = [CLIENT, `result = [client.decr('count'), client.get('count')]`];
    expect(await runPython(lines, servers[0].address)).toEqual([9, 9]);
    expect([await client.get('count'), await client.increment('count')]).toEqual([9, 10]);
  });
});

test.each([
  [`__import__('datetime').date(2020, 1, 1)`, /pickle.*class/],
  [`[__import__('decimal').Decimal(1)]`, /pickle.*class/],
  [`__import__('collections').OrderedDict()`, /pickle.*class/],
  ['{1}', /pickle.*set/],
  ['frozenset({1})', /pickle.*set/],
])('%s is refused by name', async (python, message) => {
  await storeFromPython(servers[0], { client: 'pylibmc', cases: [{ python }] });
  await expect(readCases(servers[0], [python], pylibmcCodec())).rejects.toEqual(
    failure('DECODE_FAILURE', message),
  );
});
