// twemproxy, which Debian calls nutcracker, with its default settings.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { setTimeout: delay } = require('node:timers/promises');
const { unpack } = require('../../deps/apt');
const { which } = require('../../deps/project');
const { freePort } = require('../../test/support/servers');
const { socketsOf } = require('./sockets');

/** @returns {import('../../test/support/programs').Program} the system's, or else one unpacked under .deps/ */
function twemproxy() {
  const name = 'nutcracker';
  const command = which(name);
  if (command) return { command, env: {} };
  const { prefix, libraryFolders } = unpack(name, { debian: name, macos: name });
  const env = { LD_LIBRARY_PATH: libraryFolders.join(':') };
  return { command: path.join(prefix, 'sbin', name), env };
}

/** @type {(servers: string[]) => Promise<{ address: string, stop: () => Promise<void> }>} */
async function startTwemproxy(servers) {
  const { command, env } = twemproxy();
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'twemproxy-'));
  const [configuration, log] = ['pool.yml', 'log'].map((name) => path.join(folder, name));
  const address = `127.0.0.1:${await freePort()}`;
  const pool = servers.map((server) => `    - ${server}:1\n`).join('');
  fs.writeFileSync(configuration, `pool:\n  listen: ${address}\n  servers:\n${pool}`);
  const statistics = ['-a', '127.0.0.1', '-s', String(await freePort())];
  const child = spawn(command, ['-c', configuration, '-o', log, ...statistics], {
    env: { ...process.env, ...env },
    stdio: 'ignore',
  });
  const closed = once(child, 'close');
  function discard() {
    child.kill('SIGKILL');
    fs.rmSync(folder, { recursive: true, force: true });
  }
  process.once('exit', discard);
  while (!socketsOf(child.pid).some(({ local }) => local === address)) {
    await delay(2);
    if (child.exitCode !== null) throw new Error(`twemproxy ended: ${fs.readFileSync(log)}`);
  }
  return {
    address,
    async stop() {
      process.off('exit', discard);
      discard();
      await closed;
    },
  };
}

module.exports = { startTwemproxy };
