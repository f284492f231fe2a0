const { pylibmcCodec } = require('memcached-native');
const golden = require('./golden/python.json');
const { setups } = require('./python-cases');
const { bytes, failure, parseItem, roundTrip, stored } = require('./support');

const codec = pylibmcCodec();

function read(setup, name) {
  const { data, flags } = parseItem(golden[setup][name] ?? golden.default[name]);
  return codec.decode(data, flags);
}

describe.each(Object.keys(setups))('what pylibmc stores with its %s setup', (setup) => {
  test.each(setups[setup].cases)('$name', ({ name, value }) => {
    expect(read(setup, name)).toEqual(value);
  });
});

test('the golden items cover every type, and zlib', () => {
  const items = Object.values(golden).flatMap(Object.values).map(parseItem);
  expect(new Set(items.map(({ flags }) => flags))).toEqual(new Set([0, 1, 2, 4, 8, 9, 16, 24]));
});

describe('writing', () => {
  test.each([
    [bytes('\xff'), 0, '\xff'],
    ['é', 16, '\xc3\xa9'],
    [-7, 4, '-7'],
    [2n ** 64n, 4, '18446744073709551616'],
    [true, 2, '1'],
    [false, 2, '0'],
    [null, 1, '\x80\x03N.'],
    [1.5, 1, '\x80\x03G\x3f\xf8\0\0\0\0\0\0.'],
    [[1, -1, 2 ** 31], 1, '\x80\x03](K\x01J\xff\xff\xff\xff\x8b\x05\0\0\0\0\0\0\x80\0e.'],
    [Object.freeze([true, false]), 1, '\x80\x03(\x88\x89t.'],
    [{ a: bytes('b') }, 1, '\x80\x03}(X\x01\0\0\0aB\x01\0\0\0bu.'],
    [new Map([[[], null]]), 1, '\x80\x03}((tNu.'],
  ])('value %# is these bytes', (value, flags, data) => {
    expect(stored(codec, value)).toEqual([flags, data]);
  });

  test('keys that Python takes for one are refused', () => {
    const value = new Map([
      [1, 'a'],
      [true, 'b'],
    ]);
    expect(() => codec.encode(value)).toThrow(failure('ENCODE_FAILURE', /equal in Python/));
  });

  test('the longest integer reads back', () => {
    const longest = 10n ** 10_000n - 1n;
    expect(roundTrip(codec, [longest, -longest])).toEqual([longest, -longest]);
    expect(roundTrip(codec, longest)).toBe(longest);
  });
});

describe('reading', () => {
  test('a tuple is a frozen array, and a list is not', () => {
    const value = read('default', 'tuples');
    expect([Object.isFrozen(value), Object.isFrozen(value[4])]).toEqual([true, false]);
  });

  test('__proto__ stays a property', () => {
    const value = read('default', 'keys that JavaScript inherits');
    expect([Object.keys(value), value.admin]).toEqual([['__proto__', 'constructor'], undefined]);
  });

  test("a counter may be padded, or have a boolean's flag", () => {
    expect(codec.decode(bytes('9 '), 4)).toBe(9);
    expect(codec.decode(bytes('2'), 2)).toBe(2);
  });

  test("Python 2's str is text where it is UTF-8", () => {
    const pickle = '\x80\x02](U\x01aT\x01\0\0\0\xffe.';
    expect(codec.decode(bytes(pickle), 1)).toEqual(['a', bytes('\xff')]);
  });

  test("Python 2's protocol 0 has strings and bytearrays of its own", () => {
    const pickle = String.raw`(S'\xc3\xa9\'\n\\'|S"\xff"|c__builtin__|bytearray|(Va|S'latin-1'|tRl.`;
    const value = codec.decode(bytes(pickle.replaceAll('|', '\n')), 1);
    expect(value).toEqual(["é'\n\\", bytes('\xff'), bytes('a')]);
  });

  test.each([
    [1, '\x80\x02cbuiltins\nprint\n)R.', /pickle.*class or function/],
    [1, '\x80\x04\x8c\x08builtins\x8c\x05print\x93)R.', /pickle.*class or function/],
    [1, '\x80\x02N)R.', /malformed/],
    [1, '\x80\x02N)\x81.', /opcode/],
    [1, '\x80\x02c__builtin__\nset\n)R.', /set/],
    [1, '\x80\x03cbuiltins\nbytearray\n.', /class or function/],
    [1, '\x80\x03]cbuiltins\nbytearray\na.', /class or function/],
    [1, '\x80\x03cbuiltins\nbytearray\nJ\xff\xff\xff\x7f\x85R.', /malformed/],
    [1, 'c_codecs\nencode\n(Va\nVrot13\ntR.', /malformed/],
    [1, 'c_codecs\nencode\n(V\\u0100\nVlatin1\ntR.', /malformed/],
    [1, 'F1x\n.', /float/],
    [1, '(V\\U00110000\nl.', /not Unicode/],
    [1, '(Sa\nl.', /quotes/],
    [1, 'Np-1\n.', /malformed/],
    [1, '\x80\x04\x8f.', /set/],
    [1, '\x80\x06N.', /protocol/],
    [1, '\x80\x02N', /ends too soon/],
    [1, '\x80\x02N.x', /append/],
    [1, '\x80\x02NN.', /malformed/],
    [1, '\x80\x02N(.', /malformed/],
    [1, '\x80\x02](Na.', /malformed/],
    [1, '\x80\x02)Na.', /malformed/],
    [1, '\x80\x02}(Nu.', /malformed/],
    [1, '\x80\x02h\0.', /leads nowhere/],
    [1, '\x80\x02]q\0h\0a.', /contains itself/],
    [1, '\x80\x04\x8c\x03\xed\xa0\x80.', /not UTF-8/],
    [1, '\x80\x04\x8e\xff\xff\xff\xff\xff\xff\xff\xff.', /ends too soon/],
    [1, '\x80\x02\x8b\0\0\x01\0.', /10000 digits/],
    [4, '1x', /Python int/],
    [16, '\xff', /Python str/],
    [24, 'abc', /zlib/],
    [80, 'a', /flags 80.*phpCodec/],
  ])('flags %d with %j are refused', (flags, data, message) => {
    expect(() => codec.decode(bytes(data), flags)).toThrow(failure('DECODE_FAILURE', message));
  });
});
