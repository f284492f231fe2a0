// TLS where parts of the file system are missing, as on Lambda. That takes mounts of our own.
const fs = require('node:fs');
const path = require('node:path');
const { useAuthority } = require('../support/certificates');
const { inChild } = require('../support/child');
const { PATIENT, useFixtures } = require('../support/fixtures');
const { startSaslServer } = require('../support/servers');

const start = useFixtures();
const authority = useAuthority();

/** A program that is Node, with nothing in `folders`. */
function nodeWithout(folders) {
  const node = path.join(start.folder(), 'node');
  const empty = folders.map((folder) => `mount -t tmpfs none ${folder} && `).join('');
  const script = `#!/bin/sh\nexec unshare -rm sh -c '${empty}exec "$0" "$@"'`;
  fs.writeFileSync(node, `${script} ${process.execPath} "$@"\n`, { mode: 0o755 });
  return node;
}

/** Uses a client, and has another process ask its relay for the server's version. */
async function useRelay(options) {
  const { native } = require('./dist/native');
  const { RelayListener } = native;
  let listener;
  native.RelayListener = function (...given) {
    return (listener = new RelayListener(...given));
  };
  const mc = new (require('memcached-native').Memcached)(options);
  await mc.set('k', 'ours');
  const ask = (port) => {
    const socket = require('node:net').connect(port, '127.0.0.1');
    socket.on('error', () => {}).write(Buffer.alloc(24).fill(Buffer.of(0x80, 0x0b), 0, 2));
    socket.on('data', () => socket.destroy()).on('close', () => console.log(socket.bytesRead));
  };
  const program = `(${ask})(${listener.port})`;
  const answered = require('node:child_process').execFileSync(process.argv0, ['-e', program]);
  return {
    hasDevFd: require('node:fs').existsSync('/dev/fd'),
    host: listener.host,
    answered: parseInt(answered),
    value: await mc.get('k'),
  };
}

test.each([
  ['with sasl', ['/dev']],
  ['with sasl', ['/dev', '/proc']],
  ['without sasl', ['/dev', '/proc']],
])('%s and with nothing in %j, the relay serves its own process alone', async (login, folders) => {
  const args = authority.serverArgs();
  const server = await (login === 'with sasl'
    ? startSaslServer({ args }).then(start.adopt)
    : start.server({ args }));
  const tls = { ca: authority.ca };
  const options = { ...PATIENT, servers: server.address, tls, sasl: server.credentials };
  expect(await inChild(useRelay, options, { node: nodeWithout(folders) })).toEqual({
    hasDevFd: false,
    host: '127.0.0.1',
    answered: 0,
    value: 'ours',
  });
});
