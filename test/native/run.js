// Runs the threaded core under ThreadSanitizer and fuzzes batches and replies. Needs clang.
// Usage: node test/native/run.js [seconds for each]
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { libmemcached } = require('../../deps/libmemcached');
const { BatchWriter } = require('../../dist/pool/transport/batch-writer');
const { Command, Op } = require('../../dist/store/command');
const { FAILING_NEW, engineSources, sourcesIn, withDisturbedServers } = require('./stress');

const seconds = process.argv[2] ?? '15';
const root = path.join(__dirname, '..', '..');
const output = path.join(root, 'build-native');

async function run(command, args, env) {
  const child = spawn(command, args, {
    cwd: root,
    stdio: 'inherit',
    env: { ...process.env, ...env },
  });
  const [code, signal] = await once(child, 'close');
  if (code !== 0) throw new Error(`${command} ended with ${signal ?? code}`);
}

async function compile(name, sanitizers, sources, linking = []) {
  const { cflags, ldflags } = libmemcached();
  const program = path.join(output, name);
  const checks = [`-fsanitize=${sanitizers}`, '-fno-sanitize-recover=all'];
  // ThreadSanitizer does not see pages move, so memory grows here as it does on other systems.
  const flags = [
    '-std=c++17',
    '-DMCN_WITHOUT_MREMAP',
    '-O1',
    '-g1',
    '-Ibinding',
    ...checks,
    ...cflags,
  ];
  const objects = [];
  for (const source of [path.join('test', 'native', `${name}.cc`), ...sources]) {
    objects.push(`${program}-${path.basename(source, '.cc')}.o`);
    await run('clang++', [...flags, '-c', source, '-o', objects.at(-1)]);
  }
  await run('clang++', [...checks, ...linking, ...objects, '-o', program, ...ldflags]);
  return program;
}

async function stress() {
  const program = await compile('stress', 'thread', engineSources, [FAILING_NEW]);
  // ThreadSanitizer cannot start under the wide address randomisation of newer kernels.
  await withDisturbedServers((ports) =>
    run('setarch', ['-R', program, seconds, ...ports], { TSAN_OPTIONS: 'halt_on_error=1' }),
  );
}

/** Chance is slow to make a valid batch, so the fuzzer starts from one of every command. */
function writeFirstInputs() {
  const folder = path.join(output, 'inputs');
  fs.rmSync(folder, { recursive: true, force: true });
  fs.mkdirSync(folder);
  const to = { namespace: '', namespaceBytes: 0, hashOffset: 0, route: '', routeBytes: 0 };
  for (const [name, op] of Object.entries(Op)) {
    for (const key of ['', 'key']) {
      const command = new Command(op, to, key, key.length);
      command.setValue('v');
      command.number = 1n;
      const file = path.join(folder, `${name}-${key}`);
      const submit = (batch, length) => fs.writeFileSync(file, batch.subarray(0, length));
      const writer = new BatchWriter({ submit });
      writer.write(0, command, key === '' ? 0 : undefined);
      writer.flush();
    }
  }
  return folder;
}

async function fuzz() {
  const sources = ['binding/client/batch_decoder.cc', ...sourcesIn('library')];
  const program = await compile('fuzz', 'fuzzer,address,undefined', sources);
  const args = [
    `-max_total_time=${seconds}`,
    '-seed=1',
    `-dict=${path.join(__dirname, 'fuzz.dict')}`,
    '-verbosity=0',
    '-print_funcs=0',
    '-print_final_stats=1',
    writeFirstInputs(),
  ];
  await run('setarch', ['-R', program, ...args, `-artifact_prefix=${output}/`]);
}

fs.mkdirSync(output, { recursive: true });
for (const check of [stress, fuzz]) {
  check().catch((error) => {
    console.error(error.message);
    process.exitCode = 1;
  });
}
