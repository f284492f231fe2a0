const { once } = require('node:events');
const net = require('node:net');
const { inspect } = require('node:util');
const { Memcached } = require('memcached-native');
const { useAuthority } = require('../support/certificates');
const { inChild } = require('../support/child');
const { CREDENTIALS, PATIENT, useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { failureOf, onceServed, thrownBy } = require('../support/outcomes');
const { PROTOCOLS } = require('../support/protocols');
const { startSaslServer, useServers } = require('../support/servers');
const { deferred, next, until } = require('../support/waiting');
const { wrongResults } = require('./support/calls');

const start = useFixtures();
const authority = useAuthority();
const { ca } = authority;
const args = authority.serverArgs();
const open = useServers(1, { args });
const guarded = useServers(1, { args: authority.serverArgs({ clientCertificates: true }) });
const { cert, key } = authority.issue();

describe.each(PROTOCOLS)('with protocol %s', (protocol) => {
  test('every kind of call gives its result, with and without a client certificate', async () => {
    expect(await wrongResults(start.client(open[0].address, { protocol, tls: { ca } }))).toEqual(
      [],
    );
    const tls = { ca: [Buffer.from(ca)], cert, key: Buffer.from(key) };
    expect(await wrongResults(start.client(guarded[0].address, { protocol, tls }))).toEqual([]);
  });

  // memcached before 1.6.39 hangs on these, unless each write ends in a record of its own.
  test.each([100, 3000, 200_000])('pipelined writes of %i bytes all finish', async (size) => {
    const mc = start.client(open[0].address, { protocol, tls: { ca } });
    for (let round = 0; round < 8; round++) {
      const entries = times(size > 3000 ? 8 : 100 + round, (i) => [
        `k${i}`,
        `${round}:${i}`.padEnd(size),
      ]);
      await Promise.all(entries.map(([name, value]) => mc.set(name, value)));
      expect([...(await mc.getMany(entries.map(([name]) => name)))]).toEqual(entries);
    }
  });
});

test('small and large writes in any mix all finish', async () => {
  const mc = start.client(open[0].address, { tls: { ca } });
  const sizes = [1, 100, 2000, 8100, 16_384, 36_500, 65_500, 230_000];
  const write = async (worker) => {
    for (let i = 0; i < 150; i++) {
      const size = i % 7 === worker ? sizes[(i + worker) % sizes.length] + i : i;
      await mc.set(`mix${worker}`, 'v'.repeat(size));
    }
    return (await mc.get(`mix${worker}`)).length;
  };
  expect(await Promise.all(times(2, write))).toEqual([149, 149]);
});

test('every kind of call works with sasl', async () => {
  const server = start.adopt(await startSaslServer({ args }));
  const mc = start.client(server.address, { tls: { ca }, sasl: server.credentials });
  expect(await wrongResults(mc)).toEqual([]);
});

test('every kind of call works with auth', async () => {
  const server = await start.authServer(args);
  expect(
    await wrongResults(start.client(server.address, { tls: { ca }, auth: CREDENTIALS })),
  ).toEqual([]);
});

test("memcacheds:// and tls: true trust the system's authorities", async () => {
  const versions = await inChild(
    ({ address, patient }) => {
      const { Memcached } = require('memcached-native');
      const spellings = [{ servers: `memcacheds://${address}` }, { servers: address, tls: true }];
      const ask = async (options) => [
        ...(await new Memcached({ ...patient, ...options }).version()).keys(),
      ];
      return Promise.all(spellings.map(ask));
    },
    { address: open[0].address, patient: PATIENT },
    { env: { NODE_EXTRA_CA_CERTS: authority.caFile } },
  );
  expect(versions).toEqual([[open[0].address], [open[0].address]]);
});

// Node has this from 22.19 on.
if ('setDefaultCACertificates' in require('node:tls')) {
  test("the application's own default authorities count", async () => {
    const added = await inChild(
      ({ ca, ...options }) => {
        require('node:tls').setDefaultCACertificates([ca]);
        return new (require('memcached-native').Memcached)(options).add('own-authorities', 1);
      },
      { ...PATIENT, ca, servers: open[0].address, tls: true },
    );
    expect(added).toBe(true);
  });
}

test('names and placement are those of the real servers, from the start', async () => {
  const servers = [open[0].address, `${guarded[0].address}:3`];
  const [plain, secure] = [undefined, { ca, cert, key }].map((tls) =>
    start.client(servers, { tls }),
  );
  const placed = (mc) => times(300, (i) => mc.serverFor(`k${i}`));
  expect(placed(secure)).toEqual(placed(plain));
  expect([...(await secure.version()).keys()]).toEqual(plain.servers);
  expect(placed(secure)).toEqual(placed(plain));
});

test('a Unix socket beside TLS servers stays plain', async () => {
  const local = await start.server({ unix: true });
  const mc = start.client([open[0].address, local.address], { tls: { ca } });
  expect([...(await mc.version()).keys()]).toEqual([open[0].address, local.address]);
});

test('a name is sent as SNI, and an address is not', async () => {
  const plain = await start.server();
  const names = [];
  const { port } = await start.listener(
    (socket) => {
      names.push(socket.servername);
      socket.pipe(net.connect(plain.port, plain.host).on('error', () => {})).pipe(socket);
    },
    { cert, key },
  );
  for (const [host, sent] of [
    ['localhost', 'localhost'],
    ['127.0.0.1', false],
  ]) {
    await start.client({ host, port }, { protocol: 'text', tls: { ca } }).get('k');
    expect(new Set(names.splice(0))).toEqual(new Set([sent]));
  }
});

describe('a certificate for another name', () => {
  const named = useServers(1, { args: authority.serverArgs({ names: ['cache.invalid'] }) });

  test.each([
    { servername: 'cache.invalid' },
    { rejectUnauthorized: false },
    { checkServerIdentity: () => undefined },
  ])('is accepted with %p', async (more) => {
    expect(await start.client(named[0].address, { tls: { ca, ...more } }).get('k')).toBeUndefined();
  });

  test('is shown to checkServerIdentity, whose error is the cause', async () => {
    const refusal = new Error('Not the pinned one');
    const checkServerIdentity = jest.fn(() => refusal);
    const mc = start.client(named[0].address, { tls: { ca, checkServerIdentity } });
    expect((await failureOf(mc.get('k'), 'TLS_FAILURE')).cause).toBe(refusal);
    const certificate = expect.objectContaining({ subjectaltname: 'DNS:cache.invalid' });
    expect(checkServerIdentity).toHaveBeenCalledWith('127.0.0.1', certificate);
  });
});

describe('checkServerIdentity', () => {
  test('gets Buffers all along the chain, as from Node, so that it can pin a key', async () => {
    const checkServerIdentity = jest.fn();
    await start.client(open[0].address, { tls: { ca, checkServerIdentity } }).get('k');
    const { raw, pubkey, issuerCertificate } = checkServerIdentity.mock.calls[0][1];
    expect([raw, pubkey].map(Buffer.isBuffer)).toEqual([true, true]);
    expect(ca.replaceAll('\n', '')).toContain(issuerCertificate.raw.toString('base64'));
  });

  test('has its answer kept when it comes after its connection has ended', async () => {
    const late = deferred();
    const checkServerIdentity = jest.fn(() => new Promise(() => {}));
    checkServerIdentity.mockReturnValueOnce(late.promise);
    const tls = { ca, checkServerIdentity };
    const mc = start.client(open[0].address, { tls, connectTimeoutMs: 500 });
    await failureOf(mc.get('absent'), 'TLS_FAILURE');
    await until(() => checkServerIdentity.mock.calls.length > 1);
    late.resolve();
    expect(await onceServed(() => mc.get('absent'))).toBeUndefined();
  });
});

describe('a function', () => {
  test('is asked again for new connections, so certificates can rotate', async () => {
    let tls = { ca };
    const mc = start.client(guarded[0].address, { tls: async () => tls });
    await failureOf(mc.get('k'), 'TLS_FAILURE');
    tls = { ca, cert, key };
    await once(mc, 'serverUp');
    expect(await mc.get('k')).toBeUndefined();
  });

  test('may take longer than timeoutMs to give the first options', async () => {
    let options;
    const tls = () => (options ??= new Promise((resolve) => setTimeout(resolve, 1200, { ca })));
    expect(await start.client(open[0].address, { tls, timeoutMs: 1000 }).get('k')).toBeUndefined();
  });

  test('that throws is the cause of the failure', async () => {
    const thrown = new Error('No such secret');
    const mc = start.client(open[0].address, { tls: () => Promise.reject(thrown) });
    expect((await failureOf(mc.get('k'), 'TLS_FAILURE')).cause).toBe(thrown);
  });

  test.each([
    ['never answers', () => new Promise(() => {})],
    ['gives nothing', () => undefined],
    ['gives false', () => false],
  ])('that %s fails the call', async (_, tls) => {
    const mc = start.client(open[0].address, { tls, connectTimeoutMs: 300 });
    expect((await failureOf(mc.get('k'), 'TLS_FAILURE')).message).toContain('`tls` function');
  });

  test('that starts to fail leaves its last options in use, with a warning', async () => {
    const server = await start.server({ args });
    const tls = jest.fn(() => ({ ca }));
    const mc = start.client(server.address, { tls });
    await mc.set('k', 1);
    tls.mockRejectedValue(new Error('Half written'));
    const warning = next(mc, 'warning');
    await server.restart();
    expect(await onceServed(() => mc.add('k', 2))).toBe(true);
    expect(await warning).toMatchObject({
      code: 'TLS_FAILURE',
      cause: { message: 'Half written' },
    });
  });
});

describe('the constructor refuses', () => {
  test.each([
    [{ servers: 'memcacheds://a.invalid,memcached://b.invalid' }, /mixes/],
    [{ servers: 'MEMCACHEDS://a.invalid', tls: false }, /tls is false/],
    [{ servers: 'cluster+memcacheds://a.invalid', tls: false }, /tls is false/],
    [{ servers: { host: 'a.invalid', tls: true } }, /beside `servers`/],
    [{ tls: 'hunter2' }, /tls must be/],
    [{ tls: [] }, /tls must be/],
    [{ tls: { ca: '/etc/hunter2.pem' } }, /tls\.ca must be PEM/],
    [{ tls: { key: '-----BEGIN PRIVATE KEY-----\\nhunter2' } }, /tls\.key is cut short/],
    [{ tls: { key: '-----BEGIN PRIVATE KEY-----\nhunter2' } }, /tls\.key is cut short/],
    [{ tls: { minVersion: 'TLSv9' } }, /tls\.minVersion must be one of/],
    [{ tls: { ciphers: 'none' } }, /Node refuses/],
    [{ tls: { rejectUnauthorized: 'no' } }, /true or false/],
    [{ tls: { host: 'b.invalid' } }, /tls\.host/],
    [{ tls: { secureContext: {} } }, /pass ca, cert and key/],
    [{ tls: { lookup() {} } }, /tls\.lookup/],
  ])('%j, and shows no secret', (options, message) => {
    const error = thrownBy(() => new Memcached({ servers: 'a.invalid', ...options }));
    expect(error.message).toMatch(message);
    expect(inspect(error)).not.toContain('hunter2');
  });
});

test('a private key does not show when a client is inspected', () => {
  const mc = start.client(guarded[0].address, { tls: { ca, cert, key } });
  expect(inspect(mc, { depth: null, showHidden: true, getters: true })).not.toContain('PRIVATE');
});
