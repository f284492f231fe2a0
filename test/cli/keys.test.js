const net = require('node:net');
const { text } = require('node:stream/consumers');
const native = require('memcached-native');
const { useServers } = require('../support/servers');
const { cells, cli, fails, ON_A_TERMINAL, prints } = require('./support');

const { Memcached, rawCodec } = native;
const servers = useServers(3);
const list = () => servers.map(({ address }) => address).join(',');
const run = (args, options) => cli(list(), args, options);
let mc;
beforeAll(() => (mc = new Memcached({ servers: list(), timeoutMs: 30_000 })));
afterAll(() => mc.close());

test('set, get and delete share items with the client, and a miss exits with 1', async () => {
  expect(await run(['set', 'text', '42'])).toEqual(prints(''));
  expect(await mc.get('text')).toBe('42');
  expect(await run(['get', 'text'])).toEqual(prints('42\n'));
  expect(await run(['get', 'text', '--json'])).toEqual(prints('"42"\n'));
  expect(await run(['delete', 'text'])).toEqual(prints(''));
  const miss = { code: 1, stdout: '', stderr: "memcached-native: 'text' was not found\n" };
  expect(await run(['get', 'text'])).toEqual(miss);
  expect(await run(['delete', 'text'])).toEqual(miss);
});

test('an object goes in and comes out as JSON, under a namespace', async () => {
  await run(['set', 'user', '{"name":"Zoë"}', '--json', '--namespace', 'app:']);
  expect(await mc.withNamespace('app:').get('user')).toEqual({ name: 'Zoë' });
  expect(await run(['get', 'user', '--namespace=app:'])).toEqual(prints('{"name":"Zoë"}\n'));
});

test('--ttl gives the item its lifetime', async () => {
  await run(['set', '--ttl', '5000', '--', '-brief', '-1']);
  const { port } = servers.find(({ address }) => address === mc.serverFor('-brief'));
  const socket = net.connect(port, '127.0.0.1').end('mg -brief t v\r\n');
  expect(await text(socket)).toMatch(/^VA 2 t(49\d\d|5000)\r\n-1/);
});

test('bytes go in from standard input, and out through --raw, exactly', async () => {
  const input = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
  await run(['set', 'bytes'], { input });
  expect(await mc.get('bytes')).toEqual(input);
  expect(await run(['get', 'bytes', '--raw'], { binary: true })).toEqual(prints(input));
});

test.each([
  [['set', 'dash', '-'], 'piped'],
  [['set', 'dash', '--', '-'], '-'],
])('%j with a pipe stores %j', async (args, stored) => {
  expect(await run(args, { input: 'piped' })).toEqual(prints(''));
  expect(await mc.get('dash')).toBe(stored);
});

test('with nothing piped, a dash is stored as it is', async () => {
  const through = ['bash', '-c', '"$@" < /dev/null', 'bash'];
  expect(await run(['set', 'unpiped', '-'], { through })).toEqual(prints(''));
  expect(await mc.get('unpiped')).toBe('-');
});

test('a value that contains itself is a clear failure', async () => {
  await mc.withCodec(rawCodec({ flags: 4 })).set('loop', 'O:8:"stdClass":1:{s:4:"self";r:1;}');
  expect(await run(['get', 'loop', '--codec=php'])).toEqual(fails(/contains itself.*--codec raw/));
});

test('each --servers adds to the list', async () => {
  const { stdout } = await run(['ping', '--json', ...servers.map((s) => `--servers=${s.address}`)]);
  expect(Object.keys(JSON.parse(stdout))).toEqual(mc.servers);
});

test.each([
  ['php', { id: 2n ** 62n }, '{"id":4611686018427387904}'],
  ['pylibmc', new Map([[1, 'a']]), '[[1,"a"]]'],
  ['pymemcache', ['a', null], '["a",null]'],
  ['structured', { at: new Date(0), s: new Set([1]) }, '{"at":"1970-01-01T00:00:00.000Z","s":[1]}'],
])('--codec %s reads what that codec wrote', async (name, value, json) => {
  await mc.withCodec(native[`${name}Codec`]()).set(name, value);
  expect(await run(['get', name, '--codec', name])).toEqual(prints(`${json}\n`));
});

test('--codec applies to set, and the wrong one is a failure that names the right one', async () => {
  await run(['set', 'list', '[1]', '--json', '--codec=pylibmc']);
  expect(await mc.withCodec(native.pylibmcCodec()).get('list')).toEqual([1]);
  expect(await run(['get', 'list'])).toEqual(fails(/DECODE_FAILURE.*pylibmcCodec/));
});

test('--hash-keys finds an item whose key memcached would refuse', async () => {
  const hashing = new Memcached({ servers: list(), hashKeys: true, timeoutMs: 30_000 });
  await hashing.set('two words', 'found');
  await hashing.close();
  expect(await run(['get', 'two words', '--hash-keys'])).toEqual(prints('found\n'));
  expect(await run(['get', 'two words'])).toEqual(fails(/BAD_KEY_PROVIDED/));
});

describe('where', () => {
  const keys = Array.from({ length: 40 }, (_, n) => `key:${n}`);

  test('names one server, or one for each key', async () => {
    expect(await run(['where', 'a'])).toEqual(prints(`${mc.serverFor('a')}\n`));
    const { stdout } = await run(['where', ...keys]);
    expect(cells(stdout)).toEqual(keys.map((key) => [key, mc.serverFor(key)]));
  });

  test.each([
    ['--distribution=modula --hash=crc', { distribution: 'modula', hash: 'crc' }, undefined],
    ['--namespace=n: --hash-namespace', { namespace: 'n:', hashNamespace: true }, undefined],
    ['--by-key=group', {}, 'group'],
  ])('follows %s', async (flags, options, group) => {
    const client = new Memcached({ servers: list(), ...options });
    const view = group ? client.byKey(group) : client;
    const { stdout } = await run(['where', '--json', ...flags.split(' '), ...keys]);
    expect(Object.entries(JSON.parse(stdout))).toEqual(keys.map((k) => [k, view.serverFor(k)]));
    await client.close();
  });
});

describe('on a terminal', () => {
  const through = ON_A_TERMINAL;
  beforeAll(() => mc.withCodec(rawCodec()).set('controls', '\x1b[2J\x9b\r\n'));

  test('stored control characters are spelled out', async () => {
    const shown = '"\\u001b[2J\\u009b\\r\\n"\r\n';
    expect(await run(['get', 'controls'], { through })).toEqual(prints(shown));
  });

  test.each([
    [['get', 'controls', '--raw'], /^memcached-native: --raw does not write to a terminal/],
    [['set', 'controls'], /Give set a value/],
  ])('%j is refused', async (args, message) => {
    const outcome = await run(args, { through });
    expect(outcome).toMatchObject({ code: 2, stdout: expect.stringMatching(message) });
  });
});

test('a reader that leaves early is no failure', async () => {
  await mc.set('long', 'x'.repeat(1_000_000));
  const through = ['bash', '-o', 'pipefail', '-c', '"$@" | head -c 3', 'bash'];
  expect(await run(['get', 'long'], { through })).toEqual(prints('xxx'));
});
