// What servers that have stopped answering cost the calls to the others.
const { interleave } = require('./cell');

/** In rounds' lengths: by default, long enough for the first calls to time out. */
const STRETCH = 5;

/** @type {import('./cell').Measure} */
async function frozen({ workload, servers, routes, freezable, names, options, start }) {
  const worker = await start('paced', { workload, servers, routes, victims: freezable.routes });
  await worker.call('load', { seconds: options.seconds });

  async function sample(name) {
    const load = { seconds: options.seconds * STRETCH };
    if (name === 'none frozen') return worker.call('load', load);
    await freezable.freeze();
    const figures = await worker.call('load', { ...load, frozen: true }).finally(freezable.thaw);
    await worker.call('recover');
    return figures;
  }

  return { cells: await interleave(names, options.rounds, sample) };
}

module.exports = { frozen };
