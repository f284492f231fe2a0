// Flags collide between clients, so an error names a writer only if the item's bytes fit it too.
const codecs = require('memcached-native');
const { bytes, parseItem } = require('./support');
const php = require('./golden/php.json');
const python = require('./golden/python.json');

const NAMES = ['jsonCodec', 'structuredCodec', 'phpCodec', 'pylibmcCodec', 'pymemcacheCodec'];
const ZLIB = '\x78\x9c\x4b\x4c\x44\x00\x00\x14\xe1\x03\xcb';

/** The messages of the codecs that refuse an item. */
function refusals({ data, flags }) {
  return NAMES.flatMap((name) => {
    try {
      codecs[name]().decode(data, flags);
      return [];
    } catch (error) {
      expect(error.code).toBe('DECODE_FAILURE');
      return [error.message];
    }
  });
}

test.each([
  ["Ruby's Dalli", 1, '\x04\x08[\x07i\x06i\x07'],
  ["Ruby's Dalli", 1, '\x04\x08I"\x07hi\x06:\x06ET'],
  ["Ruby's Dalli", 2, ZLIB],
  ["Ruby's Dalli", 3, ZLIB],
  ['a Java client', 1, '\xac\xed\0\x05t\0\x02hi'],
  ['the npm package memcached (use nodeMemcachedCodec())', 8, '1.5'],
])('every codec names %s alone for flags %d with %j', (writer, flags, data) => {
  const named = expect.stringContaining(`flags ${flags}, which seems to come from ${writer}. `);
  expect(refusals({ flags, data: bytes(data) })).toEqual(NAMES.map(() => named));
});

test.each([
  ["Perl's Storable", 1, '\x05\x0b\x02\0\0\0\0'],
  ["spymemcached's integer", 512, '\x07'],
  ["spymemcached's boolean", 256, '1'],
  ['nobody', 2 ** 31 + 512, '1'],
])('no writer is named for %s', (_, flags, data) => {
  const messages = refusals({ flags, data: bytes(data) });
  expect(messages).toHaveLength(NAMES.length);
  expect(messages.join()).not.toContain('come from');
});

const itemsOf = (golden) => Object.values(golden).flatMap(Object.values).map(parseItem);
const compressed = codecs.structuredCodec({ compressAbove: 0 });

test.each([
  ['PHP', itemsOf(php), /phpCodec\(\)/],
  ['Python', itemsOf(python), /pymemcacheCodec\(\) for .*Django.* pylibmcCodec\(\) for pylibmc/],
  ['jsonCodec', [[], 'a'.repeat(99)].map(compressed.encode), /jsonCodec\(\)/],
  ['structuredCodec', [1n, [1n], Array(99)].map(compressed.encode), /structuredCodec\(\)/],
])('each refusal of an item of %s names its codec', (_, items, hint) => {
  const messages = items.flatMap(refusals);
  expect(messages.length).toBeGreaterThanOrEqual(items.length);
  expect(messages.filter((message) => !hint.test(message))).toEqual([]);
});
