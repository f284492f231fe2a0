const { once } = require('node:events');
const net = require('node:net');

/** A text connection of the test's own: what a server holds, learnt without the client. */
class Witness {
  #socket;
  #input = Buffer.alloc(0);
  #waiting = [];
  #bytesSent = 0;

  /** @param {{ address: string, host?: string, port?: number, path?: string }} server */
  constructor({ address, host, port, path }) {
    this.address = address;
    this.#socket = net.connect(path ? { path } : { host, port, noDelay: true });
    this.#socket.on('data', (chunk) => {
      this.#input = Buffer.concat([this.#input, chunk]);
      this.#answer();
    });
  }

  #answer() {
    while (this.#waiting.length > 0) {
      const end = this.#input.indexOf('MN\r\n');
      if (end < 0) return;
      this.#waiting.shift()(this.#input.subarray(0, end));
      this.#input = this.#input.subarray(end + 4);
    }
  }

  /** The no-op `mn` marks where each reply ends. */
  #ask(...parts) {
    const request = Buffer.concat([...parts, '\r\nmn\r\n'].map((part) => Buffer.from(part)));
    this.#bytesSent += request.length;
    this.#socket.write(request);
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  /** @returns {Promise<{ data: Buffer, text: string, flags: number, ttl: number, cas: bigint } | undefined>} `ttl` is -1 for no expiry */
  async item(key) {
    const reply = await this.#ask(`mg ${key} v f t c`);
    if (reply.toString() === 'EN\r\n') return undefined;
    const start = reply.indexOf('\r\n') + 2;
    const header = reply.toString('latin1', 0, start);
    const [, flags, ttl, cas] = /^VA \d+ f(\d+) t(-?\d+) c(\d+)/.exec(header);
    const data = reply.subarray(start, -2);
    return { data, text: data.toString(), flags: +flags, ttl: +ttl, cas: BigInt(cas) };
  }

  /** Stores an item as another program would. */
  async put(key, data, flags = 0) {
    await this.#ask(`set ${key} ${flags} 0 ${Buffer.byteLength(data)}\r\n`, data);
  }

  async flush() {
    await this.#ask('flush_all');
  }

  /** @returns {Promise<number>} one of the server's counters */
  async stat(name) {
    const reply = await this.#ask('stats');
    return Number(new RegExp(`STAT ${name} (\\d+)`).exec(reply)[1]);
  }

  /** @returns {Promise<number>} how many bytes the server has read from everybody else */
  async bytesFromOthers() {
    const read = this.stat('bytes_read');
    const own = this.#bytesSent;
    return (await read) - own;
  }

  close() {
    this.#socket.destroy();
  }
}

/** Sends one command past the client, and resolves to the whole reply. */
async function ask(server, command) {
  const socket = net.connect(server.port, server.host);
  socket.write(`${command}\r\nquit\r\n`);
  return Buffer.concat(await socket.toArray()).toString();
}

/** Stores the value 'v' under a key that only the binary protocol can send. */
async function putOddKey({ host, port }, key) {
  const header = Buffer.alloc(32);
  header.writeUInt16BE(0x8001, 0);
  header.writeUInt16BE(Buffer.byteLength(key), 2);
  header.writeUInt8(8, 4);
  header.writeUInt32BE(8 + Buffer.byteLength(key) + 1, 8);
  const socket = net.connect({ host, port });
  socket.write(Buffer.concat([header, Buffer.from(key), Buffer.from('v')]));
  const [reply] = await once(socket, 'data');
  socket.destroy();
  if (reply.readUInt16BE(6) !== 0) throw new Error('The server did not store the item');
}

module.exports = { Witness, putOddKey, ask };
