const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const os = require('node:os');
const path = require('node:path');
const tls = require('node:tls');
const { isDeepStrictEqual } = require('node:util');
const { Memcached } = require('memcached-native');
const { calls } = require('../../faults/support/calls');
const { Authority } = require('../../support/certificates');
const { startServer } = require('../../support/servers');

const CREDENTIALS = { username: 'tester', password: 'correct-horse' };

/** Long enough for a busy machine. Tests that are about a timeout set their own. */
const PATIENT = { timeoutMs: 20_000, connectTimeoutMs: 20_000, retryDelayMs: 20 };

/** One authority for the enclosing file. */
function useAuthority() {
  const authority = new Authority();
  afterAll(() => authority.remove());
  return authority;
}

/** A listener on loopback that gives each connection to `serve`. `secure` is TLS options. */
async function startListener(serve, secure) {
  const sockets = new Set();
  const listener = secure ? tls.createServer(secure, serve) : net.createServer(serve);
  listener.on('connection', (socket) => {
    sockets.add(socket.on('error', () => {}).on('close', () => sockets.delete(socket)));
  });
  listener.on('secureConnection', (socket) => socket.on('error', () => {}));
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  const { port } = listener.address();
  const stop = () => {
    for (const socket of sockets) socket.destroy();
    return new Promise((resolve) => listener.close(resolve));
  };
  return { port, address: `127.0.0.1:${port}`, sockets, stop };
}

/** Makes clients, servers and listeners that last for one test. */
function useFixtures() {
  const endings = [];
  afterEach(async () => {
    for (const end of endings.splice(0).reverse()) await end();
  });
  const adopt = (started) => (endings.push(() => started.stop()), started);
  const server = async (options) => adopt(await startServer(options));
  const folder = () => {
    const made = fs.mkdtempSync(path.join(os.tmpdir(), 'hosting-'));
    fs.chmodSync(made, 0o755);
    endings.push(() => fs.rmSync(made, { recursive: true, force: true }));
    return made;
  };
  return {
    adopt,
    folder,
    server,
    listener: async (serve, secure) => adopt(await startListener(serve, secure)),
    /** A server on the same port as `other`, at the IPv6 address. */
    async twinOf(other, args) {
      const twin = await server({ args, host: '::1' });
      twin.port = other.port;
      await twin.restart();
      return twin;
    },
    /** A `memcached -Y` that accepts {@link CREDENTIALS}. */
    authServer(args = []) {
      const file = path.join(folder(), 'users');
      fs.writeFileSync(file, `${CREDENTIALS.username}:${CREDENTIALS.password}\n`, { mode: 0o644 });
      return server({ args: ['-Y', file, ...args] });
    },
    client(servers, options) {
      const client = new Memcached({ servers, ...PATIENT, ...options });
      endings.push(() => client.close({ timeoutMs: 1 }));
      return client;
    },
  };
}

/** Makes every kind of call on an empty server. Resolves to those that gave a wrong result. */
async function wrongResults(client) {
  const wrong = [];
  for (const [key, call] of Object.entries(calls)) {
    if ('stored' in call) await client.set(key, call.stored);
    const result = await call.run(client, key, (await client.gets(key))?.cas);
    if (!isDeepStrictEqual(result, call.result)) wrong.push([key, result]);
  }
  return wrong;
}

/** Resolves to the first argument of the next such event. */
const next = (client, event) => new Promise((resolve) => client.once(event, resolve));

module.exports = { CREDENTIALS, PATIENT, next, useAuthority, useFixtures, wrongResults };
