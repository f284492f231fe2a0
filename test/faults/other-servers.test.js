// Replies that only other servers and proxies give, made from those of a real memcached.
const { StampedeCache } = require('memcached-native');
const { faults } = require('../support/fault-proxy');
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { NEVER_MS, failureOf, outcomeOf } = require('../support/outcomes');

const start = useFixtures({ healthy: true });

async function connect(fault, trigger, protocol = 'text') {
  const proxy = await start.proxy(await start.server());
  proxy.inject(fault, trigger);
  return start.client(proxy, { protocol });
}

describe('a server that gives tokens but takes a cas for a malformed line, as Dragonfly', () => {
  const spoilTokens = ({ server }) => ({
    request: (bytes) =>
      server.write(bytes.toString('latin1').replace(/^(cas .* )\d+\r$/gm, '$1none\r'), 'latin1'),
  });

  test('fails cas with NOT_SUPPORTED, and serves on', async () => {
    const client = await connect(spoilTokens);
    await client.set('key', 'old');
    const { cas } = await client.gets('key');
    await failureOf(client.cas('key', 'new', cas), 'NOT_SUPPORTED');
    expect(await client.get('key')).toBe('old');
  });

  test('does not stall a repeated getOrLoad', async () => {
    const codes = new Set();
    const cache = new StampedeCache(await connect(spoilTokens), {
      ttl: 60,
      leaseMs: NEVER_MS,
      waitMs: NEVER_MS,
      onError: ({ code }) => codes.add(code),
    });
    const values = [];
    while (values.length < 4) values.push(await cache.getOrLoad('key', () => values.length));
    await cache.close();
    expect(values).toEqual([0, 1, 2, 3]);
    expect(codes).toContain('NOT_SUPPORTED');
  });
});

test('a decrement that is answered with -1 fails alone', async () => {
  const goBelowZero = ({ client }) => ({
    reply: (bytes) => client.write(bytes.toString().replace(/^0\r$/gm, '-1\r')),
  });
  const client = await connect(goBelowZero, 'decr');
  await client.setMany([
    ['before', 5],
    ['zero', 0],
    ['after', 7],
  ]);
  const calls = ['before', 'zero', 'after'].map((key) => outcomeOf(client.decrement(key)));
  expect(await Promise.all(calls)).toMatchObject([
    { value: 4 },
    { code: 'CLIENT_ERROR', message: expect.stringContaining('below 0') },
    { value: 6 },
  ]);
});

describe('statistics', () => {
  function packet(name = '', value = '') {
    const header = Buffer.alloc(24);
    header.writeUInt16BE(0x8110, 0);
    header.writeUInt16BE(name.length, 2);
    header.writeUInt32BE(name.length + value.length, 8);
    return Buffer.concat([header, Buffer.from(name + value)]);
  }
  const replies = {
    text: (pairs) => `${pairs.map((pair) => `STAT ${pair.join(' ')}\r\n`).join('')}END\r\n`,
    binary: (pairs) => Buffer.concat([...pairs.map((pair) => packet(...pair)), packet()]),
  };
  const words = (count) => times(count, (index) => `--option-${index}`).join(' ');

  describe.each(Object.keys(replies))('with protocol %s', (protocol) => {
    test.each([
      [
        'keep the spaces in a value',
        [
          ['commandargs', words(2)],
          ['empty', ''],
        ],
      ],
      [
        'can have a long value',
        [
          ['commandargs', words(5000)],
          ['pid', '1'],
        ],
      ],
      ['can be many', times(50_000, (index) => [`name:${index}`, `${index}`])],
    ])('%s', async (_, pairs) => {
      const answer = faults.answer(() => replies[protocol](pairs));
      const client = await connect(answer, 'group', protocol);
      const [statistics] = (await client.stats('group')).values();
      expect(JSON.stringify(Object.entries(statistics))).toBe(JSON.stringify(pairs));
    });
  });
});
