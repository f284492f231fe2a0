const fc = require('fast-check');
const { jsonCodec, nodeMemcachedCodec, pymemcacheCodec } = require('memcached-native');
const { bytes, failure, fuzzOptions, spellingCodec, stored } = require('../codecs/support');
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { oldClient, resultOf } = require('./support');

const start = useFixtures({ healthy: true });
const codec = nodeMemcachedCodec();

test.each([
  ['a\r\nb', 0, 'a\\\r\\\nb'],
  ['é', 0, '\xc3\xa9'],
  ['\ud800', 2, '"\\ud800"'],
  [1.5, 8, '1.5'],
  [2 ** 70, 8, '1.1805916207174113e+21'],
  [null, 2, 'null'],
  [{ a: '\n' }, 2, '{"a":"\\n"}'],
  [Buffer.from([10, 255]), 4, '\\\n\xc3\xbf'],
])('%p has flags %d and the bytes %j', (value, flags, data) => {
  expect(stored(codec, value)).toEqual([flags, data]);
  expect(codec.decode(bytes(data), flags)).toEqual(value);
});

test('a view of some bytes is stored alone', () => {
  expect(stored(codec, new Uint8Array([1, 2, 3]).subarray(1, 2))).toEqual([4, '\x02']);
});

test('memcached and we store the same items, and read the same values', async () => {
  const server = await start.server();
  const [old, mc] = [oldClient(start, [server]), start.client(server, { codec })];
  const awkward = fc.string({ unit: fc.constantFrom('\\', '\r', '\n', 'END', ' ', 'é', '😀') });
  const arbitrary = fc.oneof(
    awkward,
    fc.string({ unit: 'binary' }),
    fc.double().map((number) => number + 0),
    fc.integer(),
    fc.uint8Array().map((array) => Buffer.from(array)),
    awkward.map((text) => Buffer.from(text)),
    fc.array(fc.jsonValue()).map((value) => JSON.parse(JSON.stringify(value))),
  );
  const edges = ['', '0', true, false, null, NaN, -Infinity, 2 ** 60, Buffer.alloc(0)];
  const everyByte = Buffer.from(times(256, (byte) => byte));
  for (const value of [...edges, everyByte, ...fc.sample(arbitrary, fuzzOptions(300))]) {
    await resultOf(old, 'set', 'theirs', value, 0);
    await mc.set('ours', value);
    const items = await mc.withCodec(spellingCodec).getMany(['theirs', 'ours']);
    expect(items.get('ours')).toBe(items.get('theirs'));
    expect([await mc.get('theirs'), await resultOf(old, 'get', 'ours')]).toEqual([value, value]);
  }
});

test('a counter is a number to both, also once it has shrunk', async () => {
  const server = await start.server();
  const [old, mc] = [oldClient(start, [server]), start.client(server, { codec })];
  await mc.increment('count', 1, { initial: 100 });
  expect(await resultOf(old, 'decr', 'count', 95)).toBe(5);
  expect([await mc.get('count'), await resultOf(old, 'get', 'count')]).toEqual([5, 5]);
});

test.each([[undefined], [1n], [new Map()], [() => {}], [Promise.resolve()]])(
  'refuses to store %p',
  (value) => expect(() => codec.encode(value)).toThrow(failure('ENCODE_FAILURE', /^Cannot store/)),
);

test.each([
  [8, '', /number is malformed/],
  [8, '12abc', /number is malformed/],
  [8, '0x10', /number is malformed/],
  [4, '\xff', /not UTF-8/],
  [4, '\xe6\x97\xa5', /Latin-1/],
  [2, '{', /JSON/],
  [64, 'a', /flags 64/],
])('refuses to read flags %d with %j', (flags, data, message) => {
  expect(() => codec.decode(bytes(data), flags)).toThrow(failure('DECODE_FAILURE', message));
});

test("it names another client's codec, and other codecs name it", () => {
  const read =
    (reader, { data, flags }) =>
    () =>
      reader.decode(data, flags);
  expect(read(codec, pymemcacheCodec().encode('text'))).toThrow('pymemcacheCodec()');
  expect(read(jsonCodec(), codec.encode(1.5))).toThrow('nodeMemcachedCodec()');
});

test('it takes no options', () => {
  const make = () => nodeMemcachedCodec({ compressAbove: 0 });
  expect(make).toThrow(failure('INVALID_ARGUMENTS', /nodeMemcachedCodec/));
});
