const { deflateSync } = require('node:zlib');
const { phpClass, phpCodec } = require('memcached-native');
const golden = require('./golden/php.json');
const { cases, setups } = require('./php-cases');
const { bytes, failure, parseItem, roundTrip, stored } = require('./support');

const codec = phpCodec();
const json = phpCodec({ serializer: 'json' });
const itemOf = (setup, name) => parseItem(golden[setup][name] ?? golden.default[name]);

function read(setup, name) {
  const { data, flags } = itemOf(setup, name);
  return codec.decode(data, flags);
}

describe.each(Object.keys(setups))('what PHP stores with its %s setup', (setup) => {
  test.each(setups[setup].cases)('$name', ({ name, value }) => {
    expect(read(setup, name)).toEqual(value);
  });
});

test('the golden items cover every type, zlib and both levels of FastLZ', () => {
  const items = Object.values(golden).flatMap(Object.values).map(parseItem);
  const flags = new Set(items.map((item) => item.flags));
  expect([...flags].sort((a, b) => a - b)).toEqual([0, 1, 2, 3, 4, 5, 6, 48, 52, 80, 84, 86]);
  const levels = items.filter((item) => item.flags & 0x40).map(({ data }) => (data[4] >> 5) + 1);
  expect(new Set(levels)).toEqual(new Set([1, 2]));
});

describe('writing', () => {
  const alike = cases.filter(({ readOnly, respelled }) => !readOnly && !respelled);
  test.each(alike)('$name gives the very bytes that PHP stores', ({ name, value }) => {
    const { data, flags } = itemOf('default', name);
    expect(stored(codec, value)).toEqual([flags, data.toString('latin1')]);
  });

  test('floats are spelled as JavaScript spells them', () => {
    expect(stored(codec, -0.1)).toEqual([2, '-0.1']);
    expect(stored(codec, [1e25, 2 ** 53])).toEqual([
      4,
      'a:2:{i:0;d:1e+25;i:1;d:9007199254740992;}',
    ]);
  });

  test('JSON keeps 64-bit integers, and floats as floats', () => {
    const value = { a: [2n ** 63n - 1n, 2 ** 53, -0, 'é\n'], b: new Map([[1, null]]) };
    const text =
      '{"a":[9223372036854775807,9.007199254740992e+15,-0.0,"\xc3\xa9\\n"],"b":{"1":null}}';
    expect(stored(json, value)).toEqual([6, text]);
  });

  test('zlib follows the inflated length', () => {
    const { data, flags } = phpCodec({ compressAbove: 0 }).encode('a'.repeat(258));
    expect([flags, ...data.subarray(0, 5)]).toEqual([48, 2, 1, 0, 0, 0x78]);
  });

  test.each([
    [codec, 2n ** 63n, /64 signed bits/],
    [codec, [-(2n ** 63n) - 1n], /64 signed bits/],
    [
      codec,
      new Map([
        [1, 'a'],
        ['1', 'b'],
      ]),
      /equal in PHP/,
    ],
    [codec, new Map([[1.5, 'a']]), /strings and integers/],
    [codec, { [phpClass]: 'a";b' }, /name of a PHP class/],
    [json, [NaN], /NaN/],
    [json, [bytes('a')], /nested bytes/],
  ])('value %#, which PHP cannot hold, is refused', (writer, value, message) => {
    expect(() => writer.encode(value)).toThrow(failure('ENCODE_FAILURE', message));
  });

  test('an unknown serializer is refused', () => {
    expect(() => phpCodec({ serializer: 'igbinary' })).toThrow(
      failure('INVALID_ARGUMENTS', /'php', 'json'/),
    );
  });
});

describe.each(['default', 'igbinary'])('objects and references from the %s setup', (setup) => {
  test('an instance keeps its class when it is changed and written back', () => {
    const typed = read(setup, 'unset property');
    typed.a++;
    expect(typed[phpClass]).toBe('Typed');
    expect(stored(codec, typed)).toEqual([4, 'O:5:"Typed":1:{s:1:"a";i:2;}']);
  });

  test('one object stays one, but equal arrays are separate', () => {
    const value = read(setup, 'references');
    expect(value[8]).toBe(value[9]);
    expect(value[6]).not.toBe(value[7]);
  });

  test('__proto__ stays a property', () => {
    const value = read(setup, 'keys that JavaScript inherits');
    expect([Object.keys(value), value.admin]).toEqual([['__proto__', 'constructor'], undefined]);
  });
});

describe('reading', () => {
  test('maps keep the order and the type of integer keys', () => {
    const entries = [
      [9, 'a'],
      [3, 'b'],
      ['x', 'c'],
    ];
    expect([...roundTrip(phpCodec({ maps: true }), new Map(entries))]).toEqual(entries);
  });

  test("igbinary's format 1 is read", () => {
    const item = Buffer.from('00000001140206000607060111026869', 'hex');
    expect(codec.decode(item, 5)).toEqual([7, 'hi']);
  });

  test("the application's own flags and a counter's padding are ignored", () => {
    expect(codec.decode(bytes('9 '), 5 * 2 ** 16 + 1)).toBe(9);
    expect(codec.decode(bytes('a'), 0xffff0000)).toBe('a');
  });

  const zlib = (header) => header + deflateSync('abc').toString('latin1');
  test.each([
    [1, '1.5', /PHP integer/],
    [1, '', /PHP integer/],
    [2, '0x10', /PHP float/],
    [2, '', /PHP float/],
    [3, 'yes', /PHP boolean/],
    [4, 'E:11:"Suit:Hearts";', /PHP serialize.*enum/],
    [4, 'C:1:"L":3:{abc}', /PHP serialize.*Serializable/],
    [4, 'N;N;', /append/],
    [4, 'b:2;', /boolean/],
    [4, 's:5:"abc";', /ends too soon/],
    [4, 's:2:"abc";', /expected/],
    [4, 's:-1:"";', /digit/],
    [4, 'a:99999999999999999999:{}', /key/],
    [4, 'a:1:{N;N;}', /key/],
    [4, 'a:1:{i:0;R:2;}', /leads nowhere/],
    [4, 'a:1:{i:0;R:1;}', /contains itself/],
    [4, 'O:1:"\xff":0:{}', /class is not UTF-8/],
    [4, 'O:1:"A":1:{s:1:"\xff";N;}', /property is not UTF-8/],
    [5, '\0\0\0\x03\0', /igbinary.*version/],
    [5, '\0\0\0\x02\x17\x01S\x27\x11\x01A', /igbinary.*enum/],
    [5, '\0\0\0\x02\x17\x01L\x1d\x03abc', /igbinary.*Serializable/],
    [5, '\0\0\0\x02\x0e\0', /leads nowhere/],
    [5, '\0\0\0\x02\x16\xff\xff\xff\xff', /ends too soon/],
    [6, '[1,]', /PHP JSON/],
    [6, '{[]:1}', /key/],
    [6, '"\\x"', /string is malformed/],
    [6, '[1e999]', /too large/],
    [7, '\xc0', /msgpack/],
    [0x90, '\0\0\0\0', /zstd/],
    [48, zlib('\x04\0\0\0'), /zlib.*header/],
    [48, `${zlib('\x03\0\0\0')}x`, /zlib.*append/],
    [48, '\x03', /zlib.*ends too soon/],
    [80, '\xff\xff\xff\xff\0a', /FastLZ.*maxInflatedBytes/],
    [80, '\x02\0\0\0\0a', /FastLZ.*shorter/],
    [80, '\x01\0\0\0\0a\0b', /FastLZ.*longer/],
    [80, '\x04\0\0\0\0a\x20\x01', /FastLZ.*before the data/],
    [80, '\x01\0\0\0\x40a', /FastLZ.*level/],
    [16, 'a', /flags 16.*pylibmcCodec/],
  ])('flags %d with %j are refused', (flags, data, message) => {
    expect(() => codec.decode(bytes(data), flags)).toThrow(failure('DECODE_FAILURE', message));
  });
});
