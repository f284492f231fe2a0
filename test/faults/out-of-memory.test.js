const { inChild } = require('../support/child');
const { useFixtures } = require('../support/fixtures');

const start = useFixtures();

// The second leaves room for the bytes as they arrive, but not for their copy.
test.each([60, 170])('a value too large for the %i MB left fails alone', async (roomMb) => {
  const server = await start.server({ args: ['-m', '512', '-I', '128m'] });
  await start.client(server).set('large', Buffer.alloc(100e6));
  const seen = await inChild(
    async ({ roomMb, ...options }) => {
      const { outcomeOf } = require('./test/support/outcomes');
      const client = new (require('memcached-native').Memcached)(options);
      await client.set('small', 1);
      const status = require('node:fs').readFileSync('/proc/self/status', 'latin1');
      const limit = /VmSize:\s+(\d+)/.exec(status)[1] * 1024 + roomMb * 1e6;
      const limitTo = (bytes) =>
        require('node:child_process').execFileSync('prlimit', [
          `--pid=${process.pid}`,
          `--as=${bytes}:`,
        ]);
      limitTo(limit);
      const { code } = await outcomeOf(client.get('large'));
      limitTo('unlimited');
      return { code, later: await client.get('small') };
    },
    { roomMb, servers: server.address, connections: 1, timeoutMs: 20_000 },
  );
  expect(seen).toEqual({ code: 'MEMORY_ALLOCATION_FAILURE', later: 1 });
});
