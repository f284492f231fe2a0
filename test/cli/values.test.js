const fc = require('fast-check');
const { table, visible } = require('../../dist/cli/output');
const { fromJson, show, toJson } = require('../../dist/cli/values');
const { fuzzOptions } = require('../codecs/support');

test.each([
  ['plain "text" \\ 👩‍👧', 'plain "text" \\ 👩‍👧'],
  ['', ''],
  ['two\nlines', '"two\\nlines"'],
  ['\x7f\x85\u202e\u2028', '"\\u007f\\u0085\\u202e\\u2028"'],
  ['\ud800', '"\\ud800"'],
  [Buffer.from('a\\\x1b\xff', 'latin1'), 'a\\x5c\\x1b\\xff'],
  [2n ** 64n, '18446744073709551616'],
  [null, 'null'],
  [[NaN, -Infinity, undefined], '["NaN","-Infinity",null]'],
  [new Map([['__proto__', new Set([1n])]]), '{"__proto__":[1]}'],
  [{ '\x1b': Buffer.from([1]) }, '{"\\u001b":{"type":"Buffer","data":[1]}}'],
])('%p is shown as %s', (value, shown) => {
  expect(visible(show(value))).toBe(shown);
});

test('what is printed holds no control character, and JSON keeps its meaning', () => {
  const strings = fc.string({ unit: fc.oneof(fc.string({ unit: 'binary' }), fc.constant('\x9b')) });
  fc.assert(
    fc.property(fc.dictionary(strings, fc.array(strings)), (value) => {
      const printed = visible(toJson(value));
      expect(printed).not.toMatch(/\p{Cc}/u);
      expect(JSON.parse(printed)).toEqual(value);
    }),
    fuzzOptions(100),
  );
});

test('a table lines up what is shown, and a long last cell widens nothing', () => {
  const rows = [
    ['A', 'B', 'C'],
    ['\x07', 'b', 'c'],
    ['a', 'a long failure'],
  ];
  expect(table(rows)).toEqual(['A       B  C', '\\u0007  b  c', 'a       a long failure']);
});

test.each([
  ['18446744073709551615\n', 18446744073709551615n],
  [
    '["\\"18446744073709551615", 1e21, 0.12345678901234567]',
    ['"18446744073709551615', 1e21, 0.12345678901234566],
  ],
])('the JSON %s is read without loss', (text, value) => {
  expect(fromJson(text)).toEqual(value);
});

test.each([
  ['UTF-8', '\ufeff["é"]'],
  ['UTF-16LE', Buffer.from('\ufeff["é"]', 'utf16le')],
  ['UTF-16BE', Buffer.from('\ufeff["é"]', 'utf16le').swap16()],
])('JSON in %s may start with a byte-order mark', (_, text) => {
  expect(fromJson(text)).toEqual(['é']);
});

test('an object that is only repeated is shown each time', () => {
  const shared = { n: 1 };
  expect(toJson([shared, shared])).toBe('[{"n":1},{"n":1}]');
});

test.each([
  ['{"secret', /must be valid JSON$/],
  ['{"id":9007199254740993}', /too large/],
  ['1e999', /too large/],
  [Buffer.from([0xff]), /must be UTF-8/],
])('the JSON %s is refused', (text, message) => {
  expect(() => fromJson(text)).toThrow(message);
});
