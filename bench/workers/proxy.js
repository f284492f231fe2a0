// A loopback proxy that holds every request back, as a network would, without limiting throughput.
const { once } = require('node:events');
const net = require('node:net');
const { connect } = require('../store');

// Node's timers count whole milliseconds and would add up to one more. So the proxy naps instead,
// briefly enough to notice new requests, and without spinning on a core that the clients need.
const NAP_MS = 0.1;
const never = new Int32Array(new SharedArrayBuffer(4));

/** @param {{ target: string, delayMs: number }} options */
module.exports = ({ target, delayMs }) => {
  /** @type {{ due: number, socket: net.Socket, data: Buffer }[]} */
  const held = [];

  function release() {
    Atomics.wait(never, 0, 0, Math.min(held[0].due - performance.now(), NAP_MS));
    while (held.length > 0 && held[0].due <= performance.now()) {
      const { socket, data } = held.shift();
      socket.write(data);
    }
    if (held.length > 0) setImmediate(release);
  }

  const proxy = net.createServer({ noDelay: true }, (client) => {
    const socket = connect(target);
    client.on('data', (data) => {
      if (held.push({ due: performance.now() + delayMs, socket, data }) === 1)
        setImmediate(release);
    });
    socket.pipe(client);
    // Clients are killed rather than closed, so a reset is the normal end of a connection.
    client.on('error', () => {}).on('close', () => socket.destroy());
    socket.on('error', () => client.destroy());
  });

  return {
    async listen() {
      await once(proxy.listen(0, '127.0.0.1'), 'listening');
      return `127.0.0.1:${proxy.address().port}`;
    },
  };
};
