// This package's use of the machine: idle, under steady load, and in one very large call.
const { OURS } = require('../clients');
const { makeItems } = require('../data');
const { Store } = require('../store');
const { interleave, summarize } = require('./cell');

// As multiples of a round's length.
const IDLE_ROUNDS = 10;
const STEADY_STRETCH = 4;
const STRETCHES_PER_THIRD = 3;

/** Each takes seconds. */
const COLD_ROUNDS = 3;

/** As shares of the workload's keys. */
const SIZES = { '10,000 keys': 0.1, '100,000 keys': 1 };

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
  const { keys, values } = makeItems(prefix, workload);
  await new Store(servers).set(keys, values);
  // Both sizes fetch as many keys in all, so that each pays its share of garbage collection.
  const sample = (name) =>
    inFreshProcess(context, 'getMany', {
      prefix,
      count: SIZES[name] * keys.length,
      repeats: 2 / SIZES[name],
    });
  return { cells: await interleave(names, options.rounds, sample) };
}

/** @type {import('./cell').Measure} */
async function cold(context) {
  const { workload, names, options } = context;
  const sample = (name) => inFreshProcess(context, 'cold', { count: SIZES[name] * workload.keys });
  return { cells: await interleave(names, Math.min(options.rounds, COLD_ROUNDS), sample) };
}

/** @type {import('./cell').Measure} the first call is left out, since it runs uncompiled code */
async function stall({ servers, workload, options, start }) {
  const worker = await start('resources', { servers, workload });
  const sample = () => worker.call('stall');
  await sample();
  return { cells: await interleave([OURS], options.rounds, sample) };
}

/** @type {import('./cell').Measure} the first round connects, and so has a figure of its own */
async function footprint({ servers, routes, workload, options, start }) {
  const worker = await start('footprint', { servers, routes, workload });
  const sample = () => worker.call('round', { seconds: options.seconds });
  const connecting = summarize([await sample()]);
  return { cells: { connecting, ...(await interleave([OURS], options.rounds, sample)) } };
}

module.exports = { cold, footprint, idle, scale, stall, steady };
