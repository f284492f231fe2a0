// A seeded random walk over all of Handle, with wrong arguments and orders, in child processes.
//   node test/handle/walk/run.js [seconds] [first seed]
// With WALK_TRACE=1 a failure shows the last calls before it.
const dgram = require('node:dgram');
const { once } = require('node:events');
const net = require('node:net');
const path = require('node:path');
const { Handle } = require('memcached-native');
const { runNode } = require('../../support/child');
const { startSaslServer, startServer } = require('../../support/servers');
const { configure, statistic } = require('../support');
const { INJECTED_LIMIT } = require('./data');

const SECONDS_PER_SEED = 20;
const HANG_MS = 40_000;
const host = '127.0.0.1';

/** Holds a port's UDP side too, so that no datagram can reach a stranger. */
async function holdUdp(port) {
  const socket = dgram.createSocket('udp4').bind(port, host);
  await once(socket, 'listening');
  return { stop: () => socket.close() };
}

async function startFaulty(onConnection) {
  const sockets = new Set();
  const server = net.createServer((socket) => {
    sockets.add(socket.on('error', () => {}).on('close', () => sockets.delete(socket)));
    onConnection(socket);
  });
  await once(server.listen(0, host), 'listening');
  const stop = () => {
    for (const socket of sockets) socket.destroy();
    server.close();
  };
  return { host, port: server.address().port, stop };
}

async function startAll(started) {
  const keep = async (starting) => started[started.push(await starting) - 1];
  const healthy = [
    await keep(startServer({ udp: true })),
    await keep(startServer({ udp: true })),
    await keep(startServer({ unix: true })),
    await keep(startServer({ udp: true, args: ['-M', '-m', '2'] })),
  ];
  const sasl = await keep(startSaslServer());
  const silent = await keep(startFaulty((socket) => socket.resume()));
  const resetting = await keep(
    startFaulty((socket) => socket.once('data', () => socket.resetAndDestroy())),
  );
  for (const { port } of [sasl, silent, resetting]) await keep(holdUdp(port));
  const missing = ['-missing', '-too-long'.repeat(20)].map((end) => ({
    path: healthy[2].path + end,
  }));
  return { healthy, faulty: [sasl, silent, resetting, ...missing], credentials: sasl.credentials };
}

/** Walks one seed until `limits.seconds` or `limits.calls`. Resolves to its counts, or rejects. */
async function walk(seed, limits) {
  const started = [];
  try {
    const { healthy, faulty, credentials } = await startAll(started);
    const plain = (servers) =>
      servers.map((server) => ({ name: server.path ?? host, port: server.port ?? 0 }));
    const input = { seed, ...limits, healthy: plain(healthy), faulty: plain(faulty), credentials };
    const { code, signal, stdout, stderr } = await runNode(
      ['--expose-gc', path.join(__dirname, 'walker.js'), JSON.stringify(input)],
      { timeoutMs: limits.seconds * 1000 + HANG_MS },
    );
    if (code !== 0)
      throw new Error(`Seed ${seed} ended with ${signal ?? code}:\n${stderr.slice(-6000)}`);
    for (const server of healthy) {
      const handle = new Handle(configure([server]));
      const limit = statistic(handle, 'limit_maxbytes');
      handle.free();
      if (!(limit > 0) || limit === INJECTED_LIMIT)
        throw new Error(`Seed ${seed} ran data as a command`);
    }
    return JSON.parse(stdout);
  } finally {
    await Promise.all(started.map((each) => each.stop()));
  }
}

async function main(seconds = 60, firstSeed = 1) {
  let total = 0;
  for (let seed = firstSeed, left = seconds; left > 0; seed++, left -= SECONDS_PER_SEED) {
    const { calls, thrown, checked } = await walk(seed, {
      seconds: Math.min(left, SECONDS_PER_SEED),
    });
    console.log(`seed ${seed}: ${calls} calls, ${thrown} thrown, ${checked} replies checked`);
    total += calls;
  }
  console.log(`${total} calls with no crash, hang, injected command or wrong reply`);
}

if (require.main === module) void main(...process.argv.slice(2).map(Number));

module.exports = { walk };
