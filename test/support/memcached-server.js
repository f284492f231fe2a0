// The server of `memcached-native/testing`, with the controls that the project's fault tests need.
const fs = require('node:fs');
const net = require('node:net');
const os = require('node:os');
const path = require('node:path');
const { setTimeout: delay } = require('node:timers/promises');
const { launch } = require('../../dist/testing/launch');
const { freePort, releasePort } = require('./ports');

class MemcachedServer {
  /** @type {import('../../dist/testing/supervisor').Supervised | undefined} */
  #process;
  #options;

  /** @param {{ args?: string[], env?: object, host?: string, unix?: boolean, udp?: boolean }} options */
  constructor(options) {
    this.#options = options;
    if (!options.unix) this.host = options.host ?? '127.0.0.1';
    else this.path = path.join(fs.mkdtempSync(path.join(os.tmpdir(), 'memcached-')), 'socket');
  }

  /** The server as the client names it: `host:port`, or the socket's path. */
  get address() {
    return this.path ?? `${net.isIPv6(this.host) ? `[${this.host}]` : this.host}:${this.port}`;
  }

  get pid() {
    return this.#process?.pid;
  }

  /** Starts the process; after `kill`, again on the same address and empty. */
  async start() {
    const { args = [], env, udp } = this.#options;
    if (this.path) fs.rmSync(this.path, { force: true });
    // A port that the system chose could go to another process between `kill` and `start`.
    else this.port ??= await freePort(this.host);
    const listener = this.path ? { path: this.path } : { host: this.host, port: this.port, udp };
    this.#process = (await launch(listener, args, env)).server;
  }

  /** Ends the process at once, as a crash would. */
  async kill() {
    // The supervisor would do it too, but only after the caller's next calls had gone out.
    this.#signal('SIGKILL');
    await this.#process?.kill();
  }

  async restart() {
    await this.kill();
    await this.start();
  }

  /** Leaves its connections open and silent until `thaw`. */
  async freeze() {
    this.#signal('SIGSTOP');
    const tasks = `/proc/${this.pid}/task`;
    const stopped = (id) => /\) T /.test(fs.readFileSync(`${tasks}/${id}/stat`, 'latin1'));
    while (fs.existsSync(tasks) && !fs.readdirSync(tasks).every(stopped)) await delay(1);
  }

  thaw() {
    this.#signal('SIGCONT');
  }

  /** Ends the process and removes its files. */
  async stop() {
    await this.kill();
    if (this.path) fs.rmSync(path.dirname(this.path), { recursive: true, force: true });
    else releasePort(this.port);
  }

  /** @param {NodeJS.Signals} signal */
  #signal(signal) {
    if (!this.#process || this.#process.ending !== undefined) return;
    try {
      process.kill(this.pid, signal);
    } catch (error) {
      // It has ended, and the news is on its way.
      if (error.code !== 'ESRCH') throw error;
    }
  }
}

/** @returns {Promise<MemcachedServer>} a server that is listening */
async function startServer(options = {}) {
  const server = new MemcachedServer(options);
  try {
    await server.start();
    return server;
  } catch (error) {
    await server.stop();
    throw error;
  }
}

module.exports = { startServer };
