// A loopback proxy in front of a real memcached, which spoils the replies it is told to.
const { once } = require('node:events');
const net = require('node:net');
const { setTimeout: delay } = require('node:timers/promises');

const BINARY_REQUEST_MAGIC = 0x80;

/**
 * @typedef {object} Link One client connection, and the proxy's own to the server.
 * @property {net.Socket} client
 * @property {net.Socket} server
 * @property {boolean} binary Whether the client speaks the binary protocol on it.
 * @property {() => void} strike Records that the fault changed what the client saw.
 *
 * @typedef {(link: Link) => {
 *   request?: (bytes: Buffer) => void,
 *   reply?: (bytes: Buffer) => void,
 *   heal?: () => void,
 * }} Fault Takes over a link. A direction that it leaves out passes through.
 */

class FaultProxy {
  /** @type {{ bytes: Buffer, binary: boolean }[]} everything that clients have sent */
  requests = [];
  /** How often the current fault has changed what a client saw. */
  strikes = 0;
  #links = new Set();
  #listener = net.createServer({ noDelay: true }, (client) => this.#accept(client));
  #target;
  #injected;

  /** @param {{ host: string, port: number }} target */
  constructor({ host, port }) {
    this.#target = { host, port, noDelay: true };
  }

  async start() {
    await once(this.#listener.listen(0, '127.0.0.1'), 'listening');
    this.address = `127.0.0.1:${this.#listener.address().port}`;
  }

  /** How many client connections are open. */
  get connections() {
    return this.#links.size;
  }

  /** How often clients have sent `text`. */
  timesSent(text) {
    const all = Buffer.concat(this.requests.map(({ bytes }) => bytes));
    return all.toString('latin1').split(text).length - 1;
  }

  /**
   * Until `heal`, hands each connection to `fault` from its first request that holds `trigger`.
   * @param {Fault} fault
   */
  inject(fault, trigger = '') {
    this.strikes = 0;
    this.#injected = { fault, trigger };
  }

  heal() {
    this.#injected = undefined;
    for (const link of this.#links) {
      link.spoiler?.heal?.();
      link.spoiler = undefined;
    }
  }

  /** Closes every connection, as an idle timeout on the way would, and waits for the clients. */
  async dropConnections() {
    const closing = [...this.#links].map(({ client }) => {
      return new Promise((resolve) => client.once('close', resolve).destroy());
    });
    await Promise.all(closing);
  }

  async stop() {
    const closed = new Promise((resolve) => this.#listener.close(resolve));
    await this.dropConnections();
    await closed;
  }

  #accept(client) {
    const server = net.connect(this.#target);
    const link = { client, server, strike: () => this.strikes++ };
    this.#links.add(link);
    client.on('data', (bytes) => {
      link.binary ??= bytes[0] === BINARY_REQUEST_MAGIC;
      this.requests.push({ bytes, binary: link.binary });
      if (this.#injected && bytes.includes(this.#injected.trigger)) {
        link.spoiler ??= this.#injected.fault(link);
      }
      if (link.spoiler?.request) link.spoiler.request(bytes);
      else server.write(bytes);
    });
    server.on('data', (bytes) => {
      if (link.spoiler?.reply) link.spoiler.reply(bytes);
      else client.write(bytes);
    });
    client.on('close', () => {
      this.#links.delete(link);
      server.end();
    });
    server.on('close', () => client.end());
    // Resets are this proxy's trade, and `close` follows each.
    for (const socket of [client, server]) socket.on('error', () => {});
  }
}

/** @returns {Promise<FaultProxy>} a proxy to `server` that passes everything through for now */
async function startFaultProxy(server) {
  const proxy = new FaultProxy(server);
  await proxy.start();
  return proxy;
}

/** Sends what `piecesOf` makes of each reply, in order, with a pause before each piece. */
function paced(piecesOf, pauseMs) {
  return ({ client, strike }) => {
    let sending = Promise.resolve();
    let offset = 0;
    return {
      reply(bytes) {
        strike();
        for (const piece of piecesOf(bytes, offset)) {
          sending = sending.then(async () => {
            if (!client.writable) return;
            await delay(pauseMs);
            client.write(piece);
          });
        }
        offset += bytes.length;
      },
    };
  };
}

const endings = {
  close: (client) => client.end(),
  reset: (client) => client.resetAndDestroy(),
  silence: () => {},
};

/** @satisfies {Record<string, (...settings: never[]) => Fault>} */
const faults = {
  /** The server acts at once, but its replies arrive only when the proxy heals. */
  late:
    () =>
    ({ client, strike }) => {
      const held = [];
      return {
        reply: (bytes) => strike(held.push(bytes)),
        heal: () => held.forEach((bytes) => client.write(bytes)),
      };
    },

  /** Each reply takes `ms` longer. */
  slow: (ms) => paced((bytes) => [bytes], ms),

  /** Replies arrive `size` bytes at a time. */
  drip: (size, pauseMs) =>
    paced(function* (bytes) {
      for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
    }, pauseMs),

  /** The server acts, but only `length` bytes come back before a close, a reset or silence. */
  cutOff:
    (length, ending) =>
    ({ client, server, strike }) => {
      let left = length;
      return {
        reply(bytes) {
          if (left < 0) return;
          client.write(bytes.subarray(0, left));
          left -= bytes.length;
          if (left >= 0) return;
          strike();
          // A stream with a hole in it must not come back to life when the proxy heals.
          server.removeAllListeners('data').resume();
          endings[ending](client);
        },
      };
    },

  /** The server never sees the request. `answer(binary)` comes back instead, once. */
  answer:
    (answer) =>
    ({ client, binary, strike }) => {
      strike();
      client.write(answer(binary));
      return { request() {} };
    },
};

module.exports = { faults, startFaultProxy };
