const vm = require('node:vm');
const { jsonCodec, Memcached, StampedeCache, structuredCodec } = require('memcached-native');
const { inChild } = require('../support/child');
const { useServers } = require('../support/servers');
const { bytes, failure, nested, roundTrip, stored } = require('./support');

const codec = structuredCodec();
const STRUCTURED = 0x4000;
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

describe('version 1', () => {
  // Worked out from MessagePack's specification. Every version of Node must write and read these.
  test.each([
    [new Date(1000), '01 d6ff 00000001'],
    [new Date(1001), '01 d7ff 003d0900 00000001'],
    [new Date(-1), '01 c70cff 3b8b87c0 ffffffffffffffff'],
    [NaN, '01 cb 7ff8000000000000'],
    [[undefined, null, true, -0, -Infinity], '01 95 c70000 c0 c3 c70002 cb fff0000000000000'],
    [[-12n, 1, -1, 300, 2 ** 40], '01 95 c70301 2d3132 01 ff cd012c cf0000010000000000'],
    [{ é: bytes('\xff') }, '01 81 a2c3a9 c401ff'],
    [new Map([[1, 'a']]), '01 93 c70005 01 a161'],
    [new Set(['\ud800', '\ufeff']), '01 93 c70006 d50400d8 d504fffe'],
    [{ 7: undefined }, '01 93 c70007 a137 c70000'],
  ])('value %# is these bytes in both directions', (value, item) => {
    expect(codec.encode(value)).toEqual({ flags: STRUCTURED, data: hex(item) });
    expect(codec.decode(hex(item), STRUCTURED)).toStrictEqual(value);
  });

  test('an invalid Date stays one', () => {
    expect(codec.encode(new Date(NaN)).data).toEqual(hex('01 c70003'));
    expect(codec.decode(hex('01 c70003'), STRUCTURED).getTime()).toBeNaN();
  });

  test('a small bigint is bare digits under flags of its own', () => {
    expect([stored(codec, -5n), codec.decode(bytes('9 '), 0x8000)]).toEqual([[0x8000, '-5'], 9n]);
  });

  test('a compressed item is a zlib stream, read even with compression off', () => {
    const value = new Set(['a'.repeat(100)]);
    expect(structuredCodec({ compressAbove: 50 }).encode(value).flags).toBe(0x4100);
    expect(codec.decode(hex('789c639c749c81ed664a221d0000892f2882'), 0x4100)).toEqual(value);
  });
});

describe.each([{}, { compressAbove: 0 }])('beside jsonCodec with %j', (options) => {
  const plain = ['é'.repeat(50), '\ud800', 7, -0, 0.5, 2n ** 64n, Buffer.alloc(50), true, null];
  test.each([...plain, { a: [1, 'b'.repeat(50)], 7: {} }])('value %# is the same item', (value) => {
    expect(stored(structuredCodec(options), value)).toEqual(stored(jsonCodec(options), value));
    expect(roundTrip(structuredCodec(options), value)).toStrictEqual(value);
  });

  test('what jsonCodec wrote is read, however deep', () => {
    const { data, flags } = jsonCodec(options).encode(nested(1000));
    expect(JSON.stringify(codec.decode(data, flags))).toBe(JSON.stringify(nested(1000)));
  });
});

describe('writing', () => {
  test('values may come from another realm', () => {
    const value = vm.runInNewContext('[new Date(5), new Map([[1, new Set([Uint8Array.of(2)])]])]');
    expect(roundTrip(codec, value)).toEqual([
      new Date(5),
      new Map([[1, new Set([bytes('\x02')])]]),
    ]);
  });

  test('an instance gives its toJSON, or its own properties', () => {
    class Point {
      x = 1n;
    }
    const value = [new Point(), { toJSON: () => ({ at: new Date(0) }) }, new URL('a:b')];
    expect(roundTrip(codec, value)).toStrictEqual([{ x: 1n }, { at: new Date(0) }, 'a:b']);
  });

  test('__proto__ stays a property', () => {
    const [read] = roundTrip(codec, [JSON.parse('{ "__proto__": { "admin": true } }'), 1n]);
    expect([Object.keys(read), read.admin]).toEqual([['__proto__'], undefined]);
  });

  test('a long string keeps its leading BOM, as a key too', () => {
    const text = `\ufeff${'a'.repeat(300)}`;
    expect(roundTrip(codec, [{ [text]: text }, 1n])).toEqual([{ [text]: text }, 1n]);
  });

  test('values nest 512 deep, and no deeper', () => {
    const deepest = nested(511, new Set([1]));
    expect(roundTrip(codec, deepest).flat(Infinity)).toEqual([new Set([1])]);
    expect(() => codec.encode([deepest])).toThrow(failure('ENCODE_FAILURE', /512 deep/));
  });

  const cycle = new Map();
  cycle.set(1, cycle);
  test.each([
    [undefined, /stands for a miss/],
    [{ toJSON() {} }, /stands for a miss/],
    [{ a() {} }, /function/],
    [new Set([Symbol()]), /symbol/],
    [[/a/], /RegExp/],
    [[new Error('a')], /Error/],
    [{ a: Promise.resolve() }, /await it first/],
    [[new SharedArrayBuffer(1)], /SharedArrayBuffer/],
    [[10n ** 10_000n], /10000 digits/],
    [cycle, /contains itself/],
    [{ toJSON: () => null.a }, /toJSON of it threw/],
    [Array(1000).fill(Buffer.alloc(2 ** 20)), /expand/],
  ])('value %# is refused', (value, message) => {
    expect(() => codec.encode(value)).toThrow(failure('ENCODE_FAILURE', message));
  });
});

test.each([
  ['03 c0', /version is 3/],
  ['', /ends too soon/],
  ['01 92 c0', /ends too soon/],
  ['01 c0 c0', /append/],
  ['01 c1', /malformed/],
  ['01 c70000', /malformed/],
  ['01 c70005', /malformed/],
  ['01 c70063', /malformed/],
  ['01 92 c70005 01', /malformed/],
  ['01 93 c70007 01 01', /malformed/],
  ['01 81 a431303030 01', /malformed/],
  ['01 81 a95f5f70726f746f5f5f 80', /malformed/],
  ['01 d401 78', /decimal digits/],
])('the item %j is refused', (item, message) => {
  expect(() => codec.decode(hex(item), STRUCTURED)).toThrow(failure('DECODE_FAILURE', message));
});

test('the serializer is not loaded until a value needs it', async () => {
  const loaded = await inChild(() => {
    const isLoaded = () => Object.keys(require.cache).some((file) => file.includes('@msgpack'));
    const { encode } = require('memcached-native').structuredCodec();
    return [{ a: 1 }, new Date()].map((value) => encode(value) && isLoaded());
  });
  expect(loaded).toEqual([false, true]);
});

describe('through a server', () => {
  const servers = useServers();
  let mc;
  beforeAll(() => {
    mc = new Memcached({ servers: servers[0].address, codec, timeoutMs: 30_000 });
  });
  afterAll(() => mc.close());

  test('a wrapped function gives the same on a hit as on the miss', async () => {
    const user = { born: new Date(0), roles: new Set(['admin']), id: 1n, note: undefined };
    const load = jest.fn(async () => user);
    await new StampedeCache(mc, { ttl: 60 }).getOrLoad('user', load);
    expect(await new StampedeCache(mc, { ttl: 60 }).getOrLoad('user', load)).toStrictEqual(user);
    expect(load).toHaveBeenCalledTimes(1);
  });

  test.each([
    [5, 6],
    [5n, 6n],
  ])('the counter %p keeps its type', async (count, next) => {
    await mc.set('count', count);
    await mc.increment('count');
    expect(await mc.get('count')).toBe(next);
  });
});
