// `npm run release [folder]`: a tarball with prebuilds for x64 and arm64. Needs Debian 12.
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { compileAddon } = require('../deps/addon');
const { unpack } = require('../deps/apt');
const { SetupError, TO_STDERR, root, run, script, which } = require('../deps/project');
const { missing } = require('../deps/system');
const { makePrebuild } = require('./prebuild');

/** By Node's name for the processor. */
const TARGETS = {
  x64: { architecture: 'amd64', compiler: 'x86_64-linux-gnu-g++', from: 'g++-x86-64-linux-gnu' },
  arm64: {
    architecture: 'arm64',
    compiler: 'aarch64-linux-gnu-g++',
    from: 'g++-aarch64-linux-gnu',
  },
};

/**
 * Runs in a copy of the sources with an empty `.deps/`, so each release takes the libraries'
 * latest security updates, and nothing from the system's own folders.
 * @param {keyof TARGETS} arch
 */
function buildHere(arch) {
  const packages = { debian: 'libmemcached-dev libsasl2-dev libsasl2-modules' };
  const take = (name) => /^lib(memcached|hashkit|sasl2|ssl\d)/.test(name);
  unpack('libmemcached', packages, { architecture: TARGETS[arch].architecture, take });
  compileAddon();
  const faults = makePrebuild(`linux-${arch}`);
  if (faults.length > 0) {
    throw new SetupError(`The ${arch} prebuild is unfit for a release. ${faults.join(' ')}`);
  }
}

/** @param {keyof TARGETS} arch @param {string} copy @returns {string} its `prebuilds/` */
function buildInCopy(arch, copy) {
  for (const name of ['binding', 'binding.gyp', 'deps', 'release']) {
    fs.cpSync(path.join(root, name), path.join(copy, name), { recursive: true });
  }
  fs.symlinkSync(path.join(root, 'node_modules'), path.join(copy, 'node_modules'));
  const target = { CXX: TARGETS[arch].compiler, npm_config_arch: arch };
  const env = { ...process.env, ...target, MEMCACHED_NATIVE_DEPS: 'unpack' };
  const args = [path.join(copy, 'release', 'tarball.js'), `--here=${arch}`];
  run(process.execPath, args, { ...TO_STDERR, env });
  return path.join(copy, 'prebuilds');
}

/** @param {string} destination @returns {string} the tarball */
function release(destination) {
  for (const [arch, { compiler, from }] of Object.entries(TARGETS)) {
    const debian = arch === process.arch ? 'g++' : from;
    if (!which(compiler)) throw missing(`A release needs ${compiler}.`, { debian });
  }
  const work = fs.mkdtempSync(path.join(os.tmpdir(), 'memcached-native-release-'));
  process.once('exit', () => fs.rmSync(work, { recursive: true, force: true }));
  // npm decides what else the package holds. Only the prebuilds are replaced.
  const [{ filename }] = JSON.parse(run('npm', ['pack', '--json', '--pack-destination', work]));
  run('tar', ['-xzf', filename], { cwd: work });
  const prebuilds = path.join(work, 'package', 'prebuilds');
  fs.rmSync(prebuilds, { recursive: true, force: true });
  for (const arch of Object.keys(TARGETS)) {
    fs.cpSync(buildInCopy(arch, path.join(work, arch)), prebuilds, { recursive: true });
  }
  const tarball = path.resolve(destination, filename);
  const input = run('find', ['package', '-type', 'f'], { cwd: work }).split(/^/m).sort().join('');
  run('tar', ['--owner=0', '--group=0', '-czf', tarball, '-T', '-'], { cwd: work, input });
  return tarball;
}

script(() => {
  const [argument = '.'] = process.argv.slice(2);
  if (argument.startsWith('--here=')) buildHere(argument.slice('--here='.length));
  else console.log(release(argument));
});
