// Runs clang-format and clang-tidy on the files named, or on all the project's C and C++.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const os = require('node:os');
const path = require('node:path');
const flags = require('../deps/flags');
const { filesUnder, root } = require('../deps/project');

/** @param {string} command @param {string[]} args */
async function check(command, args) {
  const [code] = await once(spawn(command, args, { stdio: 'inherit' }), 'close');
  if (code !== 0) process.exitCode = 1;
}

/** @param {string} file @returns {string[]} how the builds compile it */
function compilerFlags(file) {
  return [
    ...(file.endsWith('.c') ? ['-std=gnu11'] : ['-xc++', '-std=c++17']),
    ...['-Wall', '-Wextra', '-Wno-pragma-once-outside-header', '-fno-caret-diagnostics'],
    ...flags.defines().map((define) => `-D${define}`),
    `-I${path.join(root, 'binding')}`,
    `-isystem${require('node-api-headers').include_dir}`,
    ...flags.cflags(),
  ];
}

async function main() {
  const named = process.argv.slice(2);
  const all = ['binding', 'release', 'test', 'bench'].flatMap((folder) =>
    filesUnder(folder, /\.(cc?|h)$/),
  );
  const files = named.length > 0 ? named : all;
  await check('clang-format', ['--dry-run', '--Werror', ...files]);
  // A header is checked as part of each source that includes it.
  const sources = files.filter((file) => !file.endsWith('.h'));
  const queue = sources.length > 0 ? sources : files;
  const work = async () => {
    for (let file; (file = queue.shift());) {
      await check('clang-tidy', ['--quiet', file, '--', ...compilerFlags(file)]);
    }
  };
  await Promise.all(Array.from({ length: os.availableParallelism() }, work));
}

main();
