// What binding.gyp and CMakeLists.txt share. `node deps/flags.js <name>` prints one list.
const path = require('node:path');
const { libmemcached } = require('./libmemcached');
const { filesUnder, root, script } = require('./project');

const lists = {
  sources: () => filesUnder('binding', /\.cc$/),
  defines: () => [
    'NAPI_VERSION=8',
    'NAPI_CPP_EXCEPTIONS',
    // Without it, terminating a worker with calls in flight aborts the process.
    'NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS',
  ],
  cflags: () => [
    `-isystem${path.dirname(require.resolve('node-addon-api'))}`,
    ...libmemcached().cflags,
  ],
  ldflags() {
    const { ldflags } = libmemcached();
    if (process.platform === 'darwin') return ldflags;
    // The addon lies two folders below the root. It looks beside itself first, as a prebuild
    // needs, and names no folder of the project absolutely, so that the project can move.
    const movable = ldflags.map((flag) => flag.replace(`-rpath,${root}/`, '-rpath,$ORIGIN/../../'));
    return ['-Wl,-rpath,$ORIGIN', ...movable, '-ldl'];
  },
};

/** Quotes one word for a Makefile's shell command. @param {string} word */
const forMake = (word) => `'${word.replaceAll("'", "'\\''").replaceAll('$', '$$$$')}'`;

if (require.main === module) {
  script(() => {
    const [name, format] = process.argv.slice(2);
    const words = lists[name]();
    process.stdout.write(format === '--make' ? words.map(forMake).join(' ') : words.join('\n'));
  });
}

module.exports = lists;
