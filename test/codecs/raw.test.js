const vm = require('node:vm');
const { rawCodec } = require('memcached-native');
const { bytes, failure, stored } = require('./support');

test('strings and bytes are written as they are', () => {
  expect(stored(rawCodec(), '\ufeffé')).toEqual([0, '\xef\xbb\xbf\xc3\xa9']);
  expect(stored(rawCodec(), bytes('\xff'))).toEqual([0, '\xff']);
  expect(stored(rawCodec(), vm.runInNewContext('new Uint8Array([1])'))).toEqual([0, '\x01']);
});

test('every item gets the given flags', () => {
  expect(stored(rawCodec({ flags: 2 ** 32 - 1 }), 'a')).toEqual([2 ** 32 - 1, 'a']);
});

test.each([0, 2, 256, 2 ** 32 - 1])('an item with flags %d is read as its bytes', (flags) => {
  expect(rawCodec().decode(bytes('1'), flags)).toEqual(bytes('1'));
});

test.each([[1], [null], [{}], [new Uint16Array(1)], ['\udc00']])('%p is refused', (value) => {
  expect(() => rawCodec().encode(value)).toThrow(failure('ENCODE_FAILURE', /takes a|surrogate/));
});

test.each([-1, 2 ** 32, 1.5, '0x1', null])('flags of %p are refused', (flags) => {
  expect(() => rawCodec({ flags })).toThrow(failure('INVALID_ARGUMENTS', /flags must be/));
});
