const { Handle } = require('memcached-native');
const { walk } = require('./walk/run');

const METHODS = Reflect.ownKeys(Handle.prototype)
  .map(String)
  .filter((name) => name !== 'constructor');

test('a random walk over every method meets no crash, hang, injected command or wrong reply', async () => {
  const { checked, thrown, methods } = await walk(1, { calls: 20_000, seconds: 150 });
  expect(METHODS.filter((name) => !methods.includes(name))).toEqual([]);
  expect(checked).toBeGreaterThan(1000);
  expect(thrown).toBeGreaterThan(100);
}, 200_000);
