// `npm run bench`. It fails if this package errs or returns a wrong value, not for a missed target.
const { BASELINES, OURS, PEERS } = require('./clients');
const { environment } = require('./environment');
const { install } = require('./install');
const { measure } = require('./measure');
const { USAGE, parseOptions } = require('./options');
const { contenders, judge } = require('./report/judge');
const { line, summary } = require('./report/terminal');
const workloads = require('./workloads');

/**
 * @typedef {object} Results
 * @property {import('./environment').Environment} environment
 * @property {{ rounds: number, seconds: number, minutes: number }} run
 * @property {import('./report/judge').Verdict[]} rows
 * @property {Record<string, import('./measure/cell').Outcome>} workloads
 */

const THIRD_PARTIES = [...PEERS, 'cache-manager', ...Object.values(BASELINES)];

/** @type {(options: import('./options').Options) => Promise<Results>} */
async function run(options) {
  const { rows, rounds, seconds } = options;
  const measuredOn = environment();
  const start = performance.now();
  const outcomes = {};
  const verdicts = [];
  for (const row of rows) {
    const sharing = rows.filter(({ workload }) => workload === row.workload);
    const names = new Set(sharing.flatMap(contenders));
    outcomes[row.workload] ??= await measure(workloads[row.workload], [...names], options);
    verdicts.push(judge(row, outcomes[row.workload].cells));
    console.log(line(verdicts.at(-1), outcomes[row.workload], options));
  }
  const minutes = (performance.now() - start) / 60_000;
  return {
    environment: measuredOn,
    run: { rounds, seconds, minutes },
    rows: verdicts,
    workloads: outcomes,
  };
}

/** @type {(results: Results) => boolean} prints every error; true if one of them is ours */
function reportErrors(results) {
  let ours = false;
  for (const [workload, { cells }] of Object.entries(results.workloads)) {
    for (const [name, { problem, error }] of Object.entries(cells)) {
      if (error === undefined) continue;
      console.error(`${workload}, ${name}: ${problem}: ${error}`);
      ours ||= !THIRD_PARTIES.includes(name);
    }
  }
  return ours;
}

async function main() {
  let options;
  try {
    options = parseOptions(process.argv.slice(2));
  } catch (error) {
    console.error(`${error.message}\n\n${USAGE}`);
    return 2;
  }
  if (options.help) {
    console.log(USAGE);
    return 0;
  }
  install();
  const results = await run(options);
  console.log(summary(results, options));
  if (reportErrors(results)) {
    console.error(`${OURS} failed${options.publish ? ', so nothing was published' : ''}`);
    return 1;
  }
  if (options.publish) await require('./report/publish').publish(results);
  return 0;
}

// The servers are stopped on `exit`, which a signal would otherwise skip.
process.once('SIGINT', () => process.exit(130)).once('SIGTERM', () => process.exit(143));
main().then((code) => (process.exitCode = code));
