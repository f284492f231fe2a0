const { createPrivateKey } = require('node:crypto');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const os = require('node:os');
const path = require('node:path');
const { Memcached } = require('memcached-native');
const { configReply } = require('../hosting/support/endpoint');
const { Authority } = require('../support/certificates');
const { startSaslServer, startServer, useServers } = require('../support/servers');
const { cells, cli, fails, prints } = require('./support');

const cleanups = [];
let folder, authority;
beforeAll(() => {
  folder = fs.mkdtempSync(path.join(os.tmpdir(), 'memcached-native-cli-'));
  authority = new Authority();
});
afterAll(async () => {
  await Promise.all(cleanups.map((cleanup) => cleanup()));
  authority.remove();
  fs.rmSync(folder, { recursive: true });
});

async function keep(starting) {
  const server = await starting;
  cleanups.push(() => server.stop());
  return server;
}

function file(name, text) {
  fs.writeFileSync(path.join(folder, name), text);
  return path.join(folder, name);
}

test('TLS verifies the server, against the system or --tls-ca', async () => {
  const { address } = await keep(startServer({ args: authority.serverArgs() }));
  expect(await cli(address, ['set', 'k', 'v', '--tls-ca', authority.caFile])).toEqual(prints(''));
  expect(await cli(address, ['get', 'k', '--tls'])).toEqual(fails(/TLS_FAILURE/));
  const env = { NODE_EXTRA_CA_CERTS: authority.caFile };
  expect(await cli(`memcacheds://${address}`, ['get', 'k'], { env })).toEqual(prints('v\n'));
});

test("TLS takes a server's name, and a client's certificate with a locked key", async () => {
  const args = authority.serverArgs({ names: ['cache.test'], clientCertificates: true });
  const { address } = await keep(startServer({ args }));
  const { certFile, key } = authority.issue();
  const lock = { type: 'pkcs8', format: 'pem', cipher: 'aes-128-cbc', passphrase: 'sesame' };
  const flags = [
    `--tls-ca=${authority.caFile}`,
    `--tls-cert=${certFile}`,
    `--tls-key=${file('locked.key', createPrivateKey(key).export(lock))}`,
    '--tls-servername=cache.test',
  ];
  const env = { MEMCACHED_TLS_PASSPHRASE: 'sesame' };
  expect(await cli(address, ['set', 'k', 'v', ...flags], { env })).toEqual(prints(''));
});

test.each([
  ['sasl', [], () => startSaslServer()],
  [
    'text',
    ['--auth=text'],
    () => startServer({ args: ['-Y', file('users', 'tester:correct-horse\n')] }),
  ],
])('the environment logs in by %s, and no message shows the password', async (_, flags, start) => {
  const { address } = await keep(start());
  const setWith = (MEMCACHED_PASSWORD) =>
    cli(address, ['set', 'k', 'v', ...flags], {
      env: { MEMCACHED_USERNAME: 'tester', MEMCACHED_PASSWORD },
    });
  expect(await setWith('correct-horse')).toEqual(prints(''));
  const refused = await setWith('wrong-horse');
  expect(refused).toEqual(fails(/AUTH_FAILURE/));
  expect(refused.stderr).not.toContain('horse');
});

describe('discovery', () => {
  const nodes = useServers(2);

  /** memcached itself has no `config get cluster`, so this answers as ElastiCache would. */
  async function startEndpoint(reply) {
    const endpoint = net.createServer((socket) => {
      socket.on('error', () => {}).once('data', () => socket.end(reply));
    });
    await once(endpoint.listen(0, '127.0.0.1'), 'listening');
    cleanups.push(() => endpoint.close());
    return `cluster+127.0.0.1:${endpoint.address().port}`;
  }

  test('where and stats use the nodes that the endpoint lists', async () => {
    const list = nodes.map(({ host, port }) => `${host}|${host}|${port}`);
    const servers = await startEndpoint(configReply(list));
    const names = nodes.map(({ address }) => address);
    const mc = new Memcached(names);
    expect(await cli(servers, ['where', 'k'])).toEqual(prints(`${mc.serverFor('k')}\n`));
    await mc.close();
    const { stdout } = await cli(servers, ['stats']);
    expect(cells(stdout).map(([server]) => server)).toEqual(['SERVER', ...names]);
  });

  test('an endpoint that gives no list is a failure', async () => {
    const servers = `cluster+${nodes[0].address}`;
    expect(await cli(servers, ['get', 'k'])).toEqual(fails(/NO_SERVERS.*lists no cluster/));
  });
});
