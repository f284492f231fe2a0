const { startTlsServer } = require('../support/certificates');
const { inChild } = require('../support/child');
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { bytesOf } = require('../large/support');
const { startTwemproxy } = require('./support/twemproxy');

const start = useFixtures();

/** Writes or reads one key until every process has done its share. A value is one byte, repeated. */
async function race({ options, mark, processes }) {
  const { Memcached } = require('memcached-native');
  const mc = new Memcached({ ...options, timeoutMs: 60_000, connectTimeoutMs: 60_000 });
  const valueOf = (byte) => Buffer.alloc(1_100_000 + byte * 1000, byte);
  const seen = new Set();
  for (let step = 1; (await mc.get('done')) !== processes; step++) {
    if (mark > 0) await mc.set('k', valueOf(mark + (step % 50)));
    else {
      const value = await mc.get('k');
      seen.add(value?.equals(valueOf(value[0])) ? value[0] : value ? 'mixed' : 'missed');
    }
    if (mark > 0 ? step === 30 : seen.size === 15) {
      await mc.increment('done', 1, { initial: 1 });
      seen.add('counted');
    }
  }
  await mc.close();
  return [...seen];
}

describe.each([
  ['one server', async () => ({ servers: (await start.server({ args: ['-m', '1024'] })).address })],
  [
    'twemproxy',
    async () => {
      const servers = await Promise.all(times(2, () => start.server({ args: ['-m', '1024'] })));
      return { servers: (await startTwemproxy(start, servers)).address };
    },
  ],
  [
    'TLS',
    async () => {
      const { address, tls } = start.adopt(await startTlsServer({ args: ['-m', '1024'] }));
      return { servers: address, tls };
    },
  ],
])('through %s', (_, reach) => {
  test('a value of 16 MiB is stored, renewed, read and replaced', async () => {
    const options = await reach();
    const mc = start.client(options.servers, { ...options, largeValues: true });
    const value = bytesOf(16 * 2 ** 20);
    expect(await mc.add('k', value, { ttl: 600 })).toBe(true);
    expect(await mc.touch('k', 6000)).toBe(true);
    const item = await mc.gets('k');
    expect(item.value.equals(value)).toBe(true);
    expect(await mc.cas('k', value.subarray(1), item.cas)).toBe(true);
    expect((await mc.get('k')).equals(value.subarray(1))).toBe(true);
  });

  test('readers that race writers in other processes get whole values, and never a miss', async () => {
    const options = { ...(await reach()), largeValues: true };
    await start.client(options.servers, options).set('k', Buffer.alloc(1_100_000));
    const marks = [0, 0, 50, 100];
    const results = await Promise.all(
      marks.map((mark) => inChild(race, { options, mark, processes: marks.length })),
    );
    for (const seen of results.slice(0, 2)) {
      expect(seen.length).toBeGreaterThan(15);
      expect(seen.filter((each) => typeof each !== 'number')).toEqual(['counted']);
    }
  });
});
