// Loopback ports for tests, which stay free while their servers are down.
const { randomInt } = require('node:crypto');
const net = require('node:net');

/** Below the range from which the system gives out ports by itself. */
const FIRST = 20_000;
const LAST = 32_000;

/**
 * A process holds an even port by listening on the odd one after it, which other processes see.
 * @type {Map<number, net.Server>}
 */
const held = new Map();

/** @type {(port: number, host: string) => Promise<net.Server | undefined>} */
const listenIfFree = (port, host) =>
  new Promise((resolve, reject) => {
    const listener = net.createServer();
    listener.on('error', (error) => (error.code === 'EADDRINUSE' ? resolve() : reject(error)));
    listener.listen(port, host, () => resolve(listener.unref()));
  });

/** @returns {Promise<number>} a port that nothing listens on, held until `releasePort` or exit */
async function freePort(host = '127.0.0.1') {
  for (let attempt = 0; attempt < 1000; attempt++) {
    const port = 2 * randomInt(FIRST / 2, LAST / 2);
    const hold = await listenIfFree(port + 1, '127.0.0.1');
    const trial = hold && (await listenIfFree(port, host));
    if (trial) {
      await new Promise((resolve) => trial.close(resolve));
      held.set(port, hold);
      return port;
    }
    hold?.close();
  }
  throw new Error(`No port from ${FIRST} to ${LAST} is free`);
}

/** @param {number} port */
function releasePort(port) {
  held.get(port)?.close();
  held.delete(port);
}

module.exports = { freePort, releasePort };
