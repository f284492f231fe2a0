// Values that are stored in chunks: their speed, what they cost small calls, and their memory.
const { interleave } = require('./cell');

const SIZES = { '900 KB': 900_000, '5 MB': 5_000_000 };
const bytes = SIZES['5 MB'];

/** In rounds' lengths: a p99 needs more calls than a rate does. */
const STRETCH = 3;

/** A measure that calls `method` of one worker, after a round that warms it up. */
function inOneProcess(method, argumentOf) {
  return async ({ servers, workload, names, options, start }) => {
    const worker = await start('large', { servers, workload });
    const sample = (name) => worker.call(method, argumentOf(name, options.seconds));
    for (const name of names) await sample(name);
    return { cells: await interleave(names, options.rounds, sample) };
  };
}

/** @type {import('./cell').Measure} */
const largeRate = inOneProcess('rate', (name, seconds) => ({ bytes: SIZES[name], seconds }));

/** @type {import('./cell').Measure} */
const largeP99 = inOneProcess('beside', (name, seconds) => ({
  bytes,
  isApart: name === 'second client',
  seconds: seconds * STRETCH,
}));

/** @type {import('./cell').Measure} each read is the first large one of a new process */
async function largeMemory({ servers, workload, names, options, start }) {
  const writer = await start('large', { servers, workload });
  await writer.call('store', { bytes });
  async function sample(name) {
    if (name === 'the value') return { megabytes: bytes / 2 ** 20 };
    const reader = await start('large', { servers, workload });
    return reader.call('peak', { bytes }).finally(reader.stop);
  }
  return { cells: await interleave(names, options.rounds, sample) };
}

module.exports = { largeMemory, largeP99, largeRate };
