// Lists as people paste them. They are only parsed: no name here is dialled or resolved.
const dns = require('node:dns');
const { useFixtures } = require('../support/fixtures');
const { failureOf, thrownBy } = require('../support/outcomes');
const { next } = require('../support/waiting');

const start = useFixtures();

test.each([
  ['a.test:41001:1 cache1', 'cache1'],
  ['   - 10.0.0.1:41001:1 server1\n   - 10.0.0.2:41001:1 server2\n', 'server1'],
  ['servers:\n - a.test:41001:1', 'servers:'],
  ['a.test:41001:1 cache1.eu', 'cache1.eu'],
  ['mc1:41001:1 mc2', 'mc2'],
  ['mc1:41001 mc1', 'mc1'],
  ['a.test:41001 primary, b.test:41001 replica', 'primary'],
  ['/run/m.sock:1 local', 'local'],
  ['Production\r\na.test:41001\r\nb.test:41001', 'Production'],
  ['Production\ncache1:41001,cache2:41001', 'Production'],
  ['Rack1\na.test:41001\nRack2\nb.test:41001', 'Rack1'],
  ['Our servers.\na.test\nb.test', 'Our'],
  ['Cache servers\ncache1\ncache2', 'Cache'],
  ['Größe\na.test:41001', 'Größe'],
  ['a.test:41001 and b.test:41001', 'and'],
  ['10.0.0.1 cache1\n10.0.0.2 cache2', 'cache1'],
  ['dns+a.test:41001 pods', 'pods'],
  [['Cache servers', 'a.test:41001'], 'Cache'],
  [Buffer.from('Production\na.test:41001'), 'Production'],
])('%j is refused, naming %s', (servers, word) => {
  expect(thrownBy(() => start.client(servers)).message).toContain(`the word '${word}'`);
  const mc = start.client('a.test:1');
  expect(thrownBy(() => mc.setServers(servers)).message).toContain(`the word '${word}'`);
  expect(mc.servers).toEqual(['a.test:1']);
});

test.each(['a.test:1 / b.test:1', '// a.test:1\nb.test:1'])('%j has no socket', (servers) => {
  expect(thrownBy(() => start.client(servers)).message).toMatch(/socket path/);
});

test.each([
  ['cache1 cache2', 2],
  ['alpha\nbeta\ngamma', 3],
  ['alpha beta\ngamma delta', 4],
  ['alpha b.test 10.0.0.3', 3],
  ['cache1\ncache2\n10.0.0.3', 3],
  ['cache1 cache2:41001', 2],
  ['cache-a:41001\ncache-b', 2],
  ['localhost a.test:41001', 2],
  ['a.test:41001 b.test', 2],
  ['a.test:41001:2 b.test:41001:1', 2],
  ['a.test:41001:2\nb.test', 2],
  ['a.test:41001:2, spare', 2],
  ['spare,\na.test:41001', 2],
  [['spare', 'a.test:41001'], 2],
  ['# Production\n- a.test:41001:1 # cache1\n- b.test:41001:1 # cache2', 2],
])('%j is %i servers', (servers, count) => {
  expect(start.client(servers).servers).toHaveLength(count);
});

const FILE = '\ufeffa.test:1\r\nb.test:2\r\n';

test.each([
  ['a Buffer', Buffer.from(FILE)],
  ['a Buffer of UTF-16', Buffer.from(FILE, 'utf16le')],
  ['a Uint8Array', new TextEncoder().encode(FILE)],
  ['an ArrayBuffer', new TextEncoder().encode(FILE).buffer],
  ['a list of Buffers', [Buffer.from('a.test:1'), Buffer.from('b.test:2')]],
  ['a String object', new String(FILE)],
])('%s is read as text', async (_, servers) => {
  const discovering = start.client(() => servers);
  await discovering.ready();
  for (const mc of [start.client(servers), discovering]) {
    expect(mc.servers).toEqual(['a.test:1', 'b.test:2']);
  }
});

describe('several sources', () => {
  let zone;
  beforeEach(() => {
    zone = { a: ['192.0.2.2', '192.0.2.1'], b: ['192.0.2.3', '192.0.2.1'] };
    jest.spyOn(dns.promises, 'lookup').mockImplementation(async (name) => {
      if (!zone[name]) throw new Error(`getaddrinfo ENOTFOUND ${name}`);
      return zone[name].map((address) => ({ address, family: 4 }));
    });
  });

  test.each([
    ['dns+a:1,dns+b:2', ['192.0.2.1:1', '192.0.2.2:1', '192.0.2.1:2', '192.0.2.3:2']],
    [
      ['dns+b:1', 'dns+a:1'],
      ['192.0.2.1:1', '192.0.2.3:1', '192.0.2.2:1'],
    ],
    ['c.test:3 dns+a:1', ['c.test:3', '192.0.2.1:1', '192.0.2.2:1']],
  ])('%j gives each server once, in the order written', async (servers, names) => {
    const mc = start.client(servers, { family: 4 });
    await mc.ready();
    expect(mc.servers).toEqual(names);
  });

  test('give no part of a list while one of them fails', async () => {
    const mc = start.client('dns+a:1,dns+b:2', { refreshMs: 5 });
    await mc.ready();
    zone.b = [];
    expect((await next(mc, 'warning')).message).toMatch(/last list stays.*dns\+b:2 is empty/);
    expect(mc.servers).toHaveLength(4);
    const error = await failureOf(start.client('dns+a:1,dns+c:2').ready(), 'NO_SERVERS');
    expect(error.message).toContain('ENOTFOUND c');
  });
});
