const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const os = require('node:os');
const path = require('node:path');
const tls = require('node:tls');
const { Memcached } = require('memcached-native');
const { startFaultProxy } = require('./fault-proxy');
const { times } = require('./lists');
const { startSaslServer, startServer } = require('./servers');
const { ask } = require('./witness');

const CREDENTIALS = { username: 'tester', password: 'correct-horse' };

/** Long enough for a busy machine. Tests that are about a timeout set their own. */
const PATIENT = { timeoutMs: 20_000, connectTimeoutMs: 20_000, retryDelayMs: 20 };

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

const addressOf = (target) => target?.address ?? target;

/**
 * Makes servers, clients and listeners that last for one test, which is free to break them.
 * `healthy` is for tests that seldom do. A plain server that still answers is then emptied for the
 * next test, and clients keep the default retry delay and finish their calls as they close.
 */
function useFixtures({ healthy = false } = {}) {
  const endings = [];
  const idle = [];
  afterEach(async () => {
    jest.restoreAllMocks();
    for (const end of endings.splice(0).reverse()) await end();
  });
  afterAll(() => Promise.all(idle.map((server) => server.stop())));
  const adopt = (started) => {
    endings.push(() => started.stop());
    return started;
  };
  const server = async (options) => {
    if (!healthy || options) return adopt(await startServer(options));
    const lent = idle.pop() ?? (await startServer());
    endings.push(async () => {
      const reply = await ask(lent, 'flush_all').catch(() => 'dead');
      if (reply === 'OK\r\n') idle.push(lent);
      else await lent.stop();
    });
    return lent;
  };
  const folder = () => {
    const made = fs.mkdtempSync(path.join(os.tmpdir(), 'fixtures-'));
    fs.chmodSync(made, 0o755);
    endings.push(() => fs.rmSync(made, { recursive: true, force: true }));
    return made;
  };
  return {
    /** Calls `end` when the test ends, before whatever was made earlier is stopped. */
    after: (end) => endings.push(end),
    /** Stops anything else when the test ends. */
    adopt,
    folder,
    server,
    servers: (count) => Promise.all(times(count, () => server())),
    saslServer: async () => adopt(await startSaslServer()),
    proxy: async (target) => adopt(await startFaultProxy(target)),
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
    /** `targets` is the `servers` option, where anything that has an `address` stands for it. */
    client(targets, options) {
      const client = new Memcached({
        servers: Array.isArray(targets) ? targets.map(addressOf) : addressOf(targets),
        ...PATIENT,
        ...(healthy && { retryDelayMs: undefined }),
        ...options,
      });
      endings.push(() => client.close(healthy ? {} : { timeoutMs: 1 }));
      return client;
    },
    /** Resolves to the URL of an HTTP application. */
    async serve(app) {
      const listener = app.listen(0, '127.0.0.1');
      await once(listener, 'listening');
      endings.push(() => once(listener.close(), 'close'));
      endings.push(() => listener.closeAllConnections());
      return `http://127.0.0.1:${listener.address().port}`;
    },
  };
}

module.exports = { CREDENTIALS, PATIENT, useFixtures };
