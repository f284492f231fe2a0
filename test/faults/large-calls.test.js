const { inChild } = require('../support/child');
const { useFixtures } = require('../support/fixtures');
const { WIRE_PROTOCOLS } = require('../support/protocols');
const { useServers } = require('../support/servers');
const { measured } = require('./support/usage');

const start = useFixtures();
const COUNT = 100_000;

/** Reads `count` keys in one call, and says what came back and what it took. */
async function readAll({ count, ...options }) {
  const { Memcached } = require('memcached-native');
  const { residentMib } = require('./test/faults/support/usage');
  const { times } = require('./test/support/lists');
  const client = new Memcached({ timeoutMs: 20_000, connectTimeoutMs: 20_000, ...options });
  const keys = times(count, (index) => String(index).padStart(60, 'k'));
  const before = await residentMib();
  const { values, errors } = await client.getMany(keys).then(
    (values) => ({ values, errors: new Map() }),
    (error) => error,
  );
  const right = keys.filter((key) => values.get(key) === key.repeat(3)).length;
  return { right, failed: errors.size, grownMib: (await residentMib()) - before };
}

describe('getMany of 100,000 keys', () => {
  // One server, so that requests and replies both outgrow one connection's socket buffers.
  const servers = useServers();
  beforeAll(() =>
    inChild(
      ({ count, servers }) => {
        const { times } = require('./test/support/lists');
        const client = new (require('memcached-native').Memcached)({ servers, timeoutMs: 20_000 });
        const keys = times(count, (index) => String(index).padStart(60, 'k'));
        return client.setMany(keys.map((key) => [key, key.repeat(3)]));
      },
      { count: COUNT, servers: servers[0].address },
    ),
  );

  test.each(WIRE_PROTOCOLS)('returns every value with protocol %s', async (protocol) => {
    const input = { count: COUNT, servers: servers[0].address, protocol };
    const { grownMib, ...counts } = await inChild(readAll, input, measured);
    expect(counts).toEqual({ right: COUNT, failed: 0 });
    // The values come to 18 MB.
    expect(grownMib).toBeLessThan(250);
  });

  test.each(['kill', 'freeze'])('reports every key after a %s', async (fault) => {
    const server = await start.server();
    await server[fault]();
    const input = { count: COUNT, servers: server.address, timeoutMs: 200 };
    const { grownMib, ...counts } = await inChild(readAll, input, measured);
    expect(counts).toEqual({ right: 0, failed: COUNT });
    // libmemcached, given such a list whole, keeps 8 KB of error for each key.
    expect(grownMib).toBeLessThan(400);
  });
});
