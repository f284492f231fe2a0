const vm = require('node:vm');
const library = require('memcached-native');
const { bytes, failure, nested, roundTrip, stored } = require('./support');

const { jsonCodec, phpCodec, pylibmcCodec, pymemcacheCodec, rawCodec, structuredCodec } = library;
const compressing = { jsonCodec, structuredCodec, phpCodec, pylibmcCodec, pymemcacheCodec };
const phpJsonCodec = (options) => phpCodec({ serializer: 'json', ...options });
const named = (makers) => Object.entries(makers);

describe.each(named({ ...compressing, rawCodec }))('%s', (name, make) => {
  test('is frozen, and does not compress unless told to', () => {
    expect([Object.isFrozen(make()), make().compresses]).toEqual([true, false]);
  });

  test.each([[{ compress: true }], [null], ['php']])('refuses the options %p', (options) => {
    expect(() => make(options)).toThrow(failure('INVALID_ARGUMENTS', name));
  });
});

describe.each(named(compressing))('compression in %s', (_, make) => {
  test('is declared, so that the client refuses to append', () => {
    expect(make({ compressAbove: 0 }).compresses).toBe(true);
  });

  test('leaves a counter as bare digits', () => {
    expect(stored(make({ compressAbove: 0 }), 10n ** 18n)[1]).toBe('1000000000000000000');
  });

  test('holds to maxInflatedBytes in both directions', () => {
    const capped = make({ compressAbove: 0, maxInflatedBytes: 1000 });
    expect(roundTrip(capped, 'a'.repeat(1000))).toBe('a'.repeat(1000));
    expect(() => capped.encode('a'.repeat(1001))).toThrow(failure('ENCODE_FAILURE', /1000/));
    const { data, flags } = make({ compressAbove: 0 }).encode('a'.repeat(1001));
    expect(() => capped.decode(data, flags)).toThrow(failure('DECODE_FAILURE', /\(1000\)/));
  });

  test('takes its sizes as decimal text', () => {
    const codec = make({ compressAbove: '100', maxInflatedBytes: '1000' });
    expect(codec.encode('a'.repeat(100)).data).toHaveLength(100);
    expect(codec.encode('a'.repeat(101)).data.length).toBeLessThan(100);
    expect(() => codec.encode('a'.repeat(1001))).toThrow(failure('ENCODE_FAILURE', /1000/));
  });

  test('puts no cap on an item that is not compressed', () => {
    expect(roundTrip(make({ maxInflatedBytes: 1 }), ['abc'])).toEqual(['abc']);
  });

  test.each([{ compressAbove: -1 }, { compressAbove: '1kb' }, { maxInflatedBytes: 0 }])(
    'refuses %p',
    (options) => {
      expect(() => make(options)).toThrow(failure('INVALID_ARGUMENTS', Object.keys(options)[0]));
    },
  );
});

describe.each(named({ phpCodec, phpJsonCodec, pylibmcCodec }))('nested values in %s', (_, make) => {
  const codec = make();

  test('follow JSON in toJSON, undefined properties and class instances', () => {
    class Point {
      x = 1;
    }
    const value = { at: new Date(0), gone: undefined, point: new Point() };
    expect(roundTrip(codec, value)).toEqual({ at: '1970-01-01T00:00:00.000Z', point: { x: 1 } });
  });

  test('may come from another realm', () => {
    const value = vm.runInNewContext('[{ a: 1 }, new Map([["b", 2]])]');
    expect(roundTrip(codec, value)).toEqual([{ a: 1 }, { b: 2 }]);
    expect(stored(codec, vm.runInNewContext('new Uint8Array([255])'))).toEqual([0, '\xff']);
  });

  test('keep their order with maps', () => {
    const entries = [
      ['b', 1],
      ['9x', 2],
      ['a', 3],
    ];
    expect([...roundTrip(make({ maps: true }), new Map(entries))]).toEqual(entries);
    expect(() => make({ maps: 1 })).toThrow(failure('INVALID_ARGUMENTS', /maps/));
  });

  test('nest 512 deep, and no deeper', () => {
    expect(JSON.stringify(roundTrip(codec, nested(512)))).toBe(JSON.stringify(nested(512)));
    expect(() => codec.encode(nested(513))).toThrow(failure('ENCODE_FAILURE', /512 deep/));
  });

  const cycle = [];
  cycle.push(cycle);
  const throwing = {
    get a() {
      throw new Error('from a getter');
    },
  };
  test.each([
    [undefined, /undefined/],
    [[undefined], /undefined/],
    [new Array(2 ** 32 - 1), /undefined/],
    [{ a() {} }, /function/],
    [[new Set()], /Set/],
    [[new Date(NaN)], /Date/],
    [[new Uint16Array(1)], /Uint16Array/],
    ['\ud800', /surrogate/],
    [{ '\ud800': 1 }, /surrogate/],
    [new Map([[{}, 1]]), /key/],
    [
      new Map([
        [1, 'a'],
        [1n, 'b'],
      ]),
      /two keys that are equal/,
    ],
    [cycle, /contains itself/],
    [throwing, /getter/],
    [Array(1000).fill('a'.repeat(2 ** 20)), /strings expand/],
  ])('value %# is refused', (value, message) => {
    expect(() => codec.encode(value)).toThrow(failure('ENCODE_FAILURE', message));
  });
});

test.each(named({ phpCodec, pylibmcCodec, structuredCodec }))(
  '%s copies nested bytes out of the item',
  (_, make) => {
    const { data, flags } = make().encode([bytes('\xff')]);
    const value = make().decode(data, flags);
    data.fill(0);
    expect(value).toEqual([bytes('\xff')]);
  },
);
