// What this process holds, for children that run with the `measured` options.
const fs = require('node:fs');
const { setImmediate: nextTurn } = require('node:timers/promises');
const { FREED_IS_FREE } = require('../../support/child');

const MIB = 2 ** 20;

/** Options for a child that measures itself. */
const measured = { nodeArgs: ['--expose-gc'], env: FREED_IS_FREE };

const threads = () => fs.readdirSync('/proc/self/task').length;
const descriptors = () => fs.readdirSync('/proc/self/fd').length;

/** Finalizers run a turn after the collection that frees their object. */
async function collectGarbage() {
  for (let round = 0; round < 2; round++) {
    globalThis.gc();
    await nextTurn();
  }
}

/** Resident memory in MiB, once garbage is gone. */
async function residentMib() {
  await collectGarbage();
  return process.memoryUsage.rss() / MIB;
}

module.exports = { MIB, collectGarbage, descriptors, measured, residentMib, threads };
