// Runs a worker of this folder in a process of its own, and calls its methods from here.
// A worker is a module whose export turns options into an object of async methods.
const { fork } = require('node:child_process');
const { once } = require('node:events');

/**
 * @typedef {object} Worker
 * @property {(method: string, argument?: { seconds?: number }) => Promise<any>} call one at a time
 * @property {() => Promise<void>} stop
 */

/** How long past its own `seconds` a call may take before the worker counts as hung. */
const GRACE_MS = 60_000;

/** @type {(name: string, options: object) => Promise<Worker>} */
async function inProcess(name, options) {
  const methods = await require(`./${name}`)(options);
  return {
    call: async (method, argument) => methods[method](argument),
    stop: async () => methods.close?.(),
  };
}

/** @type {(name: string, options?: object, env?: object) => Promise<Worker>} */
async function inChild(name, options = {}, env = {}) {
  const child = fork(__filename, [name], {
    execArgv: [],
    env: { ...process.env, ...env },
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
  });
  let output = '';
  child.stderr.on('data', (text) => (output = (output + text).slice(-2000)));
  const closed = once(child, 'close');
  const ended = closed.then(([code, signal]) => ({
    error: { message: `its process ended with ${signal ?? code}\n${output}` },
  }));

  async function stop() {
    child.kill('SIGKILL');
    await closed;
  }

  async function call(method, argument) {
    const watchdog = setTimeout(
      () => {
        output += `${method} did not finish`;
        void stop();
      },
      GRACE_MS + (argument?.seconds ?? 0) * 1000,
    );
    const reply = new Promise((resolve) => child.once('message', resolve));
    // A send can fail only if the process has ended, which `ended` explains better.
    child.send({ method, argument }, () => {});
    const { result, error } = await Promise.race([reply, ended]);
    clearTimeout(watchdog);
    if (error) throw Object.assign(new Error(), error);
    return result;
  }

  try {
    await call('create', options);
  } catch (error) {
    await stop();
    throw error;
  }
  return { call, stop };
}

/** The child's side of `inChild`. */
function serve(name) {
  let methods = { create: async (options) => void (methods = await require(`./${name}`)(options)) };
  process.on('disconnect', () => process.exit());
  process.on('message', async ({ method, argument }) => {
    try {
      process.send({ result: await methods[method](argument) });
    } catch (error) {
      process.send({ error: { message: error.message ?? String(error), code: error.code } });
    }
  });
}

if (require.main === module) serve(process.argv[2]);

module.exports = { inChild, inProcess };
