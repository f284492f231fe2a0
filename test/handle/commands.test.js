const { Handle } = require('memcached-native');
const { useServers } = require('../support/servers');
const {
  drain,
  keyOn,
  numbered,
  PROTOCOL_OPTIONS,
  read,
  thrownCode,
  useHandles,
} = require('./support');

const servers = useServers(2);
const open = useHandles();

describe.each(PROTOCOL_OPTIONS)('in the %s protocol', (protocol, option) => {
  const binary = protocol === 'binary';
  let h;
  beforeEach(() => {
    h = open(servers, option, '--SUPPORT-CAS --TCP-NODELAY');
    h.flush();
  });
  const tokenOf = (key) => (h.mget([key]), h.fetchResult().result.cas);

  test('a value comes back with its bytes and 32 bits of flags', () => {
    const value = Buffer.from([0, 13, 10, 255]);
    expect(h.set('k', new Uint8Array([9, ...value]).subarray(1), 0, 2 ** 32 - 1)).toBe('SUCCESS');
    expect(h.get(Buffer.from('k'))).toEqual({ rc: 'SUCCESS', value, flags: 2 ** 32 - 1 });
  });

  test('an empty value is a hit, and a miss has no value', () => {
    h.set('k', '', 0, 3);
    expect(h.get('k')).toEqual({ rc: 'SUCCESS', value: Buffer.alloc(0), flags: 3 });
    expect(h.get('other')).toStrictEqual({ rc: 'NOTFOUND' });
  });

  test('conditional stores give the codes of their protocol', () => {
    expect(h.replace('k', 'v')).toBe(binary ? 'NOTFOUND' : 'NOTSTORED');
    expect([h.append('k', 'v'), h.prepend('k', 'v')]).toEqual(['NOTSTORED', 'NOTSTORED']);
    expect([h.add('k', 'a'), h.add('k', 'b')]).toEqual([
      'SUCCESS',
      binary ? 'DATA_EXISTS' : 'NOTSTORED',
    ]);
    expect([h.replace('k', 'm', 0, 1), h.append('k', '>', 0, 2), h.prepend('k', '<')]).toEqual(
      Array(3).fill('SUCCESS'),
    );
    expect(h.get('k')).toEqual({ rc: 'SUCCESS', value: Buffer.from('<m>'), flags: 1 });
    expect(h.set('k', Buffer.alloc(2 ** 21))).toBe('E2BIG');
  });

  test('cas stores only under the current token', () => {
    h.set('k', 'old');
    const token = tokenOf('k');
    expect([h.cas('k', 'new', 0, 0, token), h.cas('k', 'late', 0, 0, token)]).toEqual([
      'SUCCESS',
      'DATA_EXISTS',
    ]);
    expect([read(h, 'k'), h.cas('gone', 'v', 0, 0, token)]).toEqual(['new', 'NOTFOUND']);
  });

  test('exist, touch and delete tell a hit from a miss', () => {
    h.set('k', 'v');
    h.set('brief', 'v');
    expect([h.exist('k'), h.touch('k', 100), h.delete('k', 5), h.delete('k')]).toEqual([
      'SUCCESS',
      'SUCCESS',
      'INVALID_ARGUMENTS',
      'SUCCESS',
    ]);
    expect([h.exist('k'), h.touch('k', 100), h.delete('k')]).toEqual(Array(3).fill('NOTFOUND'));
    expect([h.touch('brief', 2592001), read(h, 'brief')]).toEqual(['SUCCESS', 'NOTFOUND']);
  });

  test('counters have 64 bits, wrap upwards and stop at zero', () => {
    expect(h.increment('n')).toStrictEqual({ rc: 'NOTFOUND' });
    h.set('n', String(2n ** 64n - 2n));
    expect([h.increment('n').value, h.increment('n', 3n).value, h.decrement('n', 9).value]).toEqual(
      [2n ** 64n - 1n, 2n, 0n],
    );
    expect(h.lastError()).toBe('SUCCESS');
    h.set('n', 'word');
    expect(h.increment('n').rc).toBe(binary ? 'UNKNOWN_READ_FAILURE' : 'CLIENT_ERROR');
    expect(h.lastError()).toBe(binary ? 'UNKNOWN_READ_FAILURE' : 'CLIENT_ERROR');
  });

  test('only binary counters take an initial value', () => {
    const outcomes = [h.incrementWithInitial('n', 5, 40), h.decrementWithInitial('n', 5, 40)];
    expect(outcomes.map(({ rc, value }) => value ?? rc)).toEqual(
      binary ? [40n, 35n] : ['INVALID_ARGUMENTS', 'INVALID_ARGUMENTS'],
    );
  });

  test("each ByKey form goes to the group key's server", () => {
    const [key, group] = [keyOn(h, 0), keyOn(h, 1)];
    const codes = [
      h.addByKey(group, key, '0'),
      h.setByKey(group, key, '1'),
      h.replaceByKey(group, key, '2'),
      h.appendByKey(group, key, '3'),
      h.prependByKey(group, key, '1'),
      h.touchByKey(group, key, 100),
      h.existByKey(group, key),
      h.mgetByKey(group, [key]),
    ];
    const { value, cas } = h.fetchResult().result;
    codes.push(h.casByKey(group, key, `${value}0`, 0, 0, cas));
    expect(codes).toEqual(Array(9).fill('SUCCESS'));
    expect([
      h.incrementByKey(group, key, 2n ** 40n).value,
      h.decrementByKey(group, key, 2n ** 40n).value,
    ]).toEqual([1230n + 2n ** 40n, 1230n]);
    expect([read(h, key), read(open([servers[1]]), key).trim()]).toEqual(['NOTFOUND', '1230']);
    expect([h.getByKey(group, key).rc, h.deleteByKey(group, key)]).toEqual(['SUCCESS', 'SUCCESS']);
  });

  test('a fetch ends with END after a hit, and with NOTFOUND after none', () => {
    h.set('a', '1', 0, 7);
    h.mget(new Set(['a', 'b']));
    expect(h.fetchResult()).toEqual({
      rc: 'SUCCESS',
      result: { key: 'a', value: Buffer.from('1'), flags: 7, cas: expect.any(BigInt) },
    });
    expect(h.fetchResult()).toStrictEqual({ rc: 'END' });
    h.mget(['a']);
    expect([h.fetch(), h.fetch()]).toEqual([
      { rc: 'SUCCESS', key: 'a', value: Buffer.from('1'), flags: 7 },
      { rc: 'END' },
    ]);
    expect([h.mget(['b']), h.fetchResult().rc, h.mget([])]).toEqual([
      'SUCCESS',
      'NOTFOUND',
      'INVALID_ARGUMENTS',
    ]);
  });

  test('a key that is not UTF-8 is fetched as a Buffer', () => {
    const key = Buffer.from(binary ? [0xff, 0, 32] : [0xff, 0xfe]);
    h.set(key, 'v');
    h.mget([key]);
    expect(h.fetch().key).toEqual(key);
  });

  test('fetchExecute passes each result to each callback, until one fails', () => {
    for (const key of ['a', 'b']) h.set(key, key);
    const seen = [];
    const first = ({ key }, context, handle) => (
      seen.push([key, context, handle === h]),
      key === 'a' ? 'FAILURE' : undefined
    );
    h.mget(['a', 'b']);
    expect(h.fetchExecute([first, ({ key }) => seen.push([`${key} again`])], 'context')).toBe(
      'SOME_ERRORS',
    );
    expect(seen.sort()).toEqual(
      [['a', 'context', true], ['b again'], ['b', 'context', true]].sort(),
    );
    expect(h.lastError()).toBe('FAILURE');
  });

  test('mget and mgetExecute take 100,000 keys', () => {
    const keys = numbered(100_000);
    const writer = open(servers, '--NOREPLY --BUFFER-REQUESTS');
    for (const key of keys) writer.set(key, key.padEnd(200));
    writer.quit();
    expect(h.mget(keys)).toBe('SUCCESS');
    const { rc, values } = drain(h);
    expect([rc, keys.filter((key) => values[key] !== key.padEnd(200))]).toEqual(['END', []]);

    const seen = [];
    const callbacks = [({ key }) => void seen.push(key)];
    expect(h.mgetExecute(keys, callbacks)).toBe(binary ? 'SUCCESS' : 'NOT_SUPPORTED');
    expect(h.fetchExecute(callbacks)).toBe(binary ? 'SUCCESS' : 'NOTFOUND');
    expect([seen.length, new Set(seen).size]).toEqual(Array(2).fill(binary ? keys.length : 0));
  });

  test('BUFFER_REQUESTS holds writes back until they are flushed', () => {
    const other = open(servers);
    h.behaviorSet('BUFFER_REQUESTS', true);
    expect([h.set('k', 'v'), read(other, 'k'), h.flushBuffers()]).toEqual([
      'BUFFERED',
      'NOTFOUND',
      'SUCCESS',
    ]);
    expect([read(h, 'k'), h.delete('k'), read(h, 'k')]).toEqual(['v', 'BUFFERED', 'NOTFOUND']);
  });

  test('NOREPLY reports success whatever happens', () => {
    h.behaviorSet('NOREPLY', 1);
    h.behaviorSet('NO_BLOCK', 1);
    expect([h.set('k', '1'), h.add('k', '5'), h.increment('k')]).toEqual([
      'SUCCESS',
      'SUCCESS',
      { rc: 'SUCCESS', value: 2n ** 64n - 1n },
    ]);
    expect(read(h, 'k')).toBe('2');
  });

  test('version, stat and statExecute describe each server', () => {
    expect([h.version(), h.verbosity(0)]).toEqual(['SUCCESS', 'SUCCESS']);
    const { rc, stats } = h.stat();
    expect([
      rc,
      ...stats.map(({ server, values }) => [
        server.port,
        Number(values.pid),
        Object.keys(values).length,
      ]),
    ]).toEqual(['SUCCESS', ...servers.map(({ port, pid }) => [port, pid, 22])]);
    expect(h.serverList()[0].version).toBe(stats[0].values.version);
    const ports = [];
    const collect = (server, name, value, found) =>
      name === 'tcpport' && found.push([server.port, Number(value)]);
    expect(h.statExecute('settings', collect, ports)).toBe('SUCCESS');
    expect(ports).toEqual(servers.map(({ port }) => [port, port]));
  });
});

test('a handle without servers says so', () => {
  const h = open();
  const codes = [
    h.set('k', 'v'),
    h.get('k').rc,
    h.mget(['k']),
    h.delete('k'),
    h.touch('k'),
    h.exist('k'),
    h.increment('k').rc,
    h.flush(),
    h.version(),
    h.stat().rc,
    h.statExecute(null, () => {}),
    h.serverByKey('k').rc,
  ];
  expect(new Set(codes)).toEqual(new Set(['NO_SERVERS']));
});

test.each([
  ['get', [42], /key must be a string or a Uint8Array, but is 42/],
  ['get', ['\ud800'], /lone surrogate/],
  ['getByKey', [undefined, 'k'], /groupKey/],
  ['set', ['k', {}], /value/],
  ['set', ['k', 'v', 1.5], /expiration/],
  ['set', ['k', 'v', 0, 2 ** 32], /flags/],
  ['cas', ['k', 'v', 0, 0], /cas must be/],
  ['increment', ['k', 2 ** 32], /offset must be .* 4294967295/],
  ['incrementWithInitial', ['k', 1, -1n], /initial/],
  ['mget', ['key'], /keys must be an array/],
  ['fetchExecute', [[null]], /callback/],
  ['serverAdd', ['127.0.0.1\0', 1], /NUL/],
  ['serverAdd', ['127.0.0.1', 65536], /port/],
  ['behaviorSet', ['HASH', 'SHA1'], /one of 'DEFAULT'/],
  ['callbackSet', ['GET_FAILURE', 'load'], /function/],
  ['setSaslAuthData', ['user', 1234], /^password must be a string without a NUL character$/],
])('%s(%j) throws and names the argument', (method, args, message) => {
  const call = () => new Handle()[method](...args);
  expect(call).toThrow(message);
  expect(thrownCode(call)).toBe('INVALID_ARGUMENTS');
});
