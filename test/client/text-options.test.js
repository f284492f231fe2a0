// One rule for options that are text. These clients only place keys, or are refused.
const { Memcached, StampedeCache, jsonCodec, phpCodec } = require('memcached-native');
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { failureOf, thrownBy } = require('../support/outcomes');

const start = useFixtures();
const servers = ['a.invalid:1', 'b.invalid:1', 'c.invalid:1'];

function placement(options) {
  const mc = start.client(servers, options);
  return times(200, (i) => mc.serverFor(`key:${i}`));
}

describe.each([
  ['a carriage return', (text) => `${text}\r`],
  ['quotes', (text) => ` "${text}"\n`],
  ['capitals and a byte order mark', (text) => `\ufeff${text.toUpperCase()}`],
])('text with %s', (_, typed) => {
  test('is a choice, and sets the defaults that follow from it', () => {
    for (const distribution of ['ketama-weighted', 'ketama', 'modula']) {
      expect(placement({ distribution: typed(distribution) })).toEqual(placement({ distribution }));
    }
    const crc = { distribution: 'modula', hash: 'crc' };
    expect(placement({ ...crc, hash: typed('crc') })).toEqual(placement(crc));
    const sasl = { username: 'user', password: 'password' };
    expect(placement({ sasl, protocol: typed('binary') })).toEqual(placement());
    const php = (serializer) => phpCodec({ serializer }).encode([1]);
    expect(php(typed('json'))).toEqual(php('json'));
  });

  test('is a number or a switch', async () => {
    const options = { maxPending: typed('1'), timeoutMs: typed('1500'), failover: typed('true') };
    const mc = start.client(servers, { ...options, tls: typed('') });
    expect(mc.failover).toBe(true);
    await expect(mc.getMany(['a', 'b'])).rejects.toThrow(/maxPending is 1;/);
    expect(jsonCodec({ compressAbove: typed('10') }).encode('a'.repeat(99)).flags).toBe(256);
  });

  test('is an option of a cache', async () => {
    const options = { ttl: typed('60'), tagsPerServer: typed('write') };
    const cache = new StampedeCache(start.client(await start.server()), options);
    await cache.set('k', 1, { tags: ['t'] });
    expect(await cache.getOrLoad('k', () => 2)).toBe(1);
    await cache.close();
  });
});

test.each(['15 00', '1500ms', '1,500', '\r'])('%j is no number', (timeoutMs) => {
  expect(thrownBy(() => new Memcached({ servers, timeoutMs })).message).toMatch(/^timeoutMs/);
});

describe('a message', () => {
  test.each([
    ['\u202e', '\\u202E'],
    ['\u2066', '\\u2066'],
    ['\u2028', '\\u2028'],
    ['\u200b', '\\u200B'],
    ['\u{e0041}', '\\u{E0041}'],
    ['é', 'é'],
  ])('shows character %# of a key as it can be read', async (character, shown) => {
    const error = await failureOf(start.client(servers).get(`a ${character}`), 'BAD_KEY_PROVIDED');
    expect(error.message).toContain(`'a ${shown}'`);
  });

  test('gives the count of too many tags', async () => {
    const cache = new StampedeCache(start.client(servers), { ttl: 60 });
    await expect(cache.set('k', 1, { tags: times(10_000, String) })).rejects.toThrow(
      'at most 1000, but is 10000',
    );
  });

  test('does not advise waiting where a call alone is past the limit', async () => {
    const mc = start.client(servers, { maxPendingBytes: 1000 });
    const { message } = await failureOf(mc.set('k', Buffer.alloc(5000)), 'OVERLOADED');
    expect(message).toMatch(/alone has 5\d{3} bytes, and maxPendingBytes is 1000/);
    expect(message).not.toContain('wait');
  });
});
