const { inspect } = require('node:util');
const vm = require('node:vm');
const { deflateSync } = require('node:zlib');
const { jsonCodec } = require('memcached-native');
const { bytes, failure, nested, roundTrip, stored } = require('./support');

const codec = jsonCodec();

describe('stored format 1', () => {
  test.each([
    ['', 0, ''],
    ['é😀', 0, '\xc3\xa9\xf0\x9f\x98\x80'],
    ['\ufeffa', 0, '\xef\xbb\xbfa'],
    ['42', 0, '42'],
    ['a\ud800', 2, '"a\\ud800"'],
    [42, 2, '42'],
    [-1.5, 2, '-1.5'],
    [-0, 2, '-0'],
    [2 ** 53 - 1, 2, '9007199254740991'],
    [2 ** 53, 2, '9.007199254740992e+15'],
    [-1e20, 2, '-1e+20'],
    [2n ** 53n, 2, '9007199254740992'],
    [-(10n ** 400n), 2, `-1${'0'.repeat(400)}`],
    [true, 2, 'true'],
    [null, 2, 'null'],
    [{ a: [1, 'é'] }, 2, '{"a":[1,"\xc3\xa9"]}'],
    [bytes('\xff\x00'), 4, '\xff\x00'],
    [bytes(''), 4, ''],
  ])('value %# is these bytes in both directions', (value, flags, data) => {
    expect(stored(codec, value)).toEqual([flags, data]);
    expect(codec.decode(bytes(data), flags)).toEqual(value);
  });

  test.each([
    [256, 'eJxLTCQOAAA26w8p', 'a'.repeat(40)],
    [258, 'eJyLNtTBCWMBVH8Fow==', Array(14).fill(1)],
    [260, 'eJxLTCQOAAA26w8p', Buffer.alloc(40, 'a')],
  ])('flags %d are zlib, read even with compression off', (flags, base64, value) => {
    expect(codec.decode(Buffer.from(base64, 'base64'), flags)).toEqual(value);
    const compressing = jsonCodec({ compressAbove: 0 });
    expect(compressing.encode(value).flags).toBe(flags);
    expect(roundTrip(compressing, value)).toEqual(value);
  });
});

describe('reading', () => {
  test('bytes that are not UTF-8 come back as a Buffer', () => {
    expect(codec.decode(bytes('caf\xe9'), 0)).toEqual(bytes('caf\xe9'));
  });

  test('a counter may be padded with spaces', () => {
    expect(codec.decode(bytes('9 '), 2)).toBe(9);
    expect(codec.decode(bytes('9999999999999999999 '), 2)).toBe(9999999999999999999n);
  });

  test('__proto__ stays a property', () => {
    const value = codec.decode(bytes('{"__proto__":{"admin":true}}'), 2);
    expect([Object.keys(value), value.admin]).toEqual([['__proto__'], undefined]);
  });

  test.each([
    ['', /JSON.*malformed/],
    ['{"a":1}x', /JSON.*malformed/],
    ['"\xff"', /JSON.*not UTF-8/],
    ['1e999', /too large/],
    ['1'.repeat(10_001), /more than 10000 digits/],
  ])('bad JSON %# is refused', (data, message) => {
    expect(() => codec.decode(bytes(data), 2)).toThrow(failure('DECODE_FAILURE', message));
  });

  test('no part of the error quotes the item', () => {
    expect.assertions(1);
    try {
      codec.decode(bytes('hunter2'), 2);
    } catch (error) {
      expect(inspect(error)).not.toContain('hunter2');
    }
  });

  test('unknown flags are refused, with the remedy', () => {
    const refusal = failure('DECODE_FAILURE', /flags 2147484160\. .*rawCodec/);
    expect(() => codec.decode(bytes('1'), 2 ** 31 + 512)).toThrow(refusal);
  });

  test("the flags that PHP leaves to the application do not hide the item's writer", () => {
    expect(() => codec.decode(bytes('1'), 327681)).toThrow(failure('DECODE_FAILURE', /phpCodec/));
  });
});

describe('writing', () => {
  test('a small bigint is bare digits, and reads back as a number', () => {
    expect([stored(codec, 5n), roundTrip(codec, 5n)]).toEqual([[2, '5'], 5]);
  });

  test('toJSON is honoured', () => {
    expect(roundTrip(codec, new Date(0))).toBe('1970-01-01T00:00:00.000Z');
    expect(roundTrip(codec, { toJSON: () => 2 ** 60 })).toBe(2 ** 60);
  });

  test('a view stores only its own bytes', () => {
    expect(stored(codec, new Uint8Array([1, 2, 3, 4]).subarray(1, 3))).toEqual([4, '\x02\x03']);
  });

  test('values from another realm are what they are here', () => {
    expect(stored(codec, vm.runInNewContext('new Uint8Array([1])'))).toEqual([4, '\x01']);
    expect(stored(codec, vm.runInNewContext('({ a: [] })'))).toEqual([2, '{"a":[]}']);
    expect(() => codec.encode(vm.runInNewContext('new Map()'))).toThrow(/Map/);
  });

  const cycle = {};
  cycle.self = cycle;
  test.each([
    [undefined, /undefined.*store null/],
    [() => {}, /function/],
    [Symbol('s'), /symbol/],
    [NaN, /NaN/],
    [-Infinity, /-Infinity/],
    [new Map([[1, 2]]), /Map/],
    [new Set([1]), /Set/],
    [/a/, /RegExp/],
    [new Error('e'), /Error/],
    [new Date(NaN), /Date/],
    [Promise.resolve(1), /await/],
    [new Float64Array(1), /Float64Array.*Buffer/],
    [new ArrayBuffer(1), /ArrayBuffer.*Uint8Array/],
    [{ toJSON() {} }, /would be lost/],
    [{ id: 1n }, /nested bigint/],
    [cycle, /cycle/],
    [nested(100_000), /deep/],
    [10n ** 10_000n, /more than 10000 digits/],
  ])('value %#, which JSON would lose, is refused', (value, message) => {
    expect(() => codec.encode(value)).toThrow(failure('ENCODE_FAILURE', message));
  });
});

describe('compression', () => {
  test('begins above the threshold, counted in bytes', () => {
    const compressing = jsonCodec({ compressAbove: 100 });
    expect(compressing.encode('é'.repeat(50)).flags).toBe(0);
    expect(compressing.encode(`${'é'.repeat(50)}a`).flags).toBe(256);
  });

  test('is left out where it would not shrink the value', () => {
    expect(stored(jsonCodec({ compressAbove: 0 }), 'abc')).toEqual([0, 'abc']);
  });

  test('refuses bytes after the stream, and a stream cut short', () => {
    const stream = deflateSync('a'.repeat(100));
    const decode = (data) => () => codec.decode(data, 256);
    expect(decode(Buffer.concat([stream, bytes('x')]))).toThrow(
      failure('DECODE_FAILURE', /append/),
    );
    expect(decode(Buffer.concat([stream, stream]))).toThrow(failure('DECODE_FAILURE', /append/));
    expect(decode(stream.subarray(0, -1))).toThrow(failure('DECODE_FAILURE', /zlib/));
  });

  test('inflates to 64 MiB by default, and no further', () => {
    const decode = (length) => codec.decode(deflateSync(Buffer.alloc(length), { level: 1 }), 260);
    expect(decode(2 ** 26).length).toBe(2 ** 26);
    expect(() => decode(2 ** 26 + 1)).toThrow(failure('DECODE_FAILURE', /maxInflatedBytes/));
  });
});
