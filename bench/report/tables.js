// The Markdown that is generated into docs/performance.md, by the name of its marker.
const { OURS, PEERS } = require('../clients');
const { figureText, ratioText, resultText, targetText } = require('./judge');
const { rounded } = require('./metrics');

/**
 * @typedef {import('../run').Results} Results
 * @typedef {import('./judge').Verdict} Verdict
 * @typedef {[heading: string, text: (row: Verdict, cells: object) => string]} Column
 */

const bold = (text) => `**${text}**`;
const code = (text) => `\`${text}\``;

/** @type {(results: Results, section: string, columns: Column[]) => string} */
function table({ rows, workloads }, section, columns) {
  const body = rows
    .filter((row) => row.section === section)
    .map((row) => columns.map(([, text]) => text(row, workloads[row.workload].cells)));
  const used = (_, i) => body.some((texts) => texts[i] !== '');
  const headings = columns.map(([heading]) => heading);
  return [headings, headings.map(() => '---'), ...body]
    .map((texts) => `| ${texts.filter(used).join(' | ')} |`)
    .join('\n');
}

/** @type {Column[]} */
const naming = [
  ['Row', (row) => code(row.id)],
  ['Workload', (row) => row.title],
];

/** @type {Column[]} */
const judging = [
  ['Ratio', ratioText],
  ['Target', targetText],
  ['Result', (row) => (row.met === false ? bold(resultText(row)) : resultText(row))],
];

/** @type {Column} */
const ours = [OURS, (row, cells) => figureText(row, cells[row.subject])];

/** @type {(name: string) => Column} */
const peer = (name) => [
  name,
  (row, cells) => (name === row.best ? bold : String)(figureText(row, cells[name])),
];

/** @type {Column} */
const others = [
  'Against',
  (row, cells) => row.against.map((name) => `${name}: ${figureText(row, cells[name])}`).join('; '),
];

/** @type {(results: Results) => string} */
function conditions({ environment, run, workloads }) {
  const { date, cpu, cores, gigabytes, system, loadAverage, versions } = environment;
  const software = Object.entries(versions).map((entry) => entry.join(' '));
  const generatorCpu = workloads.http.cells[OURS].medians.generatorCpuPercent;
  const { 'middle third': middle, 'last third': last } = workloads.steady.cells;
  const steadyCalls = [...middle.rounds.calls, ...last.rounds.calls].reduce((a, b) => a + b);
  return [
    `- Hardware: ${cpu}, ${cores} cores, ${gigabytes} GiB, ${system}.`,
    `- Software: ${software.join(', ')}.`,
    `- Run: ${date}, ${run.rounds} rounds of ${run.seconds} s, ${rounded(run.minutes, 2)} minutes`,
    `  in all, from a load average of ${loadAverage.toFixed(1)}.`,
    `- A bare round trip through the delay proxy takes ${rounded(workloads['rtt-get'].roundTripMs)} ms.`,
    `- The HTTP load generator uses ${Math.round(generatorCpu)}% of a core against ${OURS}.`,
    `- The two thirds compared in \`steady-memory\` make ${rounded(steadyCalls / 1e6, 2)} million calls.`,
  ].join('\n');
}

/** @type {(results: Results) => Record<string, string>} */
function blocks(results) {
  const besidePeers = [...naming, ours, ...judging, ...PEERS.map(peer)];
  const besideOthers = [...naming, ours, others, ...judging];
  return {
    chart: '![Speed as a multiple of the fastest other client, by workload](performance.svg)',
    targets: table(results, 'targets', besidePeers),
    reported: table(results, 'reported', besidePeers),
    ceiling: table(results, 'ceiling', besideOthers),
    stampede: table(results, 'stampede', besideOthers),
    resources: table(results, 'resources', besideOthers),
    conditions: conditions(results),
  };
}

module.exports = { blocks };
