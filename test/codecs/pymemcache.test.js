const { pymemcacheCodec } = require('memcached-native');
const golden = require('./golden/pymemcache.json');
const { pymemcacheSetups } = require('./python-cases');
const { bytes, parseItem, stored } = require('./support');

const codec = pymemcacheCodec();

test.each(Object.entries(pymemcacheSetups))('the items of the %s setup', (setup, { cases }) => {
  const read = cases.map(({ name }) => {
    const { data, flags } = parseItem(golden[setup][name] ?? golden.default[name]);
    return [name, codec.decode(data, flags)];
  });
  expect(read).toEqual(cases.map(({ name, value }) => [name, value]));
});

test.each([
  [bytes('\xff'), 0, '\xff'],
  ['é', 16, '\xc3\xa9'],
  [0, 2, '0'],
  [1, 2, '1'],
  [2n ** 64n, 2, '18446744073709551616'],
  [true, 1, '\x80\x03\x88.'],
  [false, 1, '\x80\x03\x89.'],
  [null, 1, '\x80\x03N.'],
  [[1], 1, '\x80\x03](K\x01e.'],
])('value %# is these bytes in both directions', (value, flags, data) => {
  expect(stored(codec, value)).toEqual([flags, data]);
  expect(codec.decode(bytes(data), flags)).toEqual(value);
});

test("Python 2's long and a counter that shrank are integers", () => {
  expect([codec.decode(bytes('1'), 4), codec.decode(bytes('0 '), 2)]).toEqual([1, 0]);
});
