// Compiles the addon with node-gyp, redoing only what has changed.
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const flags = require('./flags');
const { SetupError, TO_STDERR, root, run, which } = require('./project');
const { family, missing } = require('./system');

const build = path.join(root, 'build');
const addon = path.join(build, 'Release', 'memcached_native.node');
const nodePrefix = path.join(process.execPath, '..', '..');

function checkTools() {
  if (process.platform === 'win32') {
    throw new SetupError('memcached-native does not build on Windows. Use it under WSL.');
  }
  const { CXX, PYTHON, npm_config_python: python } = process.env;
  const absent = [!CXX && 'c++', 'make', !PYTHON && !python && 'python3'].filter(
    (tool) => tool && !which(tool),
  );
  if (absent.length === 0) return;
  const problem = `Compiling memcached-native needs a toolchain; not found: ${absent.join(', ')}.`;
  if (family() === 'macos') {
    throw new SetupError(`${problem}\nInstall it with:\n  xcode-select --install`);
  }
  throw missing(problem, {
    debian: 'g++ make python3',
    fedora: 'gcc-c++ make python3',
    rhel: 'gcc-c++ make python3',
    alpine: 'g++ make python3',
    arch: 'gcc make python',
  });
}

/** @param {string[]} args runs the project's node-gyp, or the package manager's, or npm's */
function nodeGyp(args) {
  const entry = path.join('node_modules', 'node-gyp', 'bin', 'node-gyp.js');
  const script = [
    path.join(root, entry),
    process.env.npm_config_node_gyp,
    path.join(nodePrefix, 'lib', 'node_modules', 'npm', entry),
  ].find((file) => file?.endsWith('.js') && fs.existsSync(file));
  const [command, ...before] = script ? [process.execPath, script] : ['node-gyp'];
  run(command, [...before, ...args, '--loglevel=error'], TO_STDERR);
}

function configure() {
  const gyp = fs.readFileSync(path.join(root, 'binding.gyp'), 'utf8');
  const settings = JSON.stringify([gyp, ...Object.values(flags).map((list) => list())]);
  const record = path.join(build, 'settings.json');
  if (!fs.existsSync(record)) {
    // Whatever is there is another tool's build, such as CMake's.
    fs.rmSync(build, { recursive: true, force: true });
  } else if (fs.readFileSync(record, 'utf8') === settings) return;
  // Most installations of Node.js carry their headers. Without them, node-gyp downloads a copy.
  const local = fs.existsSync(path.join(nodePrefix, 'include', 'node', 'common.gypi'));
  const headers = local && !process.env.npm_config_nodedir ? [`--nodedir=${nodePrefix}`] : [];
  nodeGyp(['configure', ...headers]);
  fs.writeFileSync(record, settings);
}

/** @returns {boolean} whether the addon was linked anew */
function compileAddon() {
  checkTools();
  configure();
  const linkedAt = () => fs.statSync(addon, { throwIfNoEntry: false })?.mtimeMs;
  const before = linkedAt();
  const jobs = Number(process.env.JOBS) || os.availableParallelism();
  run('make', ['--no-print-directory', '-C', build, `-j${jobs}`, 'BUILDTYPE=Release'], TO_STDERR);
  return linkedAt() !== before;
}

module.exports = { addon, compileAddon };
