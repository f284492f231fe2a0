const fs = require('node:fs');
const path = require('node:path');
const { Handle } = require('memcached-native');
const { behaviors, distributions, hashes } = require('../../dist/handle/names');
const { inChild } = require('../support/child');
const { startSaslServer, useServers } = require('../support/servers');
const { numbered, read, useFolder, useHandles } = require('./support');

const servers = useServers(2);
const sockets = useServers(1, { unix: true });
const folder = useFolder();
const open = useHandles();

describe('behaviours', () => {
  test("start with the library's defaults", () => {
    const h = new Handle();
    const set = behaviors.map((name) => [name, h.behaviorGet(name)]).filter(([, value]) => value);
    expect(Object.fromEntries(set)).toEqual({
      HASH: 'DEFAULT',
      KETAMA_HASH: 'DEFAULT',
      DISTRIBUTION: 'MODULA',
      CACHE_LOOKUPS: 1,
      CORK: 1,
      POLL_TIMEOUT: 5000,
      CONNECT_TIMEOUT: 4000,
      RETRY_TIMEOUT: 2,
      SERVER_FAILURE_LIMIT: 5,
      IO_MSG_WATERMARK: 500,
      IO_BYTES_WATERMARK: 66560,
    });
  });

  const refused = {
    CACHE_LOOKUPS: 'DEPRECATED',
    CORK: 'DEPRECATED',
    USER_DATA: 'DEPRECATED',
    LOAD_FROM_FILE: 'INVALID_ARGUMENTS',
  };
  const named = { HASH: 'MD5', KETAMA_HASH: 'MD5', DISTRIBUTION: 'CONSISTENT' };

  test.each(behaviors)(
    '%s reads back as it was set, also on a clone, or is refused as in C',
    (name) => {
      const h = new Handle();
      const expected = name in refused ? h.behaviorGet(name) : (named[name] ?? 1);
      expect(h.behaviorSet(name, 1)).toBe(refused[name] ?? 'SUCCESS');
      expect([h.behaviorGet(name), h.clone().behaviorGet(name)]).toEqual([expected, expected]);
    },
  );

  test('hashes and distributions go by name, and a timeout may be -1', () => {
    const h = open();
    const after = (behavior) => (value) => (
      h.behaviorSet(behavior, value),
      h.behaviorGet(behavior)
    );
    const built = hashes.filter((name) => name !== 'HSIEH' && name !== 'CUSTOM');
    expect(built.map(after('HASH'))).toEqual(built);
    expect(h.behaviorSet('HASH', 'CUSTOM')).toBe('INVALID_ARGUMENTS');
    expect(distributions.map(after('DISTRIBUTION'))).toEqual(distributions);
    expect(after('POLL_TIMEOUT')(-1)).toBe(-1);
  });
});

describe('the server list', () => {
  test('holds hosts and sockets, and says where a key goes', () => {
    const h = open();
    expect([
      h.serverAdd(servers[0].host, servers[0].port),
      h.serverAddUnixSocket(sockets[0].path),
    ]).toEqual(['SUCCESS', 'SUCCESS']);
    expect(h.serverAddUdp(servers[0].host, servers[0].port)).toBe('DEPRECATED');
    const list = [
      { name: servers[0].host, port: servers[0].port, type: 'TCP' },
      { name: sockets[0].path, port: 0, type: 'SOCKET' },
    ];
    expect([h.serverCount(), h.serverList()]).toEqual([2, list]);
    const direct = [open([servers[0]]), open(sockets)];
    for (const key of numbered(10)) {
      h.set(key, key);
      expect(read(direct[h.generateHash(key)], key)).toBe(key);
      expect(h.serverByKey(key)).toEqual({ rc: 'SUCCESS', server: list[h.generateHash(key)] });
    }
    expect(h.serverByKey('')).toEqual({ rc: 'BAD_KEY_PROVIDED' });
    h.serversReset();
    expect(h.serverList()).toEqual([]);
  });

  test('a failure is on record for the handle and for its server', () => {
    const missing = path.join(folder, 'missing');
    const h = open([{ path: missing }]);
    expect([h.set('k', 'v'), h.lastError(), h.lastErrorErrno()]).toEqual(['ERRNO', 'ERRNO', 2]);
    const message = `SYSTEM ERROR(No such file or directory),  socket: ${missing}`;
    expect([h.lastErrorMessage(), h.serverList()[0].error]).toEqual([
      message,
      { rc: 'ERRNO', message },
    ]);
    expect(h.serverGetLastDisconnect().name).toBe(missing);
  });

  test('a refusal stays on record until the next command', () => {
    const h = open(servers);
    expect([h.set('a b', 'v'), h.lastError()]).toEqual(['BAD_KEY_PROVIDED', 'BAD_KEY_PROVIDED']);
    expect(h.lastErrorMessage()).toMatch(/no space or control character/);
    expect([h.set('k', 'v'), h.lastError()]).toEqual(['SUCCESS', 'SUCCESS']);
  });

  test('generateHashValue gives the published FNV-1a digest', () => {
    expect(Handle.generateHashValue('a', 'FNV1A_32')).toBe(0xe40c292c);
  });
});

describe('a clone places every key as its source does', () => {
  // None of these handles connects.
  const add = (h, weight) =>
    [1, 2, 3].forEach((i) =>
      h.serverAddUnixSocketWithWeight(path.join(folder, `s${i}`), weight ?? i),
    );
  test.each([
    ['weighted, with equal weights', (h) => (h.behaviorSet('KETAMA_WEIGHTED', 1), add(h, 1))],
    ['with weights added before KETAMA', (h) => (add(h), h.behaviorSet('KETAMA', 1))],
    ['with weights added after KETAMA', (h) => (h.behaviorSet('KETAMA', 1), add(h))],
    [
      'with HASH changed after the ring was built',
      (h) => (h.behaviorSet('KETAMA', 1), add(h, 1), h.behaviorSet('HASH', 'MD5')),
    ],
    [
      'once its heavy servers are gone',
      (h) => (h.behaviorSet('KETAMA', 1), add(h), h.serversReset(), add(h, 1)),
    ],
    [
      'under the spymemcached ring',
      (h) => (add(h), h.behaviorSet('DISTRIBUTION', 'CONSISTENT_KETAMA_SPY')),
    ],
  ])('%s', (_, arrange) => {
    const source = open();
    arrange(source);
    const placement = (h) => [
      h.behaviorGet('DISTRIBUTION'),
      h.behaviorGet('KETAMA_WEIGHTED'),
      numbered(1000, 'other').map((key) => h.generateHash(key)),
    ];
    const expected = placement(source);
    expect(placement(source.clone().clone())).toEqual(expected);
    source.behaviorSet('USE_UDP', 1);
    expect(placement(source)).toEqual(expected);
  });
});

describe('a configuration string', () => {
  test('sets servers, behaviours and the namespace, also from a file', () => {
    const file = path.join(folder, 'good.conf');
    fs.writeFileSync(
      file,
      `# INCLUDE "${file}"\n--SERVER=${servers[1].address}\n--IO-MSG-WATERMARK=7\n`,
    );
    const h = open([servers[0]], `--NAMESPACE="app:" --CONFIGURE-FILE="${file}"`);
    expect([
      h.serverCount(),
      h.behaviorGet('IO_MSG_WATERMARK'),
      h.callbackGet('NAMESPACE').data,
    ]).toEqual([2, 7, 'app:']);
  });

  test.each([
    ['--SUPPORT-CAS --KETAMA-WEIGHTED', /at '--KETAMA-WEIGHTED'/],
    ['--NAMESPACE="a b" --SUPPORT-CAS', /at '--NAMESPACE="a b"'.*invalid character/],
    ['--SUPPORT-CAS  --NOREPLY', /one space apart/],
    ['--BINARY-PROTOCOL --VERIFY-KEY', /do not go together.*VERIFY_KEY/],
    ['', /it is empty/],
  ])('%p is refused with its fault', (configuration, message) => {
    expect(() => new Handle(configuration)).toThrow(
      expect.objectContaining({ code: 'PARSE_ERROR', message: expect.stringMatching(message) }),
    );
    expect(() => new Handle(configuration)).not.toThrow(/0x|\.cc:/);
  });

  test('is never taken from $LIBMEMCACHED', async () => {
    const env = { LIBMEMCACHED: `--SERVER=${servers[0].address}` };
    expect(
      await inChild(() => new (require('memcached-native').Handle)().serverCount(), null, { env }),
    ).toBe(0);
  });
});

describe('SASL', () => {
  let server;
  beforeAll(async () => (server = await startSaslServer()));
  afterAll(() => server.stop());

  test('credentials turn binary on, serve clones and counters, and can be dropped', () => {
    const h = open([server]);
    expect(h.setSaslAuthData(server.credentials.username, server.credentials.password)).toBe(
      'SUCCESS',
    );
    expect([
      h.behaviorGet('BINARY_PROTOCOL'),
      h.set('n', '1'),
      h.increment('n').value,
      read(h.clone(), 'n'),
    ]).toEqual([1, 'SUCCESS', 2n, '2']);
    h.destroySaslAuthData();
    h.quit();
    expect(h.set('n', '1')).toBe('AUTH_FAILURE');
  });

  test('a counter survives a server that has no mechanism to offer', async () => {
    const refusing = await startSaslServer({ mechanisms: 'none' });
    const count = (port) => {
      const h = new (require('memcached-native').Handle)(`--SERVER=127.0.0.1:${port}`);
      h.setSaslAuthData('name', 'password');
      return h.increment('n').rc;
    };
    expect(await inChild(count, refusing.port).finally(refusing.stop)).toBe('AUTH_FAILURE');
  });

  test('a wrong password gives AUTH_FAILURE', () => {
    const h = open([server]);
    h.setSaslAuthData(server.credentials.username, 'wrong');
    expect([h.increment('n').rc, h.set('k', 'v')]).toEqual(['AUTH_FAILURE', 'AUTH_FAILURE']);
  });
});
