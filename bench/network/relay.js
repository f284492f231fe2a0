// Puts servers at a distance, through relay.c.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const path = require('node:path');
const { createInterface } = require('node:readline');
const { compile } = require('../compile');
const { median } = require('../statistics');
const { connect } = require('../store');

/**
 * @param {string[]} targets loopback addresses
 * @param {number} delayMs added to each round trip
 * @returns {Promise<{ addresses: string[], stop: () => Promise<void> }>} an address for each target
 */
async function startRelay(targets, delayMs) {
  const ports = targets.map((address) => address.split(':')[1]);
  const program = compile(path.join(__dirname, 'relay.c'));
  const child = spawn(program, [String(Math.round(delayMs * 1000)), ...ports], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const closed = once(child, 'close');
  for await (const line of createInterface(child.stdout)) {
    return {
      addresses: line.split(' ').map((port) => `127.0.0.1:${port}`),
      async stop() {
        child.kill('SIGKILL');
        await closed;
      },
    };
  }
  throw new Error('the delay relay did not start');
}

/** @type {(address: string) => Promise<number>} the median of bare round trips */
async function roundTripMs(address) {
  const socket = connect(address);
  const times = [];
  while (times.length < 50) {
    const start = performance.now();
    socket.write('version\r\n');
    await once(socket, 'data');
    times.push(performance.now() - start);
  }
  socket.destroy();
  return median(times);
}

module.exports = { roundTripMs, startRelay };
