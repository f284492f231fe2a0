const { spawn } = require('node:child_process');
const path = require('node:path');

const root = path.join(__dirname, '..', '..');

/** For a child that measures its memory: AddressSanitizer would hold on to what has been freed. */
const FREED_IS_FREE = { ASAN_OPTIONS: `${process.env.ASAN_OPTIONS ?? ''}:quarantine_size_mb=1` };

/** Runs Node in the project's root. Resolves to how it ended; one that overstays is killed. */
function runNode(args, { env, timeoutMs = 100_000, cwd = root, node = process.execPath } = {}) {
  const child = spawn(node, args, {
    cwd,
    // jest asks its workers for colour, which would change what `console.log` prints.
    env: { ...process.env, FORCE_COLOR: undefined, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
    timeout: timeoutMs,
    killSignal: 'SIGKILL',
  });
  let stdout = '';
  let stderr = '';
  child.stdout.setEncoding('utf8').on('data', (text) => (stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (stderr += text));
  return new Promise((resolve, reject) => {
    child.on('error', reject);
    child.on('close', (code, signal) => resolve({ code, signal, stdout, stderr }));
  });
}

/**
 * Runs `main(input)` in a process of its own, which must then exit by itself with code 0.
 * `main` is sent as text, so it uses `require` and nothing from its surroundings.
 * Resolves to its result, through JSON.
 */
async function inChild(main, input, { nodeArgs = [], ...options } = {}) {
  const program = `Promise.resolve((${main})(${JSON.stringify(input)})).then((result) => {
    process.stdout.write('\\n' + JSON.stringify({ result }));
  });`;
  const { code, signal, stdout, stderr } = await runNode([...nodeArgs, '-e', program], options);
  const last = stdout.slice(stdout.lastIndexOf('\n') + 1);
  if (code !== 0 || !last.startsWith('{')) {
    throw new Error(`The child ended with ${signal ?? code} and no result:\n${stdout}\n${stderr}`);
  }
  return JSON.parse(last).result;
}

/** Like `runNode`, for a program that must exit by itself with code 0. Resolves to its output. */
async function outputOf(args, options) {
  const { code, signal, stdout, stderr } = await runNode(args, options);
  if (code !== 0) throw new Error(`The child ended with ${signal ?? code}:\n${stdout}\n${stderr}`);
  return stdout;
}

module.exports = { FREED_IS_FREE, inChild, outputOf, root, runNode };
