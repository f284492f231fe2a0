const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const os = require('node:os');
const path = require('node:path');
const { Worker } = require('node:worker_threads');
const { root } = require('../support/child');

/** Starts a server that it never stops, prints its port, and runs what arrives on its input. */
const OWNER = `
  require('memcached-native/testing').startServer().then(({ port }) => console.log(port));
  process.stdin.on('data', (code) => eval(String(code)));
`;

/** Resolves to the server's pid, and a promise that the server's end settles. */
async function watch(port) {
  const socket = net.connect(port, '127.0.0.1').on('error', () => {});
  const gone = new Promise((resolve) => socket.on('close', resolve));
  socket.write('stats\r\n');
  const [stats] = await once(socket, 'data');
  return { pid: Number(/STAT pid (\d+)/.exec(stats)[1]), gone };
}

let temporary;
beforeEach(() => (temporary = fs.mkdtempSync(path.join(os.tmpdir(), 'memcached-native-owner-'))));
afterEach(() => fs.rmSync(temporary, { recursive: true }));

test.each([
  ['runs out of work', (owner) => owner.stdin.end(), 0],
  ['calls process.exit', (owner) => owner.stdin.write('process.exit(3)'), 3],
  ['throws', (owner) => owner.stdin.write('throw new Error()'), 1],
  ['gets SIGTERM', (owner) => owner.kill('SIGTERM'), 'SIGTERM'],
  ['gets SIGKILL', (owner) => owner.kill('SIGKILL'), 'SIGKILL'],
  [
    'gets SIGKILL while the server is frozen',
    (owner, pid) => process.kill(pid, 'SIGSTOP') && owner.kill('SIGKILL'),
    'SIGKILL',
  ],
])('the server ends, and leaves no file, when its process %s', async (_, end, ending) => {
  const env = { ...process.env, TMPDIR: temporary, FORCE_COLOR: undefined };
  const owner = spawn(process.execPath, ['-e', OWNER], { cwd: root, env });
  const { pid, gone } = await watch(Number(await once(owner.stdout, 'data')));
  end(owner, pid);
  const [code, signal] = await once(owner, 'exit');
  expect(signal ?? code).toBe(ending);
  await gone;
  expect(fs.readdirSync(temporary)).toEqual([]);
});

test('the server ends with its worker thread', async () => {
  const worker = new Worker(
    `const { parentPort, workerData } = require('node:worker_threads');
    parentPort.on('message', () => {});
    require(workerData).startServer().then(({ port }) => parentPort.postMessage(port));`,
    { eval: true, workerData: require.resolve('memcached-native/testing') },
  );
  const { gone } = await watch((await once(worker, 'message'))[0]);
  await worker.terminate();
  await expect(gone).resolves.toBeDefined();
});
