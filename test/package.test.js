const { MemcachedError } = require('memcached-native');
const { inChild } = require('./support/child');

test('require and import give the same classes', async () => {
  const same = await inChild(async () => {
    const imported = await import('memcached-native');
    const required = Object.entries(require('memcached-native'));
    return required.map(([name, value]) => [name, imported[name] === value]);
  });
  expect(same).toContainEqual([MemcachedError.name, true]);
  expect(same.filter(([, equal]) => !equal)).toEqual([]);
});
