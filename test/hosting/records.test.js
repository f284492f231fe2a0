// memcached before 1.6.39 hangs if a TLS record holds the end of a value and then more commands.
const { once } = require('node:events');
const net = require('node:net');
const path = require('node:path');
const tls = require('node:tls');
const { countdown } = require('../../dist/pool/countdown');
const { carry, optionsFor } = require('../../dist/pool/tls/worker-connection');
const { useAuthority } = require('../support/certificates');
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { PROTOCOLS } = require('../support/protocols');
const { useServers } = require('../support/servers');
const { until } = require('../support/waiting');

const start = useFixtures();
const authority = useAuthority();
const { ca } = authority;
const servers = useServers(1, { args: authority.serverArgs() });

/** Both ends of a connection to the relay, which runs on this thread. */
async function relayed(address) {
  const listener = net.createServer({ pauseOnConnect: true });
  await once(listener.listen(address), 'listening');
  const near = net.connect({ ...address, port: listener.address().port, noDelay: true });
  const [far] = await once(listener, 'connection');
  listener.close();
  start.adopt({ stop: () => near.destroy() });
  const { host, port } = servers[0];
  const shared = {
    start: { connectTimeoutMs: 20_000 },
    options: { ca },
    links: new Map(),
    report() {},
  };
  carry({ net, tls, countdown, optionsFor }, shared, far, {
    target: { host, port, names: [host] },
  });
  return [near, far];
}

test.each([
  ['a Unix socket', () => ({ path: path.join(start.folder(), 'relay') }), [16_000]],
  ['a Unix socket', () => ({ path: path.join(start.folder(), 'relay') }), [16_000, 10]],
  ['TCP', () => ({ host: '127.0.0.1', port: 0 }), [10, 10, 10, 10]],
])('a value that %s cuts does not hide the next command (%#)', async (_, address, sizes) => {
  const [near, far] = await relayed(address());
  let replies = '';
  near.on('data', (bytes) => (replies += bytes));
  for (const count of [1, 2, 3, 4]) {
    near.write('mn\r\n');
    await until(() => replies === 'MN\r\n'.repeat(count));
  }
  replies = '';
  const [first, ...more] = sizes.map((size) => 'v'.repeat(size));
  const head = `set cut 0 0 ${sizes.reduce((sum, size) => sum + size, 1)}\r\n`;
  for (const piece of [head + first, ...more, 'v\r\nmn\r\n']) {
    near.write(piece);
    await until(() => far.bytesRead === near.bytesWritten);
  }
  await until(() => replies.endsWith('MN\r\n'), 10_000);
  expect(replies).toBe('STORED\r\nMN\r\n');
});

test.each(PROTOCOLS)('%s writes that fill every buffer on the way all finish', async (protocol) => {
  const mc = start.client(servers[0].address, { protocol, tls: { ca } });
  await mc.get('absent');
  await servers[0].freeze();
  const values = times(300, (i) => 'v'.repeat(i % 3 ? i : 500 * i));
  const writes = Promise.all(values.map((value) => mc.set('full', value)));
  await until(() => mc.metrics().servers.get(servers[0].address).pending > 0);
  await servers[0].thaw();
  await writes;
  expect(await mc.get('full')).toBe(values.at(-1));
});
