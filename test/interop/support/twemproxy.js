const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { freePort } = require('../../support/servers');
const { until } = require('../../support/waiting');

const TCP_LISTEN = '0A';

/** Whether that very process listens on `port`, found without connecting to anyone's. */
function listens(pid, port) {
  const local = `0100007F:${port.toString(16).toUpperCase().padStart(4, '0')}`;
  const rows = fs.readFileSync('/proc/net/tcp', 'latin1').split('\n');
  const socket = rows
    .map((row) => row.trim().split(/\s+/))
    .find(([, address, , state]) => address === local && state === TCP_LISTEN);
  const inodeOf = (descriptor) =>
    fs.statSync(`/proc/${pid}/fd/${descriptor}`, { throwIfNoEntry: false })?.ino;
  return fs
    .readdirSync(`/proc/${pid}/fd`)
    .map(inodeOf)
    .includes(Number(socket?.[9]) || -1);
}

/** Debian's `nutcracker` in front of `servers`, with its statistics on loopback too. `start` stops it. */
async function startTwemproxy(start, servers, settings = '') {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'twemproxy-'));
  const [configuration, log, pid] = ['pool.yml', 'log', 'pid'].map((name) =>
    path.join(folder, name),
  );
  const port = await freePort();
  const address = `127.0.0.1:${port}`;
  const pool = servers.map((server) => `    - ${server.address}:1\n`).join('');
  fs.writeFileSync(configuration, `pool:\n  listen: ${address}\n${settings}  servers:\n${pool}`);
  const statistics = ['-a', '127.0.0.1', '-s', String(await freePort())];
  const child = spawn('nutcracker', ['-c', configuration, '-o', log, '-p', pid, ...statistics], {
    env: { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` },
    stdio: 'ignore',
  });
  await once(child, 'spawn');
  const closed = once(child, 'close');
  const proxy = start.adopt({
    address,
    host: '127.0.0.1',
    port,
    async stop() {
      child.kill('SIGKILL');
      await closed;
      fs.rmSync(folder, { recursive: true, force: true });
    },
  });
  await until(() => {
    if (child.exitCode !== null) throw new Error(`nutcracker ended: ${fs.readFileSync(log)}`);
    return listens(child.pid, port);
  });
  return proxy;
}

module.exports = { startTwemproxy };
