const { median } = require('../statistics');

/**
 * What one contender did on one workload: figures, or the reason why there are none.
 * @typedef {object} Cell
 * @property {Record<string, number>} [medians] by metric
 * @property {Record<string, number[]>} [rounds] by metric
 * @property {import('../clients').Settings} [settings] those that were fastest
 * @property {{ settings: object, rate?: number, problem?: string }[]} [trials] all that were tried
 * @property {string} [problem] a few words for the table
 * @property {string} [error] the whole message, if the problem is a failure
 *
 * @typedef {import('../network').Network & Plan} Context
 *
 * @typedef {object} Plan
 * @property {import('../workloads').Workload} workload
 * @property {string[]} names the contenders that the chosen rows need
 * @property {import('../options').Options} options
 * @property {(name: string, options: object) => Promise<import('../workers').Worker>} start
 *
 * @typedef {{ cells: Record<string, Cell>, roundTripMs?: number }} Outcome
 * @typedef {(context: Context) => Promise<Outcome>} Measure
 */

/** @type {(samples: Record<string, number>[]) => Cell} */
function summarize(samples) {
  const cell = { medians: {}, rounds: {} };
  for (const metric of Object.keys(samples[0])) {
    const figures = samples.map((sample) => sample[metric]);
    cell.medians[metric] = median(figures);
    cell.rounds[metric] = figures;
  }
  return cell;
}

/** @type {(error: Error & { code?: string }) => Cell} */
const failure = ({ code, message }) => ({
  problem: code === 'WRONG_VALUE' ? 'wrong values' : 'failed',
  error: message,
});

/**
 * Gives each contender one round in turn, starting one further along each time, so that a slow
 * spell of the machine falls on all alike. A contender that fails drops out.
 * @param {string[]} names
 * @param {number} rounds
 * @param {(name: string, round: number) => Promise<Record<string, number>>} sample
 * @returns {Promise<Record<string, Cell>>}
 */
async function interleave(names, rounds, sample) {
  const samples = new Map(names.map((name) => [name, []]));
  const failures = new Map();
  for (let round = 0; round < rounds; round++) {
    for (let turn = 0; turn < names.length; turn++) {
      const name = names[(round + turn) % names.length];
      if (failures.has(name)) continue;
      try {
        samples.get(name).push(await sample(name, round));
      } catch (error) {
        failures.set(name, failure(error));
      }
    }
  }
  const cell = (name) => failures.get(name) ?? summarize(samples.get(name));
  return Object.fromEntries(names.map((name) => [name, cell(name)]));
}

module.exports = { failure, interleave, summarize };
