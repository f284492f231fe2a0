const fs = require('node:fs');
const path = require('node:path');
const { Memcached, structuredCodec } = require('memcached-native');
const { version } = require('memcached-native/package.json');
const { clientOptions, targetOptions } = require('../../dist/cli/client-options');
const { parseCommandLine } = require('../../dist/cli/command-line');
const { root } = require('../support/child');
const { aimedAt, codeBlocks, promisedOutput } = require('../support/markdown');
const { useServers } = require('../support/servers');
const { cli, fails, prints } = require('./support');

const servers = useServers(2);
const manual = fs.readFileSync(path.join(root, 'docs', 'cli.md'), 'utf8');

test.each(codeBlocks(manual, 'sh'))("the manual's example at line $line runs", async ({ code }) => {
  const script = aimedAt(servers[0].address, code.replace('127.0.0.1:11212', servers[1].address));
  const npx = 'command=("$@"); npx() { "${command[@]}" "${@:2}"; }';
  const through = ['bash', '-e', '-c', `${npx}\n${script}`, 'bash'];
  const promised = promisedOutput(script.replaceAll('# ->', '// ->'));
  const outcome = await cli(servers[0].address, [], { through });
  expect(outcome).toMatchObject({ code: 0, stdout: expect.stringMatching(promised) });
});

test('--help needs no servers, and the manual has each command and option', async () => {
  const { code, stdout } = await cli(undefined, ['--help']);
  expect(code).toBe(0);
  const names = stdout.match(/(?<=^ {2})[a-z-]+/gm);
  expect(names).toEqual(expect.arrayContaining(['get', 'set', 'delete', 'where', 'stats', 'ping']));
  expect(names.filter((name) => !new RegExp(`(\`| (?=--))${name}[ \`]`).test(manual))).toEqual([]);
});

test('--version is that of the package', async () => {
  expect(await cli(undefined, ['--version'])).toEqual(prints(`${version}\n`));
});

test('--servers wins over the environment', async () => {
  const { address } = servers[0];
  expect(await cli('not:valid', ['where', 'k', '--servers', address])).toEqual(
    prints(`${address}\n`),
  );
});

test('a password in a flag is refused, and not repeated', async () => {
  const outcome = await cli(servers[0].address, ['ping', '--password=hunter2']);
  expect(outcome).toEqual(fails(/--password\. Credentials come from .*MEMCACHED_PASSWORD\n$/));
});

test.each([
  ['stats', 'memcached://user:hunter2@a.invalid'],
  ['memcached://user:hunter2@a.invalid', 'stats'],
  ['ping', '--auth=user:hunter2'],
])('a password in the arguments %j and %j is not repeated', async (...args) => {
  const outcome = await cli(servers[0].address, args);
  expect(outcome).toEqual(fails(/must be/));
  expect(outcome.stderr).not.toContain('hunter2');
});

test("the client's advice is given in flags", async () => {
  const { address } = servers[0];
  expect(await cli(address, ['get', 'two words'])).toEqual(fails(/See --hash-keys/));
  const mc = new Memcached({ servers: address, codec: structuredCodec(), timeoutMs: 20_000 });
  await mc.set('k', new Map()).finally(() => mc.close());
  expect(await cli(address, ['get', 'k'])).toEqual(fails(/structuredCodec.*See --codec/));
});

test('a message spells out the control characters of what it quotes', async () => {
  const outcome = await cli(servers[0].address, ['ping', '--\x1b[2J']);
  expect(outcome).toEqual(fails(/Unknown option --\\u001b\[2J/));
});

test("the client's own checks apply", async () => {
  const outcome = await cli(servers[0].address, ['get', 'k', '--protocol=udp']);
  expect(outcome).toEqual(fails(/^memcached-native: protocol must be one of/));
});

test('--timeout-ms limits the wait for a connection and for a reply', () => {
  const options = clientOptions({ servers: [servers[0].address], 'timeout-ms': '70' }, {});
  expect(options).toMatchObject({ timeoutMs: 70, connectTimeoutMs: 70 });
});

test('each --tls-ca is trusted', () => {
  const files = [__filename, require.resolve('./support')];
  const { flags } = parseCommandLine(['ping', ...files.map((file) => `--tls-ca=${file}`)]);
  const { tls } = clientOptions(flags, { MEMCACHED_SERVERS: servers[0].address });
  expect(tls.ca).toEqual(files.map((file) => fs.readFileSync(file)));
});

test("copy's target is placed as its source, unless it is told otherwise", () => {
  const flags = { servers: ['a.invalid'], to: ['b.invalid'], distribution: 'one', hash: 'crc' };
  const target = (more) => targetOptions({ ...flags, ...more }, {});
  expect(target({})).toMatchObject({ servers: 'b.invalid', distribution: 'one', hash: 'crc' });
  expect(target({ 'to-distribution': 'two' })).toMatchObject({
    distribution: 'two',
    hash: undefined,
  });
  expect(() => target({ to: undefined })).toThrow('--to');
});

test.each([
  ['', /Name a command: get, set/],
  ['list', /The command must be one of/],
  ['flush --namespace=a: --yes', /flush empties whole servers/],
  ['flush --by-key=a --yes', /--by-key does not apply to flush/],
  ['delete --prefix= --yes', /--prefix is empty/],
  ['delete --prefix=a --prefix=b', /one --prefix/],
  ['delete k --prefix=a', /one --prefix/],
  ['delete', /Usage: memcached-native delete <key>/],
  ['constructor', /The command must be one of/],
  ['get', /Usage: memcached-native get <key>/],
  ['set k two words', /Usage: memcached-native set <key> \[value\]$/],
  ['set k -5', /Unknown option -5.*put -- before/],
  ['get k --codec', /argument missing/],
  ['get k --ttl=1', /--ttl does not apply to get/],
  ['delete k --json', /--json does not apply to delete/],
])('the command line %j is refused', (line, message) => {
  expect(() => parseCommandLine(line.split(' ').filter(Boolean))).toThrow(message);
});

test.each([
  [{ servers: undefined }, {}, /--servers or MEMCACHED_SERVERS/],
  [{ codec: 'toString' }, {}, /--codec must be one of 'json', /],
  [{ 'timeout-ms': '' }, {}, /--timeout-ms must be a number, or plain decimal text/],
  [{ 'tls-ca': [path.join(__dirname, 'absent.pem')] }, {}, /the file of --tls-ca: ENOENT/],
  [{ auth: 'text' }, {}, /set both MEMCACHED_USERNAME and MEMCACHED_PASSWORD$/],
  [{}, { MEMCACHED_PASSWORD: 'hunter2' }, /set both MEMCACHED_USERNAME and MEMCACHED_PASSWORD$/],
])('the options %j with the environment %j are refused', (flags, env, message) => {
  expect(() => clientOptions({ servers: [servers[0].address], ...flags }, env)).toThrow(message);
});
