const { Handle } = require('memcached-native');
const { walk } = require('./walk/run');

function methodsOf(prototype) {
  if (prototype === Object.prototype) return [];
  const own = Reflect.ownKeys(prototype).filter((name) => name !== 'constructor');
  return [...own.map(String), ...methodsOf(Object.getPrototypeOf(prototype))];
}

test('a random walk over every method meets no crash, hang, injected command or wrong reply', async () => {
  const { checked, thrown, methods } = await walk(1, { calls: 20_000, seconds: 150 });
  expect(methodsOf(Handle.prototype).filter((name) => !methods.includes(name))).toEqual([]);
  expect(checked).toBeGreaterThan(1000);
  expect(thrown).toBeGreaterThan(100);
}, 200_000);
