// The ceiling: libmemcached called in batches by a C program, with no Node in the way.
const { execFileSync } = require('node:child_process');
const path = require('node:path');
const { libmemcached } = require('../../deps/libmemcached');
const { compile, programOf } = require('../compile');

const source = path.join(__dirname, 'libmemcached.c');
const program = programOf(source);

/** @type {import('.').Library} */
module.exports = {
  candidates: () => [{ threads: 1 }, { threads: 2 }, { threads: 4 }],

  async open({ servers: [server], settings: { threads }, workload, items: { keys, values } }) {
    const { operation, inFlight, keysPerCall = 1 } = workload;
    const verb = operation === 'set' ? 'set' : 'get';
    const batch = (inFlight * keysPerCall) / threads;
    const input = keys.map((key, i) => `${key} ${values[i]}\n`).join('');
    return {
      async drive(seconds) {
        const args = [server, verb, keys.length, threads, batch, seconds].map(String);
        const done = JSON.parse(execFileSync(program, args, { input, stdio: 'pipe' }));
        return { calls: done.items / keysPerCall, rate: done.items / keysPerCall / done.seconds };
      },
    };
  },

  compile() {
    const { cflags, ldflags } = libmemcached();
    compile(source, ['-pthread', ...cflags, ...ldflags]);
  },
};
