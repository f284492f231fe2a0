const { createHash } = require('node:crypto');
const { once } = require('node:events');
const net = require('node:net');
const { Memcached } = require('memcached-native');
const { startServer } = require('../support/servers');

const DAY_MS = 86_400_000;

/** Keys that memcached would refuse or that a careless mapping would merge. */
const AWKWARD_KEYS = [
  '',
  ' ',
  'a b',
  'a_b',
  'a%20b',
  'a\r\nflush_all\r\n',
  '\0',
  '\u00e9',
  'e\u0301',
  '鍵🔑',
  '\ud800',
  '\udc00',
  '\ufffd',
  '\\ud800',
  '","',
  '__proto__',
  'k'.repeat(100_000),
  'k'.repeat(100_000) + '!',
];

/** The digest in key names, as docs/adapters.md defines it. */
function digest(...parts) {
  return createHash('sha256').update(JSON.stringify(parts)).digest('base64url');
}

/** Sends one command past the client, and resolves to the whole reply. */
async function ask(server, command) {
  const socket = net.connect(server.port, server.host);
  socket.write(`${command}\r\nquit\r\n`);
  return Buffer.concat(await socket.toArray()).toString();
}

/** An item as the server holds it; `ttl` is -1 for no expiry. */
async function peek(server, key) {
  const match = /^VA \d+ f(\d+) t(-?\d+)\r\n(.*)\r\n$/s.exec(await ask(server, `mg ${key} v f t`));
  return match ? { flags: Number(match[1]), ttl: Number(match[2]), text: match[3] } : undefined;
}

/** Stores an item past the client. */
async function plant(server, key, flags, text) {
  const reply = await ask(server, `set ${key} ${flags} 0 ${Buffer.byteLength(text)}\r\n${text}`);
  expect(reply).toBe('STORED\r\n');
}

/** Gives each test empty servers, clients and HTTP listeners. Servers that survive it are reused. */
function useFixtures() {
  const cleanups = [];
  const idle = [];
  afterAll(() => Promise.all(idle.map((server) => server.stop())));
  afterEach(async () => {
    jest.restoreAllMocks();
    for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
  });
  const fixtures = {
    async server() {
      const server = idle.pop() ?? (await startServer());
      cleanups.push(async () => {
        const reply = await ask(server, 'flush_all').catch(() => 'dead');
        if (reply === 'OK\r\n') idle.push(server);
        else await server.stop();
      });
      return server;
    },
    client(servers, options) {
      const addresses = [servers].flat().map((server) => server.address);
      const patient = { timeoutMs: 20_000, connectTimeoutMs: 20_000 };
      const client = new Memcached({ servers: addresses, ...patient, ...options });
      cleanups.push(() => client.close());
      return client;
    },
    async serve(app) {
      const listener = app.listen(0, '127.0.0.1');
      await once(listener, 'listening');
      cleanups.push(() => once(listener.close(), 'close'));
      cleanups.push(() => listener.closeAllConnections());
      return `http://127.0.0.1:${listener.address().port}`;
    },
    after: (cleanup) => cleanups.push(cleanup),
  };
  return fixtures;
}

/** Stops `Date.now` until the test ends. The server's clock runs on. */
function stopClock() {
  const clock = { now: Date.now() };
  jest.spyOn(Date, 'now').mockImplementation(() => clock.now);
  return clock;
}

/** Matches a server's `ttl` that is `seconds` or a little more, or less by a slow test's delay. */
function aboutSeconds(seconds) {
  return { asymmetricMatch: (ttl) => ttl > seconds - 20 && ttl <= seconds + 4 };
}

/** Client options under which an adapter that used the client's codec or hooks would fail. */
function hostileOptions() {
  const refuse = () => {
    throw new Error('The adapter used the codec or a hook of its client');
  };
  return {
    codec: { encode: refuse, decode: refuse },
    readThrough: refuse,
    onDelete: jest.fn(),
  };
}

/** Express's error handler: answers 503 with the error's name. */
function reportError(error, request, response, next) {
  if (response.headersSent) next(error);
  else response.status(503).send(error.name);
}

module.exports = {
  AWKWARD_KEYS,
  DAY_MS,
  aboutSeconds,
  ask,
  digest,
  hostileOptions,
  peek,
  plant,
  reportError,
  stopClock,
  useFixtures,
};
