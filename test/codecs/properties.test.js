const { isUtf8 } = require('node:buffer');
const fc = require('fast-check');
const { jsonCodec, phpCodec, pylibmcCodec, structuredCodec } = require('memcached-native');
const { textShortcuts } = require('../../dist/codecs/codec');
const { phpJsonValues, phpValues, pythonValues, structuredValues } = require('./arbitraries');
const { fuzzOptions, parseItem, roundTrip } = require('./support');

// Thousands of refusals are provoked here, and jest would record 100 frames for each.
const { stackTraceLimit } = Error;
beforeAll(() => void (Error.stackTraceLimit = 3));
afterAll(() => void (Error.stackTraceLimit = stackTraceLimit));

const check = (runs, ...property) => fc.assert(fc.property(...property), fuzzOptions(runs));
const compressAbove = fc.constantFrom(undefined, 0, 40);

const anyText = fc.string({ unit: fc.integer({ min: 0, max: 0xffff }).map(String.fromCharCode) });
const jsonValues = fc.oneof(
  anyText,
  fc.string({ unit: 'binary' }),
  fc.double({ noNaN: true, noDefaultInfinity: true }),
  fc.bigInt().filter((n) => !Number.isSafeInteger(Number(n))),
  fc.uint8Array().map((array) => Buffer.from(array)),
  fc.json().map((text) => JSON.parse(text)),
);

describe('what is written reads back equal', () => {
  test.each([
    ['jsonCodec', jsonCodec, {}, jsonValues],
    ['structuredCodec', structuredCodec, {}, structuredValues],
    ['phpCodec', phpCodec, { maps: true }, phpValues],
    ['phpCodec with JSON', phpCodec, { maps: true, serializer: 'json' }, phpJsonValues],
    ['pylibmcCodec', pylibmcCodec, { maps: true }, pythonValues],
  ])('%s', (_, make, options, values) => {
    check(500, values, compressAbove, (value, above) => {
      expect(roundTrip(make({ ...options, compressAbove: above }), value)).toEqual(value);
    });
  });
});

test("jsonCodec's shortcut for text agrees with the codec", () => {
  check(500, jsonValues, compressAbove, (value, above) => {
    const codec = jsonCodec({ compressAbove: above });
    const shortcut = textShortcuts.get(codec);
    const { data, flags } = codec.encode(value);
    const text = shortcut.encodeText(value);
    if (text) expect([text.data, text.flags]).toEqual([data.toString(), flags]);
    else expect(flags === 4 || data.length > above || flags >= 256).toBe(true);
    if (shortcut.isText(flags)) expect(shortcut.decodeText(data.toString(), flags)).toEqual(value);
  });
});

/** The value that an item holds, or `undefined` if it is refused in the proper way. */
function attempt(codec, data, flags) {
  try {
    return { value: codec.decode(data, flags) };
  } catch (error) {
    if (error.code === 'DECODE_FAILURE') return undefined;
    throw error;
  }
}

const edit = fc.record({
  at: fc.nat(),
  remove: fc.nat(3),
  insert: fc.oneof(
    fc.array(fc.nat(255), { maxLength: 3 }),
    fc.array(fc.nat(0x28), { maxLength: 2 }),
    fc.array(fc.constantFrom(...Buffer.from('019-.e:;,"\\[]{}()aRrOsqhtu')), { maxLength: 2 }),
  ),
});
const edits = fc.array(edit, { minLength: 1, maxLength: 3 });

function damage(data, changes) {
  return changes.reduce((whole, { at, remove, insert }) => {
    const start = at % (whole.length + 1);
    return Buffer.concat([
      whole.subarray(0, start),
      Buffer.from(insert),
      whole.subarray(start + remove),
    ]);
  }, data);
}

const itemsOf = (file) => Object.values(require(file)).flatMap(Object.values).map(parseItem);
const php = itemsOf('./golden/php.json');
const python = itemsOf('./golden/python.json');
const pymemcache = itemsOf('./golden/pymemcache.json');
const structured = fc.sample(structuredValues, fuzzOptions(100)).map(structuredCodec().encode);

describe.each([
  ['serialize', phpCodec(), php.filter(({ flags }) => flags === 4)],
  ['igbinary', phpCodec(), php.filter(({ flags }) => flags === 5)],
  ['PHP JSON', phpCodec(), php.filter(({ flags }) => flags === 6)],
  ['FastLZ', phpCodec(), php.filter(({ flags }) => flags & 0x40)],
  ['PHP zlib', phpCodec(), php.filter(({ flags }) => flags & 0x20)],
  ['pickle', pylibmcCodec(), python.filter(({ flags }) => flags === 1)],
  [
    'text pickle',
    pylibmcCodec(),
    pymemcache.filter(({ data, flags }) => flags === 1 && data[0] < 0x80),
  ],
  ['structured', structuredCodec(), structured.filter(({ flags }) => flags === 0x4000)],
  ['pylibmc zlib', pylibmcCodec(), python.filter(({ flags }) => flags & 8)],
])('%s', (_, codec, items) => {
  test('a damaged item gives a value or DECODE_FAILURE, and nothing else', () => {
    check(2000, fc.constantFrom(...items), edits, ({ data, flags }, changes) => {
      const outcome = attempt(codec, damage(data, changes), flags);
      return outcome === undefined || outcome.value !== undefined;
    });
  });

  test('an item cut short or appended to is never read', () => {
    check(300, fc.constantFrom(...items), fc.nat(), ({ data, flags }, at) => {
      expect(attempt(codec, data.subarray(0, at % data.length), flags)).toBeUndefined();
      expect(attempt(codec, Buffer.concat([data, Buffer.from('x')]), flags)).toBeUndefined();
    });
  });
});

test.each([
  ['jsonCodec', jsonCodec()],
  ['phpCodec', phpCodec()],
  ['pylibmcCodec', pylibmcCodec()],
  ['structuredCodec', structuredCodec()],
])('%s gives a value or DECODE_FAILURE for any bytes and flags', (_, codec) => {
  const flags = fc.oneof(fc.nat(7), fc.nat(300), fc.integer({ min: 0, max: 2 ** 32 - 1 }));
  check(2000, fc.uint8Array(), flags, (data, bits) => {
    const outcome = attempt(codec, Buffer.from(data), bits);
    return outcome === undefined || outcome.value !== undefined;
  });
});

test("the parser of PHP's JSON accepts just what JSON.parse does", () => {
  // JSON.parse rounds large integers, and reads a number past a double's range as infinite.
  const asDoubles = (value) =>
    JSON.stringify(value, (_, v) => (typeof v === 'bigint' ? Number(v) : v));
  const finite = (_, value) => {
    if (value === Infinity || value === -Infinity) throw new RangeError('too large');
    return value;
  };
  check(
    2000,
    fc.json({ stringUnit: 'binary' }),
    fc.array(edit, { maxLength: 2 }),
    (text, changes) => {
      const data = damage(Buffer.from(text), changes);
      let expected;
      try {
        expected = isUtf8(data) ? asDoubles(JSON.parse(data.toString(), finite)) : undefined;
      } catch {
        expected = undefined;
      }
      expect(asDoubles(attempt(phpCodec(), data, 6)?.value)).toBe(expected);
    },
  );
});
