// This package's use of CPU and memory: idle, under steady load, and in one very large call.
const { OURS } = require('../clients');
const { makeItems } = require('../data');
const { Store } = require('../store');
const { interleave, summarize } = require('./cell');

// As multiples of a round's length.
const IDLE_ROUNDS = 10;
const STEADY_STRETCH = 4;
const STRETCHES_PER_THIRD = 3;

const SIZES = { '10,000 keys': 10_000, '100,000 keys': 100_000 };

/** Memory that a process has once used would hide the next figure, so each gets a new process. */
async function inFreshProcess({ servers, workload, start }, method, argument) {
  const worker = await start('resources', { servers, workload });
  return worker.call(method, argument).finally(worker.stop);
}

/** @type {import('./cell').Measure} */
async function idle(context) {
  const seconds = context.options.seconds * IDLE_ROUNDS;
  return { cells: { [OURS]: summarize([await inFreshProcess(context, 'idle', { seconds })]) } };
}

/** @type {import('./cell').Measure} the first third lets the heap and the buffers reach their size */
async function steady({ servers, workload, options, start }) {
  const worker = await start('resources', { servers, workload });
  const seconds = options.seconds * STEADY_STRETCH;
  const cells = {};
  for (const name of ['first third', 'middle third', 'last third']) {
    const samples = [];
    while (samples.length < STRETCHES_PER_THIRD) {
      samples.push(await worker.call('steady', { seconds }));
    }
    cells[name] = summarize(samples);
  }
  return { cells };
}

/** @type {import('./cell').Measure} */
async function scale(context) {
  const { servers, workload, names, options } = context;
  const prefix = 'scale';
  const most = Math.max(...Object.values(SIZES));
  const { keys, values } = makeItems(prefix, { keys: most, bytes: workload.bytes });
  await new Store(servers).set(keys, values);
  // Both sizes fetch as many keys in all, so that each pays its share of garbage collection.
  const sample = (name) =>
    inFreshProcess(context, 'getMany', {
      prefix,
      count: SIZES[name],
      repeats: (2 * most) / SIZES[name],
    });
  return { cells: await interleave(names, options.rounds, sample) };
}

module.exports = { idle, scale, steady };
