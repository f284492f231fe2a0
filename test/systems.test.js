// What macOS, Alpine and other builds of libmemcached do differently, imitated on this system.
const { libmemcachedVersion } = require('memcached-native');
const { inChild, runNode } = require('./support/child');
const { useFixtures } = require('./support/fixtures');
const { usePreload } = require('./support/preload');
const { startSaslServer } = require('./support/servers');

const start = useFixtures();
const elsewhere = usePreload(require.resolve('./support/elsewhere.c'));

test('the addon stays loaded when the only worker that used it has ended', async () => {
  const main = async () => {
    const { Worker } = require('node:worker_threads');
    const worker = new Worker("require('memcached-native')", { eval: true });
    await require('node:events').once(worker, 'exit');
    return require('node:fs').readFileSync('/proc/self/maps', 'utf8');
  };
  expect(await inChild(main)).toContain('memcached_native.node');
});

test('points that two servers share go to the same one, however qsort breaks ties', async () => {
  // Many of these 10,000 points collide under a hash of 15 bits. The digest is 1.1.4's.
  const main = () => {
    const { Memcached } = require('memcached-native');
    const { clusters, digest, placeKeys } = require('./test/placement/cases');
    const servers = clusters['100 ports'];
    const client = new Memcached({ servers, distribution: 'ketama', hash: 'crc' });
    return digest(placeKeys(servers, (key) => client.serverFor(key)));
  };
  expect(await inChild(main, null, { env: elsewhere.env })).toBe('6cf09b77dc512a8e');
});

test('a hash that the library was built without is refused, and not replaced', async () => {
  const main = () => {
    const { Memcached } = require('memcached-native');
    try {
      return new Memcached({ servers: '/nonexistent/a,/nonexistent/b', hash: 'fnv1_64' });
    } catch (error) {
      return error.message;
    }
  };
  expect(await inChild(main, null, { env: elsewhere.env })).toContain('built without that hash');
});

describe('with SASL', () => {
  test('a login works whatever the resolver has left on the stack', async () => {
    const { address, credentials } = await start.saslServer();
    const main = (options) => new (require('memcached-native').Memcached)(options).add('key', 1);
    const options = { servers: address, sasl: credentials, timeoutMs: 60_000 };
    expect(await inChild(main, options, { env: elsewhere.env })).toBe(true);
  });

  test('a mechanism of two steps works, but for 1.0.18, whose error says so', async () => {
    const server = await startSaslServer({ mechanisms: 'cram-md5 plain' });
    start.after(() => server.stop());
    const adding = start.client(server, { sasl: server.credentials }).add('key', 1);
    expect(await adding.catch((error) => error.message)).toEqual(
      libmemcachedVersion === '1.0.18' ? expect.stringContaining('offers PLAIN alone') : true,
    );
  });

  test("process.exit() during logins works where dlsym misses an addon's libraries", async () => {
    const { address, credentials } = await start.saslServer();
    // A refused password keeps each client authenticating, again and again.
    const sasl = { ...credentials, password: 'mistaken' };
    const program = `
      const { Memcached } = require('memcached-native');
      const options = ${JSON.stringify({ servers: address, sasl, retryDelayMs: 1 })};
      const calls = Array.from({ length: 16 }, () => new Memcached(options).get('key'));
      Promise.allSettled(calls).then(() => setTimeout(() => process.exit(7), 30));`;
    for (let run = 0; run < 8; run++) {
      const { code, signal, stderr } = await runNode(['-e', program], { env: elsewhere.env });
      expect([signal ?? code, stderr]).toEqual([7, '']);
    }
  });
});
