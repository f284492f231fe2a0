// Values side by side in PHP and JavaScript. The golden file holds what PHP stores for each, and
// test/interop/php.test.js passes each both ways through a server.
const { createHash } = require('node:crypto');
const { phpClass } = require('memcached-native');
const { bytes } = require('./support');

const instance = (name, properties) => Object.defineProperty(properties, phpClass, { value: name });

const declarations = String.raw`
  namespace App { class User { public $id = 7; protected $role = 'admin'; private $pin = 1; } }
  namespace {
    class Typed { public int $unset; public $a = 1; }
    class Sleepy { public $a = 1; public $b = 2; function __sleep() { return ['b']; } }
    class Custom {
      public $d = [5, 'x' => [6]];
      function __serialize() { return $this->d; }
      function __unserialize($d) { $this->d = $d; }
    }
    enum Suit: string { case Hearts = 'h'; }
    function noise($n) { return implode(array_map(fn($i) => md5("$i"), range(1, $n))); }
  }`;

const md5 = (text) => createHash('md5').update(text).digest('hex');
const noise = (count) => Array.from({ length: count }, (_, i) => md5(`${i + 1}`)).join('');
const shared = instance('stdClass', { n: 1 });
const parent = instance('stdClass', { children: [] });
parent.children.push(instance('stdClass', { parent }));
const rows = Array.from({ length: 100 }, (_, id) => ({ id, name: 'Zoë' }));

/**
 * `json: false` marks what JSON cannot hold. `readOnly` marks what JavaScript would write as
 * another, equal PHP value. `respelled` marks what is written as other bytes than PHP's.
 */
const cases = [
  { name: 'empty string', php: `''`, value: '' },
  { name: 'text', php: String.raw`"\u{feff}é😀\r\nEND\r\n"`, value: '\ufeffé😀\r\nEND\r\n' },
  { name: 'digits as text', php: `'42'`, value: '42' },
  { name: 'binary string', php: String.raw`"\xff\x00\xc3"`, value: bytes('\xff\x00\xc3') },
  { name: 'zero', php: '0', value: 0 },
  { name: 'negative integer', php: '-42', value: -42 },
  { name: 'last safe integer', php: '2 ** 53 - 1', value: 2 ** 53 - 1 },
  { name: 'first unsafe integer', php: '2 ** 53', value: 2n ** 53n },
  { name: 'largest integer', php: 'PHP_INT_MAX', value: 2n ** 63n - 1n },
  { name: 'smallest integer', php: 'PHP_INT_MIN', value: -(2n ** 63n) },
  { name: 'float', php: '1.5', value: 1.5 },
  { name: 'fraction', php: '-0.1', value: -0.1, respelled: true },
  { name: 'whole float', php: '1e6', value: 1e6, readOnly: true },
  { name: 'large float', php: '2.0 ** 63', value: 2 ** 63, respelled: true },
  { name: 'smallest float', php: '5e-324', value: 5e-324 },
  { name: 'negative zero', php: '-0.0', value: -0 },
  { name: 'infinity', php: 'INF', value: Infinity },
  { name: 'negative infinity', php: '-INF', value: -Infinity },
  { name: 'not a number', php: 'NAN', value: NaN },
  { name: 'true', php: 'true', value: true },
  { name: 'false', php: 'false', value: false },
  { name: 'null', php: 'null', value: null },
  { name: 'empty array', php: '[]', value: [] },
  {
    name: 'list',
    php: `[1, 'é', '', true, false, null, 1.5]`,
    value: [1, 'é', '', true, false, null, 1.5],
  },
  {
    name: 'integers of every width',
    php: '[255, 256, -255, -256, 65536, -65536, 2 ** 32, -2 ** 32, PHP_INT_MAX, PHP_INT_MIN]',
    value: [255, 256, -255, -256, 65536, -65536, 2 ** 32, -(2 ** 32), 2n ** 63n - 1n, -(2n ** 63n)],
  },
  {
    name: 'nested floats',
    php: '[-0.0, 1e25, 1e-7, 2.0 ** 63]',
    value: [-0, 1e25, 1e-7, 2 ** 63],
    respelled: true,
  },
  {
    name: 'nested infinities',
    php: '[INF, -INF, NAN]',
    value: [Infinity, -Infinity, NaN],
    json: false,
  },
  {
    name: 'nested binary string',
    php: String.raw`["\xff\";"]`,
    value: [bytes('\xff";')],
    json: false,
  },
  {
    name: 'associative array',
    php: String.raw`[7 => 'a', '' => 'a', '07' => ['a' => "\";}\\\n\u{fffd}😀"]]`,
    value: { 7: 'a', '': 'a', '07': { a: '";}\\\n\ufffd😀' } },
  },
  {
    name: 'keys that JavaScript inherits',
    php: `['__proto__' => ['admin' => true], 'constructor' => 1]`,
    value: JSON.parse('{ "__proto__": { "admin": true }, "constructor": 1 }'),
  },
  {
    name: 'binary key',
    php: String.raw`["\xff" => 1]`,
    value: new Map([[bytes('\xff'), 1]]),
    json: false,
  },
  { name: 'stdClass', php: `(object) ['n' => 1]`, value: shared },
  {
    name: 'instance with hidden properties',
    php: 'new App\\User',
    value: instance('App\\User', { id: 7, '\0*\0role': 'admin', '\0App\\User\0pin': 1 }),
    json: false,
  },
  { name: 'unset property', php: 'new Typed', value: instance('Typed', { a: 1 }), json: false },
  { name: '__sleep', php: 'new Sleepy', value: instance('Sleepy', { b: 2 }), json: false },
  {
    name: '__serialize',
    php: 'new Custom',
    value: instance('Custom', { 0: 5, x: [6] }),
    json: false,
    respelled: true,
  },
  {
    name: 'one object twice',
    php: `['a', [], $o = (object) ['n' => 1], $o, (object) [], $o]`,
    value: ['a', [], shared, shared, instance('stdClass', {}), shared],
    json: false,
  },
  {
    name: 'objects in a cycle',
    php: `(function () { $p = new stdClass; $p->children = [(object) ['parent' => $p]]; return $p; })()`,
    value: parent,
    json: false,
  },
  {
    name: 'references',
    php: `(function () { $a = [1]; $s = 'x'; $n = null; $o = (object) ['n' => 1];
      return [&$a, &$a, &$s, &$s, &$n, &$n, [], [], $o, $o]; })()`,
    value: [[1], [1], 'x', 'x', null, null, [], [], shared, shared],
    readOnly: true,
  },
  { name: 'long text', php: `str_repeat('é-ab', 400)`, value: 'é-ab'.repeat(400), respelled: true },
  {
    name: 'text past 64 KiB',
    php: `noise(9) . str_repeat('x', 9000) . noise(9) . str_repeat('abc', 20000)`,
    value: noise(9) + 'x'.repeat(9000) + noise(9) + 'abc'.repeat(20000),
    respelled: true,
  },
  {
    name: 'many rows',
    php: `array_map(fn($id) => ['id' => $id, 'name' => 'Zoë'], range(0, 99))`,
    value: rows,
    respelled: true,
  },
];

/** Ways to set up php-memcached, and the cases that each can store. */
const setups = {
  default: { options: '[]', cases },
  igbinary: { options: '[Memcached::OPT_SERIALIZER => Memcached::SERIALIZER_IGBINARY]', cases },
  json: {
    options: '[Memcached::OPT_SERIALIZER => Memcached::SERIALIZER_JSON_ARRAY]',
    cases: cases.filter(({ json }) => json !== false),
  },
  zlib: {
    options: '[Memcached::OPT_COMPRESSION_TYPE => Memcached::COMPRESSION_ZLIB]',
    cases: cases.slice(-3),
  },
};

module.exports = { cases, declarations, setups };
