// Fills and inspects the servers over a bare socket, so that no client checks its own writes.
const net = require('node:net');

const JSON_FLAGS = 2;
const KEYS_PER_GET = 100;

/** @type {(address: string) => net.Socket} */
function connect(address) {
  const [host, port] = address.split(':');
  return net.connect({ host, port: Number(port), noDelay: true });
}

/** @type {(address: string, commands: string[]) => Promise<string[]>} the lines of the replies */
async function send(address, commands) {
  const socket = connect(address).setEncoding('latin1');
  socket.write([...commands, 'quit', ''].join('\r\n'), 'latin1');
  let replies = '';
  for await (const chunk of socket) replies += chunk;
  return replies.split('\r\n').slice(0, -1);
}

class Store {
  #addresses;

  /** @param {string[]} addresses */
  constructor(addresses) {
    this.#addresses = addresses;
  }

  /** Clients place keys differently, so every server gets every change. */
  async #change(commands) {
    for (const address of this.#addresses) {
      const [complaint] = await send(address, commands);
      if (complaint) throw new Error(`memcached refused the benchmark's data: ${complaint}`);
    }
  }

  /** @type {(keys: string[], values: unknown[]) => Promise<void>} */
  set(keys, values) {
    return this.#change(
      keys.map((key, i) => {
        const [flags, data] =
          typeof values[i] === 'string' ? [0, values[i]] : [JSON_FLAGS, JSON.stringify(values[i])];
        return `set ${key} ${flags} 0 ${data.length} noreply\r\n${data}`;
      }),
    );
  }

  /** @type {(keys: string[]) => Promise<void>} */
  delete(keys) {
    return this.#change(keys.map((key) => `delete ${key} noreply`));
  }

  /** @type {(keys: string[]) => Promise<Map<string, { value: string, cas: string }>>} */
  async gets(keys) {
    const commands = [];
    for (let i = 0; i < keys.length; i += KEYS_PER_GET) {
      commands.push(`gets ${keys.slice(i, i + KEYS_PER_GET).join(' ')}`);
    }
    const hits = new Map();
    for (const address of this.#addresses) {
      const lines = await send(address, commands);
      for (let i = 0; i < lines.length; i++) {
        const [word, key, , , cas] = lines[i].split(' ');
        if (word === 'VALUE') hits.set(key, { value: lines[++i], cas });
      }
    }
    return hits;
  }
}

module.exports = { Store, connect };
