// The relay sends under the client's certificate, so it serves its own process alone.
const { native } = require('../../dist/native');
const { useAuthority } = require('../support/certificates');
const { inChild } = require('../support/child');
const { useFixtures } = require('../support/fixtures');
const { useServers } = require('../support/servers');

const start = useFixtures();
const authority = useAuthority();
const servers = useServers(1, { args: authority.serverArgs({ clientCertificates: true }) });

test("the relay's socket serves no other process of the same user", async () => {
  const { RelayListener } = native;
  const spy = jest
    .spyOn(native, 'RelayListener')
    .mockImplementation((...given) => new RelayListener(...given));
  const mc = start.client(servers[0].address, { tls: { ca: authority.ca, ...authority.issue() } });
  const path = spy.mock.results[0].value.host.replace('/self/', `/${process.pid}/`);
  spy.mockRestore();
  await mc.set('k', 'ours');
  const seen = await inChild((path) => {
    let connected = false;
    const socket = require('node:net').connect(path, () => (connected = true));
    socket.on('error', () => {}).write('delete k\r\n');
    return new Promise((resolve) => {
      socket.on('data', () => socket.destroy());
      socket.on('close', () => resolve({ connected, answered: socket.bytesRead }));
    });
  }, path);
  expect(seen).toEqual({ connected: true, answered: 0 });
  expect(await mc.get('k')).toBe('ours');
});
