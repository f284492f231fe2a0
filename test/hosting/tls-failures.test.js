const { StampedeCache } = require('memcached-native');
const { forEveryCall, tryEveryCall } = require('../faults/support/calls');
const { block } = require('../support/block');
const { useAuthority } = require('../support/certificates');
const { CREDENTIALS, useFixtures } = require('../support/fixtures');
const { failureOf, onceServed, reasonOf } = require('../support/outcomes');
const { PROTOCOLS } = require('../support/protocols');
const { freePort, useServers } = require('../support/servers');
const { next, until } = require('../support/waiting');

const start = useFixtures();
const [authority, stranger] = [useAuthority(), useAuthority()];
const { ca } = authority;
const serverWith = (options) => useServers(1, { args: authority.serverArgs(options) });
const [good, guarded] = [serverWith(), serverWith({ clientCertificates: true })];
const { cert, key } = stranger.issue();

describe.each([
  ['an unknown authority', good, { ca: stranger.ca }, /unknown authority.*tls\.ca/, /^UNABLE_TO/],
  ['a wrong name', serverWith({ names: ['cache.invalid'] }), { ca }, /another name/, /ALTNAME/],
  ['an expired certificate', serverWith({ expired: true }), { ca }, /expired/, /EXPIRED/],
  ['no client certificate', guarded, { ca }, /client certificate/, /./],
  [
    'no client certificate under TLS 1.2',
    guarded,
    { ca, maxVersion: 'TLSv1.2' },
    /client cert/,
    /./,
  ],
  ['an untrusted client certificate', guarded, { ca, cert, key }, /client certificate/, /./],
  ['a plain server', useServers(1), { ca }, /TLS on this port/, /./],
])('%s', (_, servers, tls, message, causeCode) => {
  test.each(PROTOCOLS)(
    'is named, and takes the server down, with protocol %s',
    async (protocol) => {
      const server = servers[0].address;
      const mc = start.client(server, { tls, protocol });
      const down = next(mc, 'serverDown');
      const error = await failureOf(mc.set('k', 'v'), 'TLS_FAILURE');
      expect(error).toMatchObject({ server, key: 'k', message: expect.stringMatching(message) });
      expect(error.cause.code).toMatch(causeCode);
      expect(await down).toMatchObject({ server, error: { code: 'TLS_FAILURE' } });
      const later = await failureOf(mc.get('k'), 'SERVER_TEMPORARILY_DISABLED');
      expect(later.cause).toMatchObject({
        code: 'TLS_FAILURE',
        message: expect.stringMatching(message),
      });
    },
  );
});

test('a failure is named under sasl too, which dials the relay in another way', async () => {
  for (const [[{ address }], tls, message] of [
    [good, { ca: stranger.ca }, /unknown authority/],
    [guarded, { ca }, /client certificate/],
  ]) {
    const mc = start.client(address, { tls, sasl: CREDENTIALS });
    expect((await failureOf(mc.get('k'), 'TLS_FAILURE')).message).toMatch(message);
  }
});

test('every kind of call names the cause', async () => {
  const mc = start.client(good[0].address, { tls: { ca: stranger.ca } });
  const named = expect.objectContaining({ message: expect.stringMatching(/unknown authority/) });
  expect(await tryEveryCall(mc)).toEqual(forEveryCall(named));
});

test('a stalled handshake is named whatever timeoutMs is, and nothing travels in the clear', async () => {
  const stall = async (timeoutMs) => {
    let received = '';
    const { address } = await start.listener((socket) =>
      socket.on('data', (bytes) => (received += bytes)),
    );
    const timeouts = { timeoutMs, connectTimeoutMs: 1500 };
    const mc = start.client(address, { tls: { ca }, auth: CREDENTIALS, ...timeouts });
    const error = await failureOf(mc.set('plain-key', 'plain-value'), 'TLS_FAILURE');
    expect(error.message).toMatch(/handshake in time/);
    await until(() => received.length > 0);
    expect(received[0]).toBe('\x16');
    expect(received).not.toMatch(/plain-|memcached-native|correct-horse/);
  };
  await Promise.all([100, 20_000].map(stall));
});

test.each([
  ['an unknown authority', { ca }],
  ['checkServerIdentity', { ca: stranger.ca, checkServerIdentity: () => new Error('No') }],
])('a peer that fails by %s gets no byte', async (_, tls) => {
  const received = [];
  const peer = await start.listener(
    (socket) => socket.on('data', (bytes) => received.push(bytes)),
    { cert, key },
  );
  const mc = start.client(peer.address, { tls });
  await failureOf(mc.set('k', 'v'), 'TLS_FAILURE');
  await mc.close();
  await until(() => peer.sockets.size === 0);
  expect(received).toEqual([]);
});

test.each(PROTOCOLS)(
  'a plain %s client that meets a TLS port is told to try tls',
  async (protocol) => {
    const error = await reasonOf(start.client(good[0].address, { protocol }).get('k'));
    expect(error.message).toContain('try `tls`');
  },
);

test.each([undefined, { ca }])('a refused port gives its cause alone, with tls %#', async (tls) => {
  const server = `127.0.0.1:${await freePort()}`;
  const error = await failureOf(start.client(server, { tls }).get('k'), 'CONNECTION_FAILURE');
  expect(error.server).toBe(server);
  expect(error.message).toMatch(/refused the connection; check that it is running/);
  expect(error.message).not.toMatch(/sasl|protocol|tls|proc/i);
});

test('a server that freezes times out, and one that restarts is used again', async () => {
  const server = await start.server({ args: authority.serverArgs() });
  const mc = start.client(server.address, { tls: { ca }, protocol: 'text', timeoutMs: 1500 });
  await onceServed(() => mc.set('k', 1));
  await server.freeze();
  expect((await failureOf(mc.set('k', 2), 'TIMEOUT')).server).toBe(server.address);
  await server.restart();
  expect(await onceServed(() => mc.get('k'))).toBeUndefined();
  expect(await mc.add('k', 3)).toBe(true);
});

test.each([
  ['is under way', 20_000],
  ['has stalled', 500],
])('a timeout keeps its code, though the next handshake %s', async (_, connectTimeoutMs) => {
  const server = await start.server({ args: authority.serverArgs() });
  const timeouts = { timeoutMs: 500, connectTimeoutMs, retryDelayMs: 20 };
  const mc = start.client(server.address, { tls: { ca }, ...timeouts });
  await onceServed(() => mc.set('k', 1));
  await server.freeze();
  const writing = reasonOf(mc.set('k', 2));
  await new Promise(setImmediate);
  // The client dials again before the loop takes the write's failure.
  block(1500);
  expect((await writing).code).toBe('TIMEOUT');
});

test('a write that may still land keeps its code, though the next connection is refused', async () => {
  const refuseAndLeave = (socket) => {
    // It stops listening, but keeps this connection.
    proxy.sockets.clear();
    proxy.stop();
    // While the loop is held the read is tried again, so the relay's failure comes before the write's.
    socket.write('SERVER_ERROR busy\r\n', () => block(300));
  };
  let heard = '';
  const proxy = await start.listener((socket) => {
    socket.on('data', (bytes) => {
      heard += bytes;
      if (/^delete .*\r\n$/.test(heard)) socket.write('NOT_FOUND\r\n');
      else if (/set .*\r\n[^]*\r\n$/.test(heard)) refuseAndLeave(socket);
    });
  }, authority.issue());
  const mc = start.client(proxy.address, { tls: { ca }, protocol: 'text' });
  const reading = reasonOf(mc.getMany(['first', 'second']));
  await until(() => heard.includes('second'));
  await failureOf(new StampedeCache(mc, { ttl: 60 }).set('k', 'old'), 'WRITE_FAILURE');
  expect((await reading).cause.message).toMatch(/refused the connection/);
});
