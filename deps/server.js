// A private memcached process on a free loopback port or a Unix socket.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const os = require('node:os');
const path = require('node:path');
const { setTimeout: delay } = require('node:timers/promises');
const { memcached } = require('.');

const START_TIMEOUT_MS = 20_000;
// A sanitizer preloaded for the addon has no business in the server.
const NO_PRELOAD = { LD_PRELOAD: undefined };
const running = new Set();
process.once('exit', () => running.forEach((child) => child.kill('SIGKILL')));

/** @returns {Promise<number>} a loopback port that nothing listens on */
async function freePort(host = '127.0.0.1') {
  const listener = net.createServer().listen(0, host);
  await once(listener, 'listening');
  const { port } = listener.address();
  await new Promise((resolve) => listener.close(resolve));
  return port;
}

class MemcachedServer {
  #child;
  #options;
  #folder = fs.mkdtempSync(path.join(os.tmpdir(), 'memcached-'));

  /** @param {{ args?: string[], env?: object, host?: string, unix?: boolean, udp?: boolean }} options */
  constructor(options) {
    this.#options = options;
    // As root, memcached changes to `nobody` before it writes its port file and socket.
    fs.chmodSync(this.#folder, 0o777);
    if (options.unix) this.path = path.join(this.#folder, 'socket');
    else this.host = options.host ?? '127.0.0.1';
  }

  /** The server as the client names it: `host:port`, or the socket's path. */
  get address() {
    return this.path ?? `${net.isIPv6(this.host) ? `[${this.host}]` : this.host}:${this.port}`;
  }

  get pid() {
    return this.#child?.pid;
  }

  /** Starts the process; after `kill`, again on the same address and empty. */
  async start() {
    const { args = [], env, udp } = this.#options;
    const port = this.path ? undefined : (this.port ?? (await freePort(this.host)));
    const listen = this.path
      ? ['-s', this.path]
      : ['-l', this.host, '-p', String(port), '-U', String(udp ? port : 0)];
    const user = process.getuid() === 0 ? ['-u', 'nobody'] : [];
    // memcached writes this file once it listens, so nobody else's port is ever probed.
    const ready = this.path ?? path.join(this.#folder, 'ports');
    fs.rmSync(ready, { force: true });
    const binary = memcached();
    const child = spawn(binary.command, [...user, ...listen, '-t', '1', ...args], {
      env: { ...process.env, ...NO_PRELOAD, ...binary.env, ...env, MEMCACHED_PORT_FILENAME: ready },
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    let output = '';
    child.stderr.on('data', (text) => (output = (output + text).slice(-2000)));
    child.on('error', (error) => (output += error.message));
    running.add(child);
    child.once('close', () => running.delete(child));
    this.#child = child;
    const deadline = Date.now() + START_TIMEOUT_MS;
    while (!fs.existsSync(ready)) {
      if (!running.has(child) || Date.now() > deadline) {
        await this.kill();
        throw new Error(`memcached did not start: ${output}`);
      }
      await delay(2);
    }
    this.port = port;
  }

  /** Ends the process at once, as a crash would. */
  async kill() {
    if (!running.has(this.#child)) return;
    const closed = once(this.#child, 'close');
    this.#child.kill('SIGKILL');
    await closed;
  }

  async restart() {
    await this.kill();
    await this.start();
  }

  /** Leaves its connections open and silent until `thaw`. */
  async freeze() {
    this.#child.kill('SIGSTOP');
    const tasks = `/proc/${this.pid}/task`;
    const stopped = (id) => /\) T /.test(fs.readFileSync(`${tasks}/${id}/stat`, 'latin1'));
    while (fs.existsSync(tasks) && !fs.readdirSync(tasks).every(stopped)) await delay(1);
  }

  thaw() {
    this.#child.kill('SIGCONT');
  }

  /** Ends the process and removes its files. */
  async stop() {
    await this.kill();
    fs.rmSync(this.#folder, { recursive: true, force: true });
  }
}

/** @returns {Promise<MemcachedServer>} a server that is listening */
async function startServer(options = {}) {
  for (let attempt = 1; ; attempt++) {
    const server = new MemcachedServer(options);
    try {
      await server.start();
      return server;
    } catch (error) {
      await server.stop();
      // Another process can take the port between its choice and memcached's start.
      if (attempt === 5 || !/in use/.test(error.message)) throw error;
    }
  }
}

module.exports = { freePort, startServer };
