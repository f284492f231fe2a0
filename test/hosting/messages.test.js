// Errors say what the server or the system said, and only the remedy for that.
const { once } = require('node:events');
const net = require('node:net');
const path = require('node:path');
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { failureOf } = require('../support/outcomes');
const { PROTOCOLS } = require('../support/protocols');

const start = useFixtures();

test('a missing socket is named', async () => {
  const mc = start.client(path.join(start.folder(), 'absent'));
  const { message } = await failureOf(mc.get('k'), 'CONNECTION_FAILURE');
  expect(message).toMatch(/no socket at that path/);
  expect(message).not.toMatch(/sasl|protocol/);
});

test('a server at its connection limit is named', async () => {
  const server = await start.server({ args: ['-c', '30'] });
  const crowd = times(40, () => net.connect(server.port, server.host).on('error', () => {}));
  start.adopt({ stop: () => crowd.forEach((socket) => socket.destroy()) });
  // It speaks first only to those it turns away.
  await Promise.any(crowd.map((socket) => once(socket, 'data')));
  for (const protocol of PROTOCOLS) {
    const mc = start.client(server.address, { protocol });
    const { message } = await failureOf(mc.get('k'), 'CONNECTION_FAILURE');
    expect(message).toMatch(/connection limit; raise it \(-c\)/);
    expect(message).not.toMatch(/sasl|protocol/);
  }
});

test('a server without touch, such as Dragonfly, is named, and stays up', async () => {
  const server = await start.server();
  const { address } = await start.listener((socket) => {
    const upstream = net.connect(server.port, server.host).on('error', () => {});
    socket.on('data', (bytes) => upstream.write(String(bytes).replace(/^touch /gm, 'unknown ')));
    upstream.pipe(socket);
  });
  const mc = start.client(address, { protocol: 'text' });
  await mc.set('k', 1);
  expect((await failureOf(mc.touch('k', 60), 'NOT_SUPPORTED')).message).toMatch(
    /lack cas and touch/,
  );
  expect(await mc.get('k')).toBe(1);
});
