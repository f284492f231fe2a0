const fc = require('fast-check');
const { phpCodec } = require('memcached-native');
const { phpJsonValues, phpValues } = require('../codecs/arbitraries');
const { cases, setups } = require('../codecs/php-cases');
const { failure, fuzzOptions } = require('../codecs/support');
const { useServers } = require('../support/servers');
const { readCases, runPhp, storeFromPhp, withClient, writeCases } = require('./peers');

const servers = useServers();
const address = () => [{ host: servers[0].host, port: servers[0].port }];
const valuesOf = (some) => some.map(({ value }) => value);

test.each(
  Object.entries({
    ...setups,
    'JSON objects': {
      ...setups.json,
      options: '[Memcached::OPT_SERIALIZER => Memcached::SERIALIZER_JSON]',
    },
    'igbinary without shared strings': {
      ...setups.igbinary,
      ini: { 'igbinary.compact_strings': 0 },
    },
    'user flags': { options: '[Memcached::OPT_USER_FLAGS => 65535]', cases },
    'binary protocol': { options: '[Memcached::OPT_BINARY_PROTOCOL => true]', cases },
  }),
)('we read what PHP stores with its %s setup', async (_, setup) => {
  await storeFromPhp(servers[0], setup);
  expect(await readCases(servers[0], setup.cases, phpCodec())).toEqual(valuesOf(setup.cases));
});

test.each([
  [{}, setups.default],
  [{ compressAbove: 0 }, setups.default],
  [{ serializer: 'json' }, setups.json],
])('PHP reads what we store with %j', async (options, setup) => {
  const writable = setup.cases.filter(({ readOnly }) => !readOnly);
  // JSON_ARRAY gives arrays for all objects.
  const compared = options.serializer
    ? writable.filter(({ name }) => name !== 'stdClass')
    : writable;
  await writeCases(servers[0], compared, phpCodec(options));
  const { read, expected } = await runPhp(
    `$client = client(${setup.options}, $input);
    foreach ([${compared.map(({ php }) => php)}] as $key => $value) {
      $read = $client->get("$key");
      $result['read'][] = [$client->getResultCode(), rawurlencode(serialize($read))];
      $result['expected'][] = [Memcached::RES_SUCCESS, rawurlencode(serialize($value))];
    }
    return $result;`,
    address(),
  );
  expect(read).toHaveLength(compared.length);
  expect(read).toEqual(expected);
});

/** We store `values`; PHP reads each and stores it anew with `options`; resolves to what we read. */
async function throughPhp(values, codec, options) {
  await writeCases(
    servers[0],
    values.map((value) => ({ value })),
    codec,
  );
  await runPhp(
    `$client = client(${options}, $input);
    for ($key = 0; $key < ${values.length}; $key++) {
      $value = $client->get("$key");
      if (!$client->delete("$key") || !$client->set("$key", $value)) throw new Exception("$key");
    }`,
    address(),
    { 'memcached.compression_threshold': 50, 'memcached.compression_factor': 1 },
  );
  return readCases(servers[0], values, codec);
}

test.each(['default', 'igbinary', 'zlib'])(
  'random values survive PHP with its %s setup',
  async (name) => {
    const values = fc.sample(phpValues, fuzzOptions(2000));
    const codec = phpCodec({ maps: true, compressAbove: 100 });
    expect(await throughPhp(values, codec, setups[name].options)).toEqual(values);
  },
);

test('random values survive PHP as JSON', async () => {
  // PHP's JSON writes a whole float below 10^17 as an integer.
  const blurred = (value) => {
    if (value instanceof Map || Array.isArray(value)) return [...value.values()].some(blurred);
    return typeof value === 'number' && Math.abs(value) >= 2 ** 53 && Math.abs(value) < 1e17;
  };
  const values = fc.sample(
    phpJsonValues.filter((value) => !blurred(value)),
    fuzzOptions(2000),
  );
  const codec = phpCodec({ maps: true, serializer: 'json' });
  const options = '[Memcached::OPT_SERIALIZER => Memcached::SERIALIZER_JSON]';
  expect(await throughPhp(values, codec, options)).toEqual(values);
});

test('long strings survive both levels of FastLZ', async () => {
  const run = fc.tuple(fc.string({ minLength: 1, maxLength: 300, size: 'max' }), fc.nat(100));
  const picks = fc.array(fc.nat(), { maxLength: 60, size: 'max' });
  const text = fc.tuple(fc.array(run, { minLength: 1 }), picks).map(([runs, order]) => {
    return order
      .map((pick) => runs[pick % runs.length])
      .map(([part, n]) => part.repeat(n))
      .join('');
  });
  const values = fc.sample(text, { ...fuzzOptions(0), numRuns: 100 });
  expect(new Set(values.map(({ length }) => length >= 65536)).size).toBe(2);
  expect(await throughPhp(values, phpCodec({ compressAbove: 0 }), '[]')).toEqual(values);
});

test('large arrays survive igbinary, whose counts and references then take four bytes', async () => {
  const count = 66_000;
  const php = `(function () {
    $all = array_map(fn($i) => (object) ["k$i" => "v$i"], range(1, ${count}));
    return [$all, $all[${count - 1}], "v${count}", $all[300], 'v301'];
  })()`;
  const options = `${setups.igbinary.options} + ${setups.zlib.options}`;
  await storeFromPhp(servers[0], { options, cases: [{ php }] });
  const [[all, ...rest]] = await readCases(servers[0], [php], phpCodec());
  expect(all).toHaveLength(count);
  expect(rest).toEqual([{ k66000: 'v66000' }, 'v66000', { k301: 'v301' }, 'v301']);
});

test('the default codec and PHP misread each other silently, as the manual warns', () => {
  return withClient({ servers: servers[0].address }, async (client) => {
    await client.set('json', { a: 1 });
    const body = `$client = client([], $input); $client->set('array', [1]);
      return var_export($client->get('json'), true);`;
    expect(await runPhp(body, address())).toBe('0.0');
    expect(Buffer.isBuffer(await client.get('array'))).toBe(true);
  });
});

test('a counter is shared', () => {
  return withClient({ servers: servers[0].address, codec: phpCodec() }, async (client) => {
    await client.increment('count', 1, { initial: 10 });
    const body = `$client = client([], $input); return [$client->decrement('count'), $client->get('count')];`;
    expect(await runPhp(body, address())).toEqual([9, 9]);
    expect([await client.get('count'), await client.increment('count')]).toEqual([9, 10]);
  });
});

test.each([
  ['[Suit::Hearts]', '[]', /PHP serialize.*enum/],
  ['[Suit::Hearts]', setups.igbinary.options, /igbinary.*enum/],
  ['[1]', '[Memcached::OPT_SERIALIZER => Memcached::SERIALIZER_MSGPACK]', /msgpack/],
])('%s stored with %s is refused by name', async (php, options, message) => {
  await storeFromPhp(servers[0], { options, cases: [{ php }] });
  await expect(readCases(servers[0], [php], phpCodec())).rejects.toEqual(
    failure('DECODE_FAILURE', message),
  );
});
