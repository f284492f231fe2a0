// A fleet of processes whose callers all ask for one cold key at once.
const { percentile } = require('../statistics');
const { interleave } = require('./cell');

const PROCESSES = 8;
const CALLERS = 500;
/** Time for the order to reach every process before any of them starts. */
const NOTICE_MS = 50;

/** @type {import('./cell').Measure} */
async function herd({ servers, names, options, start }) {
  const fleet = await Promise.all(
    Array.from({ length: PROCESSES }, () => start('herd', { servers, names })),
  );
  let herds = 0;

  async function charge(name) {
    const order = { name, key: `cold:${herds++}`, callers: CALLERS };
    const startAt = Date.now() + NOTICE_MS;
    const calls = fleet.map((worker) => worker.call('charge', { ...order, startAt }));
    // A worker takes one call at a time, so a failure must not start the next herd early.
    await Promise.allSettled(calls);
    const reports = await Promise.all(calls);
    const waits = reports.flatMap((report) => report.waits);
    return {
      loads: reports.reduce((sum, report) => sum + report.loads, 0),
      p99Ms: percentile(waits, 0.99),
    };
  }

  const warmUp = await interleave(names, 1, charge);
  const able = names.filter((name) => !warmUp[name].problem);
  return { cells: { ...warmUp, ...(await interleave(able, options.rounds, charge)) } };
}

module.exports = { herd };
