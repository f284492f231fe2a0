// What version 2 of the structured format adds: typed arrays, and the user's own classes.
const vm = require('node:vm');
const { deflateSync } = require('node:zlib');
const { jsonCodec, StampedeCache, structuredCodec } = require('memcached-native');
const { useFixtures } = require('../support/fixtures');
const { thrownBy } = require('../support/outcomes');
const { failure, roundTrip } = require('./support');

class Decimal {
  constructor(digits) {
    this.digits = digits;
  }

  toJSON() {
    return this.digits;
  }
}

const start = useFixtures();
const STRUCTURED = 0x4000;
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const dec = { class: Decimal, encode: ({ digits }) => digits, decode: (text) => new Decimal(text) };
const codec = structuredCodec({ types: { dec } });

test.each([
  [Uint8Array.of(1, 2).buffer, '02 c70308 00 0102'],
  [new DataView(Uint8Array.of(1, 2).buffer, 1), '02 d508 01 02'],
  [Int8Array.of(-1), '02 d508 02 ff'],
  [{ a: Uint8ClampedArray.of(255) }, '02 81 a161 d508 03 ff'],
  [Int16Array.of(-2), '02 c70308 04 feff'],
  [Uint16Array.of(9, 1, 9).subarray(1, 2), '02 c70308 05 0100'],
  [Int32Array.of(-2), '02 c70508 06 feffffff'],
  [new Uint32Array(0), '02 d408 07'],
  [Float32Array.of(1), '02 c70508 08 0000803f'],
  [Float64Array.of(-0), '02 c70908 09 0000000000000080'],
  [BigInt64Array.of(-2n), '02 c70908 0a feffffffffffffff'],
  [BigUint64Array.of(1n), '02 c70908 0b 0100000000000000'],
  [new Decimal('1.5'), '02 93 c70009 a3646563 a3312e35'],
  [new Date(1000), '01 d6ff 00000001'],
])('value %# is these bytes in both directions', (value, item) => {
  expect(codec.encode(value)).toEqual({ flags: STRUCTURED, data: hex(item) });
  expect(codec.decode(hex(item), STRUCTURED)).toStrictEqual(value);
});

test.each(['02 c70008', '02 d408 63', '02 d508 04 ff', '02 c70009', '02 92 c70009 a3646563'])(
  'the item %j is refused',
  (item) => {
    expect(() => codec.decode(hex(item), STRUCTURED)).toThrow(
      failure('DECODE_FAILURE', /malformed/),
    );
  },
);

test('a typed array may come from another realm, and is read with a buffer of its own', () => {
  const [read] = roundTrip(codec, vm.runInNewContext('[Float32Array.of(1, 2)]'));
  expect([read, read.buffer.byteLength]).toStrictEqual([Float32Array.of(1, 2), 8]);
});

test('registered types nest, and the nearest class counts', () => {
  class Price extends Decimal {}
  class Discount extends Price {}
  const price = {
    class: Price,
    encode: ({ digits }) => new Map([[new Decimal(digits), 1n]]),
    decode: ([[amount]]) => new Price(amount.digits),
  };
  const both = structuredCodec({ types: { dec, price }, compressAbove: 0 });
  const read = roundTrip(both, [new Decimal('1'), new Price('2'), new Discount('3')]);
  expect(read).toStrictEqual([new Decimal('1'), new Price('2'), new Price('3')]);
});

test('Uint8Array can be registered, and a Buffer stays one', () => {
  const bytes = { class: Uint8Array, encode: Buffer.from, decode: (data) => new Uint8Array(data) };
  const exact = structuredCodec({ types: { bytes } });
  for (const value of [Uint8Array.of(1), Buffer.of(1)]) {
    expect(Buffer.isBuffer(roundTrip(exact, value))).toBe(Buffer.isBuffer(value));
  }
});

test('a failure names the type, and quotes no value', () => {
  const fail = () => JSON.parse('hunter2');
  const { encode, decode } = structuredCodec({
    types: { dec: { ...dec, encode: fail, decode: fail } },
  });
  const { data, flags } = codec.encode(new Decimal('1'));
  expect(() => encode(new Decimal('1'))).toThrow(failure('ENCODE_FAILURE', /type 'dec' threw$/));
  expect(() => decode(data, flags)).toThrow(failure('DECODE_FAILURE', /type 'dec' threw$/));
  expect(() => structuredCodec().decode(data, flags)).toThrow(/type 'dec'; register/);
  expect(() => codec.encode([/a/])).toThrow(/RegExp.*option `types`/);
  const endless = structuredCodec({ types: { dec: { ...dec, encode: (same) => same } } });
  expect(() => endless.encode(new Decimal('1'))).toThrow(/512 deep/);
});

test.each([
  [[dec]],
  [{ dec: Decimal }],
  [{ dec: { ...dec, class: Object } }],
  [{ dec: { ...dec, class: undefined } }],
  [{ dec: { ...dec, decode: undefined } }],
  [{ dec, again: dec }],
])('bad types %# are refused', (types) => {
  expect(thrownBy(() => structuredCodec({ types })).message).toMatch(/^types/);
});

test.each([
  ['in JSON', { price: new Decimal('1') }],
  ['beside a Date', new Map([[new Date(0), [new Decimal('1')]]])],
])('a cache warns of a class %s, until it is registered', async (_, value) => {
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const mc = start.client(await start.server());
  const load = async (key, used) => {
    const cache = new StampedeCache(mc.withCodec(used), { ttl: 60 });
    await cache.getOrLoad(key, () => value);
    await cache.close();
  };
  await load('registered', codec);
  expect(warn).not.toHaveBeenCalled();
  await load('lost', structuredCodec());
  expect(warn.mock.calls).toMatchObject([[{ message: expect.stringMatching(/register.*types/) }]]);
});

test('maxInflatedBytes stops a small item of very many objects before it is parsed', () => {
  const item = deflateSync(`[${'{},'.repeat(1_000_000)}{}]`);
  expect(() => jsonCodec({ maxInflatedBytes: 2 ** 20 }).decode(item, 258)).toThrow(
    failure('DECODE_FAILURE', /maxInflatedBytes/),
  );
});
