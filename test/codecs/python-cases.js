// Values side by side in Python and JavaScript. The golden files hold what Python's clients store
// for each, and the interop tests pass each both ways through a server.
const { bytes } = require('./support');

const tuple = (...items) => Object.freeze(items);

/** `readOnly` marks what JavaScript would write as another Python type. */
const cases = [
  { name: 'bytes', python: String.raw`b'\xff\x00a'`, value: bytes('\xff\x00a') },
  { name: 'bytes that are UTF-8', python: `b'abc'`, value: bytes('abc') },
  { name: 'empty text', python: `''`, value: '' },
  { name: 'text', python: String.raw`'\ufeffé😀\r\nEND\r\n'`, value: '\ufeffé😀\r\nEND\r\n' },
  { name: 'zero', python: '0', value: 0 },
  { name: 'one', python: '1', value: 1 },
  { name: 'negative integer', python: '-42', value: -42 },
  { name: 'large integer', python: '-2 ** 100', value: -(2n ** 100n) },
  { name: 'true', python: 'True', value: true },
  { name: 'false', python: 'False', value: false },
  { name: 'none', python: 'None', value: null },
  { name: 'float', python: '0.1', value: 0.1 },
  { name: 'whole float', python: '2.0', value: 2, readOnly: true },
  {
    name: 'special floats',
    python: `[-0.0, 2.0 ** 63, float('inf'), float('nan')]`,
    value: [-0, 2 ** 63, Infinity, NaN],
  },
  {
    name: 'integers of every width',
    python:
      '[0, 255, 256, 65536, -1, 2**31 - 1, 2**31, -2**31, -2**31 - 1, -2**40, 2**53, 2**63, -2**63, 2**2100]',
    value: [
      0,
      255,
      256,
      65536,
      -1,
      2 ** 31 - 1,
      2 ** 31,
      -(2 ** 31),
      -(2 ** 31) - 1,
      -(2 ** 40),
      2n ** 53n,
      2n ** 63n,
      -(2n ** 63n),
      2n ** 2100n,
    ],
  },
  {
    name: 'lists',
    python: `[[], ['é'], [True, False, None]]`,
    value: [[], ['é'], [true, false, null]],
  },
  {
    name: 'tuples',
    python: '((), (1,), (1, 2), (1, 2, 3), [4])',
    value: tuple(tuple(), tuple(1), tuple(1, 2), tuple(1, 2, 3), [4]),
  },
  { name: 'dicts', python: `{'a': {}, 'b': {'a': 'a'}}`, value: { a: {}, b: { a: 'a' } } },
  {
    name: 'keys that JavaScript inherits',
    python: `{'__proto__': {'admin': True}, 'constructor': 1}`,
    value: JSON.parse('{ "__proto__": { "admin": true }, "constructor": 1 }'),
  },
  {
    name: 'keys that are not text',
    python: `{2: 'a', '2': 'b', None: 'c', (1, (2,)): 'd', 0.5: 'e'}`,
    value: new Map([
      [2, 'a'],
      ['2', 'b'],
      [null, 'c'],
      [tuple(1, tuple(2)), 'd'],
      [0.5, 'e'],
    ]),
  },
  {
    name: 'one list twice',
    python: '[[1, 2]] * 2',
    value: [
      [1, 2],
      [1, 2],
    ],
  },
  {
    name: 'nested bytes',
    python: String.raw`[b'', b'\xff', b'a' * 256]`,
    value: [bytes(''), bytes('\xff'), Buffer.alloc(256, 'a')],
  },
  { name: 'bytearray', python: `bytearray(b'ab')`, value: bytes('ab'), readOnly: true },
  {
    name: 'nested bytearrays',
    python: String.raw`[bytearray(), bytearray(b'\xff\n\\'), {'a': bytearray(b'a')}, b'a']`,
    value: [bytes(''), bytes('\xff\n\\'), { a: bytes('a') }, bytes('a')],
    readOnly: true,
  },
  {
    name: 'text that protocol 0 escapes',
    python: String.raw`['\\u0041\\\\', '\n\r\0\x1a\xff\u20ac😀']`,
    value: ['\\u0041\\\\', '\n\r\0\x1a\xff\u20ac😀'],
  },
  { name: 'long text', python: `'é-ab' * 100`, value: 'é-ab'.repeat(100) },
  { name: 'long bytes', python: `b'ab' * 100`, value: Buffer.alloc(200, 'ab') },
  { name: 'long nested text', python: `['é' * 200]`, value: ['é'.repeat(200)] },
];

const pylibmc = (protocol) => ({
  client: 'pylibmc',
  options: { pickle_protocol: protocol },
  cases,
});

/** Ways to set up pylibmc, and the cases that each stores. */
const setups = {
  default: { client: 'pylibmc', cases },
  'protocol 1': pylibmc(1),
  'protocol 2': pylibmc(2),
  'protocol 3': pylibmc(3),
  'protocol 4': pylibmc(4),
  zlib: { client: 'pylibmc', compressFrom: 1, cases: cases.slice(-3) },
};

/** The same for the clients of `pymemcacheCodec`. python-memcached pickles with protocol 0. */
const pymemcacheSetups = {
  default: { client: 'pymemcache', cases },
  Django: { client: 'Django on pymemcache', namespace: ':1:', cases },
  'older Django': { client: 'Django on python-memcached', namespace: ':1:', cases },
  'python-memcached': { client: 'python-memcached', cases },
  zlib: { client: 'python-memcached', compressFrom: 1, cases: cases.slice(-3) },
};

module.exports = { cases, pymemcacheSetups, setups };
