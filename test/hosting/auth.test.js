const { inspect } = require('node:util');
const { Memcached } = require('memcached-native');
const { forEveryCall, tryEveryCall } = require('../faults/support/calls');
const { CREDENTIALS: auth, useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { failureOf, onceServed, thrownBy } = require('../support/outcomes');
const { wrongResults } = require('./support/calls');

const start = useFixtures();

test('every kind of call gives its result, also after a restart', async () => {
  const server = await start.authServer();
  const mc = start.client(server.address, { auth });
  expect(await wrongResults(mc)).toEqual([]);
  await server.restart();
  await onceServed(() => mc.get('k'));
  expect(await Promise.all(times(100, (i) => mc.add(`k${i}`, i)))).toEqual(times(100, () => true));
});

test.each([
  ['no credentials', undefined, /pass `auth`/],
  ['a wrong password', { ...auth, password: 'mistaken' }, /password in `auth`/],
])('with %s, every kind of call names auth', async (_, auth, message) => {
  const mc = start.client((await start.authServer()).address, { auth, protocol: 'text' });
  const refused = { code: 'AUTH_FAILURE', message: expect.stringMatching(message) };
  expect(await tryEveryCall(mc)).toEqual(forEveryCall(expect.objectContaining(refused)));
  expect(inspect(await failureOf(mc.get('k'), 'AUTH_FAILURE'))).not.toContain('mistaken');
});

test('credentials given as sasl point to auth', async () => {
  const mc = start.client((await start.authServer()).address, {
    sasl: auth,
    connectTimeoutMs: 300,
    timeoutMs: 300,
  });
  await expect(mc.get('k')).rejects.toThrow('For memcached -Y, pass `auth`');
});

test.each([false, null, ''])('sasl and auth are off when they are %j', async (off) => {
  const mc = start.client((await start.server()).address, { sasl: off, auth: off });
  expect(await mc.add('k', 1)).toBe(true);
});

test('a server that wants no password is sent none', async () => {
  const { address } = await start.server();
  const mc = start.client(address, { auth });
  expect(await mc.get('k')).toBeUndefined();
  expect((await mc.stats()).get(address).cmd_set).toBe('0');
});

test.each([
  { auth: 'user:hunter2' },
  { auth: { username: 'user' } },
  { auth: { username: 'user', password: 'hunter2 x' } },
  { auth: { username: 'user', password: 'hunter2\r\nflush_all' } },
  { auth: { username: 'user', password: 'hunter2' }, protocol: 'binary' },
  { auth: { username: 'user', password: 'hunter2' }, sasl: auth },
])('%j is refused, and the password does not show', (options) => {
  const error = thrownBy(() => new Memcached({ servers: 'a.invalid', ...options }));
  expect(error.message).toContain('auth');
  expect(inspect(error)).not.toContain('hunter2');
});
