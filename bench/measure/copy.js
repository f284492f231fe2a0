// The command's `copy`, against storing the same items straight from memory.
const { startServer } = require('../../test/support/servers');
const { interleave } = require('./cell');

/** @type {import('./cell').Measure} each first round is left out, since it runs uncompiled code */
async function copy({ servers, workload, names, options, start }) {
  const target = await startServer({ args: ['-m', '1024'] });
  try {
    const worker = await start('copy', { servers, target: target.address, workload });
    for (const name of names) await worker.call(name);
    return { cells: await interleave(names, options.rounds, (name) => worker.call(name)) };
  } finally {
    await target.stop();
  }
}

module.exports = { copy };
