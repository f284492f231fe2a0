const { runNode } = require('../support/child');

/**
 * Runs `main(open, input)` as a whole program, where `open(options)` makes a client of `server`.
 * Its timeouts outlast the test, so a program that waits for one is killed and shows as a signal.
 * `main` is sent as text. Resolves to how the program ended and the lines it printed.
 */
async function runScript(server, main, input) {
  const defaults = { servers: server.address, timeoutMs: 600_000, connectTimeoutMs: 600_000 };
  const opener = `(options) =>
    new (require('memcached-native').Memcached)({ ...${JSON.stringify(defaults)}, ...options })`;
  const program = `
    /** Runs a function like \`main\` in a worker thread. */
    globalThis.inWorker = (main, input) => new (require('node:worker_threads').Worker)(
      \`(\${main})(\${${JSON.stringify(opener)}}, \${JSON.stringify(input)})\`, { eval: true });
    (${main})(${opener}, ${JSON.stringify(input)});`;
  const { code, signal, stdout, stderr } = await runNode(['-e', program]);
  return { ended: signal ?? code, stderr, printed: stdout.split('\n').slice(0, -1) };
}

/** What {@link runScript} gives for a program that printed these lines and ended well. */
const cleanly = (...printed) => ({ ended: 0, stderr: '', printed });

module.exports = { cleanly, runScript };
