// Runs the threaded core under ThreadSanitizer and fuzzes the batch decoder. Needs clang.
// Usage: node test/native/run.js [seconds for each]
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { setTimeout: delay } = require('node:timers/promises');
const { libmemcached } = require('../../deps');
const { startServer } = require('../../deps/server');

const seconds = process.argv[2] ?? '15';
const root = path.join(__dirname, '..', '..');
const output = path.join(root, 'build-native');
const core = (names) => names.map((name) => path.join('binding', 'client', name));

async function run(command, args, env) {
  const child = spawn(command, args, {
    cwd: root,
    stdio: 'inherit',
    env: { ...process.env, ...env },
  });
  const [code, signal] = await once(child, 'close');
  if (code !== 0) throw new Error(`${command} ended with ${signal ?? code}`);
}

async function compile(name, sanitizers, sources) {
  const { cflags, ldflags } = libmemcached();
  const program = path.join(output, name);
  const checks = [`-fsanitize=${sanitizers}`, '-fno-sanitize-recover=all'];
  const files = [path.join(__dirname, `${name}.cc`), ...sources];
  const flags = ['-std=c++17', '-O1', '-g', '-Ibinding', ...checks, ...cflags];
  await run('clang++', [...flags, ...files, '-o', program, ...ldflags]);
  return program;
}

async function stress() {
  const files = fs.readdirSync(path.join(root, 'binding', 'client'));
  const sources = core(files.filter((name) => name.endsWith('.cc') && name !== 'exports.cc'));
  const program = await compile('stress', 'thread', sources);
  const servers = [await startServer(), await startServer(), await startServer()];
  let running = true;
  const disturbing = (async () => {
    for (let turn = 0; running; turn++) {
      const server = servers[turn % servers.length];
      await (turn % 2 === 0 ? server.freeze() : server.kill());
      await delay(200);
      await (turn % 2 === 0 ? server.thaw() : server.start());
      await delay(400);
    }
  })();
  try {
    const args = [program, seconds, ...servers.map(({ port }) => String(port))];
    // ThreadSanitizer cannot start under the wide address randomisation of newer kernels.
    await run('setarch', ['-R', ...args], { TSAN_OPTIONS: 'halt_on_error=1' });
  } finally {
    running = false;
    await disturbing;
    await Promise.all(servers.map((server) => server.stop()));
  }
}

async function fuzz() {
  const sources = core(['batch_decoder.cc', 'schedule.cc', 'key_chains.cc']);
  const program = await compile('fuzz_batch', 'fuzzer,address,undefined', sources);
  const args = [
    `-max_total_time=${seconds}`,
    '-seed=1',
    '-verbosity=0',
    '-print_funcs=0',
    '-print_final_stats=1',
  ];
  await run('setarch', ['-R', program, ...args, `-artifact_prefix=${output}/`]);
}

fs.mkdirSync(output, { recursive: true });
stress()
  .then(fuzz)
  .catch((error) => {
    console.error(error.message);
    process.exitCode = 1;
  });
