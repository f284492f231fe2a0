// These clients only place keys or are refused. None of them makes a call.
const { inspect } = require('node:util');
const { Memcached, jsonCodec } = require('memcached-native');
const { times } = require('../support/lists');
const { thrownBy } = require('../support/outcomes');

const KEYS = times(2000, (i) => `key:${i}`);

/** The server of each of many keys. */
async function placement(options) {
  const mc = new Memcached(options);
  const servers = KEYS.map((key) => mc.serverFor(key));
  await mc.close();
  return servers;
}

const namesOf = async (options) => [...new Set(await placement(options))].sort();
const loopback = (count) => times(count, (i) => `127.0.0.1:${20_000 + i}`);

describe('servers', () => {
  test('default to the local memcached', async () => {
    expect(await namesOf()).toEqual(['127.0.0.1:11211']);
    expect(await namesOf({})).toEqual(['127.0.0.1:11211']);
    expect(await namesOf({ servers: undefined })).toEqual(['127.0.0.1:11211']);
  });

  test.each([
    ['localhost', 'localhost:11211'],
    ['cache-1.invalid:1', 'cache-1.invalid:1'],
    ['my_cache.invalid:65535', 'my_cache.invalid:65535'],
    ['127.0.0.1:11212:5', '127.0.0.1:11212'],
    ['[::1]', '[::1]:11211'],
    ['[::1]:11212', '[::1]:11212'],
    ['[::1]:11212:5', '[::1]:11212'],
    ['memcached://localhost', 'localhost:11211'],
    ['memcached://localhost:11212', 'localhost:11212'],
    ['memcached://[::1]:11212', '[::1]:11212'],
    ['/nowhere/memcached.sock', '/nowhere/memcached.sock'],
    ['unix:/run/m.sock', '/run/m.sock'],
    ['UNIX:///run/m%20n.sock', '/run/m n.sock'],
    ['memcached:///run/m.sock', '/run/m.sock'],
    ['/run/m.sock:0', '/run/m.sock'],
    ['unix:///run/m.sock:0:5', '/run/m.sock'],
    ['/run/user@1000/m.sock', '/run/user@1000/m.sock'],
    ['unix:11212', 'unix:11212'],
    ['tcp://h.invalid:41000', 'h.invalid:41000'],
    ['memcache://h.invalid:41000/', 'h.invalid:41000'],
    ['MEMCACHED://H.invalid:41000', 'H.invalid:41000'],
    ['h.invalid:41000/', 'h.invalid:41000'],
    ['h.invalid.:41000', 'h.invalid.:41000'],
    ['inet:h.invalid:41000', 'h.invalid:41000'],
    ['inet6:[::1]:41000', '[::1]:41000'],
    ['inet:41000', 'inet:41000'],
    ['::1', '[::1]:11211'],
    ['::1:41000', '[::1]:41000'],
    ['tcp://[FE80::1%lo]:41000/', '[FE80::1%lo]:41000'],
    ['"[::1]"', '[::1]:11211'],
    ['["[::1]:41000"]', '[::1]:41000'],
    ['\ufeff"h.invalid:41000"\r\n', 'h.invalid:41000'],
    ["'h.invalid:41000' # the cache, for now", 'h.invalid:41000'],
    ['\u201ch.invalid:41000\u200b\u201d', 'h.invalid:41000'],
    ['h.invalid:41000;', 'h.invalid:41000'],
    [new URL('memcached://h.invalid:41000'), 'h.invalid:41000'],
    [new URL('tcp://[::1]:41000/'), '[::1]:41000'],
    [new URL('unix:///run/m.sock'), '/run/m.sock'],
    [{ host: ' "h.invalid"\r', port: '41000', weight: '2' }, 'h.invalid:41000'],
    [{ host: '[::1]', port: undefined, path: undefined }, '[::1]:11211'],
    [{ host: 'localhost' }, 'localhost:11211'],
    [{ host: '::1', port: 11212, weight: 2 }, '[::1]:11212'],
    [{ path: '/no where/a,b.sock', weight: 2 }, '/no where/a,b.sock'],
  ])('%j is the server %s', async (entry, name) => {
    expect(await namesOf({ servers: [entry] })).toEqual([name]);
    if (typeof entry !== 'string' && !(entry instanceof URL)) return;
    expect(await namesOf({ servers: entry })).toEqual([name]);
    expect(await namesOf(entry)).toEqual([name]);
  });

  test.each([
    ['a.invalid,b.invalid:1,/c'],
    ['a.invalid b.invalid:1\t/c'],
    [' a.invalid ,\n b.invalid:1, /c\n'],
    ['a.invalid;b.invalid:1;/c:0;'],
    ['"a.invalid","b.invalid:1",\'/c\','],
    ['["a.invalid", "b.invalid:1", "/c"]'],
    ['[b.invalid:1, a.invalid, /c]'],
    ['# Ours\na.invalid # first\nb.invalid:1\n/c'],
    ['memcached://a.invalid,b.invalid:1/,unix:/c'],
    ['"a.invalid, b.invalid:1,/c",'.split(',')],
    [['a.invalid, b.invalid:1', { path: '/c' }]],
  ])('%j is three servers', async (servers) => {
    expect(await namesOf(servers)).toEqual(['/c', 'a.invalid:11211', 'b.invalid:1']);
  });

  test('a weight draws keys, in either spelling', async () => {
    const placed = await placement('a.invalid:1:1,b.invalid:1:9');
    const share = placed.filter((name) => name === 'b.invalid:1').length / placed.length;
    expect(share).toBeGreaterThan(0.8);
    expect(share).toBeLessThan(0.97);
    const spelledOut = [
      { host: 'a.invalid', port: 1 },
      { host: 'b.invalid', port: 1, weight: 9 },
    ];
    expect(await placement(spelledOut)).toEqual(placed);
  });

  test.each(
    [
      ...['', ' , ', ':11211', 'host:', 'host:0', 'host:65536', 'host:-1', 'host:1.5', 'host:port'],
      ...['host:0x50', 'host:1:-1', 'host:1:x', 'host:1:2:3', 'host:1:99999999999', 'ho\0st'],
      ...[
        '""',
        '[]',
        '# none',
        'unix:m.sock',
        'unix://./m.sock',
        'fe80::1:4100',
        '/c:0:9999999999',
      ],
      ...['[::1', '[::1]11211', '[host]:1', '[]:1', 'redis://host:1', 'memcached://'],
      ...[
        'memcached://host:1/path',
        `/${'p'.repeat(200)}`,
        '/a\0b',
        '--SERVER=host',
        'host,host:11211',
      ],
      ...[[[]], [[null]], [[11211]], [[['host']]], [[{}]], [[{ port: 1 }]], [[{ host: '' }]]],
      ...[[[{ host: 'a b' }]], [[{ host: 'h', port: 0 }]], [[{ host: 'h', port: '1x' }]]],
      ...[[[{ host: 'h', weight: -1 }]], [[{ host: 'h', path: '/p' }]], [[{ path: '' }]]],
      ...[[[{ host: 'h', hostname: 'h' }]], [null], [11211]],
    ].map((row) => (typeof row === 'string' ? [row] : row)),
  )('%j is refused', (servers) => {
    expect(thrownBy(() => new Memcached({ servers })).message).toMatch(/server/i);
  });

  test('a weight of 0 counts as 1', async () => {
    const unweighted = await placement('a.invalid:1,b.invalid:1');
    expect(await placement('a.invalid:1:0,b.invalid:1')).toEqual(unweighted);
  });

  test.each(
    ['41000', 'localhost 41000', 'localhost,41000', 'tcp://41000', [{ host: '41000' }]].map(
      (servers) => [servers],
    ),
  )('%j is refused, since a part looks like a port', (servers) =>
    expect(thrownBy(() => new Memcached({ servers })).message).toMatch(/like a port/),
  );

  test('an error says which server is bad, and how', () => {
    const { message } = thrownBy(() => new Memcached('a.invalid:1,b.invalid:70000'));
    expect(message).toMatch(/^Server 2 .*port.*65535/);
  });

  test('a name of 9000 bytes is refused in a short message', () => {
    expect(thrownBy(() => new Memcached('h'.repeat(9000))).message.length).toBeLessThan(500);
  });

  test.each(['ketama-weighted', 'ketama'])('%s takes 100 and refuses 101', async (distribution) => {
    expect((await namesOf({ servers: loopback(100), distribution })).length).toBeGreaterThan(90);
    const error = thrownBy(() => new Memcached({ servers: loopback(101), distribution }));
    expect(error.message).toMatch(/100/);
  });

  test('modula takes more than 100', async () => {
    const names = await namesOf({ servers: loopback(150), distribution: 'modula' });
    expect(names.length).toBeGreaterThan(140);
  });
});

describe('other options', () => {
  const servers = loopback(3);

  test('distribution and hash change placement, which is ketama-weighted by default', async () => {
    const variants = [
      { distribution: 'ketama-weighted' },
      { distribution: 'ketama' },
      { distribution: 'modula' },
      { distribution: 'modula', hash: 'crc' },
    ];
    const placed = await Promise.all(variants.map((v) => placement({ servers, ...v })));
    expect(new Set(placed.map(String)).size).toBe(variants.length);
    expect(await placement({ servers })).toEqual(placed[0]);
  });

  test('the default codec is jsonCodec, and failover is off', async () => {
    const mc = new Memcached({ servers });
    expect(mc.codec.encode({ a: 1 })).toEqual(jsonCodec().encode({ a: 1 }));
    expect(mc.failover).toBe(false);
    await mc.close();
  });

  const positive = [0, -1, NaN, '0', '1s', '0x10', '', null];
  const BAD_OPTIONS = {
    namespace: ['n'.repeat(128), 'é'.repeat(64), 'a b', 'a\n', '\ud800', 1],
    hashNamespace: ['yes', 1],
    hashKeys: ['yes', 1],
    protocol: ['udp', 'te xt', true],
    distribution: ['random', 1],
    hash: ['sha1', 1],
    codec: ['json', {}, jsonCodec],
    sasl: ['user:password', {}, { username: 'user' }, { username: 'user', password: 1 }],
    timeoutMs: [...positive, 2 ** 31],
    connectTimeoutMs: [...positive, 2 ** 31],
    retryDelayMs: [-1, NaN, '-1', 2 ** 31],
    failover: ['yes', 1],
    connections: [...positive, 1.5, 1e9],
    maxPending: [...positive, 1.5],
    maxPendingBytes: positive,
    readThrough: ['load', {}],
    onDelete: ['forget', {}],
  };

  test.each(Object.entries(BAD_OPTIONS))('a bad %s is refused by name', (name, values) => {
    for (const value of values) {
      expect(thrownBy(() => new Memcached({ servers, [name]: value })).message).toContain(name);
    }
  });

  test('numbers and switches may be text, as environment variables hold them', async () => {
    const mc = new Memcached({ servers, maxPending: '1', timeoutMs: '500', failover: 'TRUE' });
    expect(mc.failover).toBe(true);
    await expect(mc.getMany(['a', 'b'])).rejects.toThrow(/maxPending is 1;/);
    await mc.close({ timeoutMs: '100' });
    const spelled = (hashNamespace) => placement({ servers, namespace: 'n:', hashNamespace });
    expect(await spelled('false')).toEqual(await spelled(false));
    expect(await spelled('1')).toEqual(await spelled(true));
  });

  test.each([false, undefined, null, '', 'false'])('tls: %p asks for nothing', async (tls) => {
    expect(await namesOf({ servers, tls })).toEqual(servers);
  });

  test('undefined stands for the default of each', async () => {
    const unset = Object.fromEntries(Object.keys(BAD_OPTIONS).map((name) => [name, undefined]));
    expect(await placement({ servers, ...unset })).toEqual(await placement({ servers }));
  });

  test('an unknown one is refused, with the known ones named', () => {
    const { message } = thrownBy(() => new Memcached({ servers, timeout: 5 }));
    expect(message).toMatch(/'timeout'.*timeoutMs/);
  });

  test('options after the servers are refused, not ignored', () => {
    expect(thrownBy(() => new Memcached(servers[0], { namespace: 'a:' })).message).toMatch(
      /servers/,
    );
  });

  test.each([null, 11211, true])('%p in place of the options is refused', (options) => {
    expect(thrownBy(() => new Memcached(options)).message).toMatch(/options/);
  });
});

describe('a password', () => {
  const sasl = { username: 'user', password: 'hunter2' };
  const shown = (value) => inspect(value, { depth: null, showHidden: true, getters: true });

  test('does not show when a client or a view is inspected', async () => {
    const mc = new Memcached({ servers: loopback(1), sasl });
    expect(shown([mc, mc.byKey('g')]) + JSON.stringify(mc)).not.toContain(sasl.password);
    await mc.close();
  });

  test.each([
    { servers: 'memcached://user:hunter2@localhost:1' },
    { servers: 'user:hunter2@localhost:1' },
    { servers: 'memcached://user:hunter2,x@localhost:1' },
    { servers: [{ host: 'user:hunter2@localhost' }] },
    { servers: 'memcached://localhost:1?password=hunter2' },
    { servers: 'memcached://localhost:1/hunter2' },
    { servers: 'memcached://localhost:1#hunter2' },
    { servers: 'localhost:1;password=hunter2' },
    { servers: 'localhost:1:user:hunter2' },
    { servers: 'user:hunter2' },
    { servers: 'redis://:hunter2' },
    { servers: 'unix:///run/m.sock?password=hunter2' },
    { servers: 'cluster+user:hunter2@localhost' },
    { servers: new URL('memcached://user:hunter2@localhost:1') },
    { servers: [{ host: 'localhost?password=hunter2' }] },
    { servers: [{ path: 'hunter2' }] },
    { sasl: 'user:hunter2' },
    { sasl: { ...sasl, password: 'hunter2\0' } },
    { sasl, protocol: 'text' },
    { sasl, password: 'hunter2' },
  ])('does not show in the error for %j', (options) => {
    const error = thrownBy(() => new Memcached({ servers: loopback(1), ...options }));
    expect(shown(error)).not.toContain(sasl.password);
  });

  test('does not show when it is passed after the servers', () => {
    const error = thrownBy(() => new Memcached('localhost', sasl.password));
    expect(shown(error)).not.toContain(sasl.password);
  });
});
