// TLS options as people and their environments write them.
const { createPrivateKey, X509Certificate } = require('node:crypto');
const { useAuthority } = require('../support/certificates');
const { inChild, runNode } = require('../support/child');
const { useFixtures } = require('../support/fixtures');
const { failureOf, thrownBy } = require('../support/outcomes');
const { useServers } = require('../support/servers');

const start = useFixtures();
const [authority, stranger] = [useAuthority(), useAuthority()];
const { ca } = authority;
const { cert, key } = authority.issue();
const servers = useServers(1, { args: authority.serverArgs({ clientCertificates: true }) });
const connect = (tls) => start.client(servers[0].address, { tls });
const [locked, lockedInOlderWay] = ['pkcs8', 'sec1'].map((type) =>
  createPrivateKey(key).export({ type, format: 'pem', cipher: 'aes-256-cbc', passphrase: 'open' }),
);

test.each([
  ['\\n written out', (pem) => pem.replaceAll('\n', '\\n')],
  ['JSON of Windows lines', (pem) => JSON.stringify(pem.replaceAll('\n', '\r\n'))],
  ['spaces for line breaks', (pem) => pem.replaceAll('\n', ' ')],
  ['no line breaks', (pem) => Buffer.from(pem.replaceAll('\n', ''))],
  ['indentation', (pem) => pem.replace(/^/gm, '    ')],
  ['quotes', (pem) => `"${pem}"`],
  ['base64', (pem) => Buffer.from(pem).toString('base64')],
])('PEM with %s connects', async (_, typed) => {
  const identity = { cert: typed(cert), key: typed(lockedInOlderWay), passphrase: 'open' };
  expect(await connect({ ca: typed(stranger.ca + ca), ...identity }).get('k')).toBeUndefined();
});

test('an authority that is commented out stays untrusted', async () => {
  await failureOf(connect({ ca: `${stranger.ca}# ${ca}`, cert, key }).get('k'), 'TLS_FAILURE');
});

test('switches, choices and names may be text', async () => {
  const tls = { cert, key, minVersion: 'tlsv1.2\r', servername: '"localhost"' };
  expect(await connect({ ...tls, ca }).get('k')).toBeUndefined();
  expect(await connect({ ...tls, rejectUnauthorized: 'False\r' }).get('k')).toBeUndefined();
  await failureOf(connect({ ...tls, rejectUnauthorized: 'true' }).get('k'), 'TLS_FAILURE');
  expect(thrownBy(() => connect({ rejectUnauthorized: '' })).message).toMatch(/true or false/);
});

test.each([
  ['tls.cert and tls.key are swapped', { cert: key, key: cert }],
  ['tls.key holds no private key, but a certificate', { cert, key: cert }],
  ['tls.ca holds no certificate, but a private key', { ca: key }],
  ['tls.ca is cut short', { ca: ca.split('\n')[0] }],
  ['tls.key is encrypted, and tls.passphrase is missing', { cert, key: locked }],
  ['tls.key is encrypted, and tls.passphrase is missing', { cert, key: lockedInOlderWay }],
  ['tls.key is encrypted, and tls.passphrase is wrong', { cert, key: locked, passphrase: 'shut' }],
  ['tls.key is not the key of', { cert, key: stranger.issue().key }],
  ['tls.cert is damaged', { cert: cert.replace(/\n.*\n/, '\n'), key }],
  ['tls.key is damaged', { cert, key: key.replace(/\n.*\n/, '\n') }],
  ['not the path of a file', { ca: authority.caFile }],
  ['not DER', { ca: new X509Certificate(ca).raw }],
  ["tls.pfx must be the file's bytes", { pfx: 'client.p12' }],
])('the message says: %s', (words, tls) => {
  expect(thrownBy(() => connect(tls)).message).toContain(words);
});

test('an option that Node ignores is warned of once, without its value', async () => {
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const unknown = { caFile: 'hunter2', serverName: 'hunter2', verify: false };
  await connect(() => ({ ca, cert, key, ...unknown })).get('k');
  expect(warn.mock.calls.map(([{ message }]) => message)).toEqual([
    "Unknown option 'caFile' in tls is ignored; pass the file's contents as tls.ca",
    "Unknown option 'serverName' in tls is ignored; pass it as tls.servername",
    "Unknown option 'verify' in tls is ignored; see Node's options for tls.connect",
  ]);
});

test("under Node's permissions, the missing flag is named", async () => {
  const flags = process.allowedNodeEnvironmentFlags;
  const permission = flags.has('--permission') ? '--permission' : '--experimental-permission';
  const program = `new (require('./dist').Memcached)({ servers: '${servers[0].address}', tls: true })`;
  const run = (...more) => runNode([permission, '--allow-fs-read=*', ...more, '-e', program]);
  expect((await run()).stderr).toMatch(/cannot load: .*--allow-addons/);
  expect((await run('--allow-addons')).stderr).toMatch(/could not start.*--allow-worker/);
});

async function runShortOfDescriptors(options) {
  const fs = require('node:fs');
  const { Memcached } = require('memcached-native');
  require('node:child_process').execFileSync('prlimit', [`--pid=${process.pid}`, '--nofile=200']);
  async function leaving(free, work) {
    const held = [];
    try {
      for (;;) held.push(fs.openSync('/dev/null'));
    } catch {
      held.splice(0, free).forEach((each) => fs.closeSync(each));
    }
    const outcome = await work().then(String, ({ name, message }) => `${name}: ${message}`);
    held.forEach((each) => fs.closeSync(each));
    return outcome;
  }
  const outcomes = [await leaving(0, async () => new Memcached(options))];
  // All stay open, so that none frees a descriptor meanwhile.
  const clients = Array.from({ length: 6 }, () => new Memcached(options));
  await clients.pop().get('k');
  for (const [free, mc] of clients.entries()) outcomes.push(await leaving(free, () => mc.get('k')));
  return outcomes;
}

test('a lack of descriptors is named, at whichever step it shows', async () => {
  const options = { servers: servers[0].address, tls: { ca, cert, key }, retryDelayMs: 600_000 };
  const timeouts = { timeoutMs: 20_000, connectTimeoutMs: 20_000 };
  const outcomes = await inChild(runShortOfDescriptors, { ...options, ...timeouts });
  const failures = outcomes.filter((outcome) => outcome !== 'undefined');
  expect(failures.length).toBeGreaterThanOrEqual(3);
  for (const failure of failures) expect(failure).toMatch(/^MemcachedError: .*no file descriptors/);
});
