// The Markdown that is generated into the pages that publish.js lists, by the name of its marker.
const { OURS, PEERS } = require('../clients');
const { figureText, ratioText } = require('./judge');
const { rounded } = require('./metrics');
const { RACES, racedRates } = require('./sections');

/**
 * @typedef {import('../run').Results} Results
 * @typedef {import('./judge').Verdict} Verdict
 * @typedef {[heading: string, text: (row: Verdict, cells: object) => string]} Column
 */

const bold = (text) => `**${text}**`;

/** The README's rows, with titles that need no heading. The slowest row of all is added. */
const HEADLINES = {
  'far-mix-8': 'mix, 8 servers, 0.5 ms away',
  'mix-32': 'mix, 32 servers',
  twemproxy: 'mix, through twemproxy',
  'text-set': 'sets, a text-only server 0.5 ms away',
  'tls-mix': 'mix, one server over TLS',
  get: 'gets, one server',
  'get-1': 'one awaited get at a time',
};

/** @type {(results: Results, rows: Verdict[], columns: Column[]) => string} */
function table({ workloads }, rows, columns) {
  const body = rows.map((row) =>
    columns.map(([, text]) => text(row, workloads[row.workload].cells)),
  );
  const used = (_, i) => body.some((texts) => texts[i] !== '');
  const headings = columns.map(([heading]) => heading);
  return [headings, headings.map(() => '---'), ...body]
    .map((texts) => `| ${texts.filter(used).join(' | ')} |`)
    .join('\n');
}

/** @type {Column} */
const workload = ['Workload', (row) => row.title];

/** @type {Column} */
const ratio = ['Ratio', ratioText];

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
function conditions({ environment, run }) {
  const { date, cpu, cores, gigabytes, system, loadAverage, versions } = environment;
  const software = Object.entries(versions).map((entry) => entry.join(' '));
  return [
    `- Hardware: ${cpu}, ${cores} cores, ${gigabytes} GiB, ${system}.`,
    `- Software: ${software.join(', ')}.`,
    `- Run: ${date}, ${run.rounds} rounds of ${run.seconds} s, ${rounded(run.minutes, 2)} minutes` +
      ` in all, from a load average of ${loadAverage.toFixed(1)}.`,
  ].join('\n');
}

/** @type {(results: Results) => Record<string, string>} */
function methodBlocks({ workloads }) {
  const generatorCpu = workloads.http.cells[OURS].medians.generatorCpuPercent;
  const { 'middle third': middle, 'last third': last } = workloads.steady.cells;
  const steadyCalls = [...middle.rounds.calls, ...last.rounds.calls].reduce((a, b) => a + b);
  const roundTrip = (name) => rounded(workloads[name].roundTripMs, 2);
  const checks = [
    `- A bare round trip from Node takes ${roundTrip('text-set')} ms to a server "0.5 ms away",` +
      ` and ${roundTrip('rtt-get')} ms to one "1 ms away".`,
    `- The HTTP load generator uses ${Math.round(generatorCpu)}% of a core against ${OURS}.`,
    `- The two thirds of steady load that are compared make ${rounded(steadyCalls / 1e6, 2)} million calls.`,
  ];
  return { checks: checks.join('\n') };
}

/** @type {(results: Results) => Record<string, string>} */
function performanceBlocks(results) {
  const besidePeers = [workload, ours, ratio, ...PEERS.map(peer)];
  const besideOthers = [workload, ours, others, ratio];
  const tables = [...new Set(results.rows.map(({ section }) => section))].map((section) => {
    const rows = results.rows.filter((row) => row.section === section);
    return [section, table(results, rows, section in RACES ? besidePeers : besideOthers)];
  });
  return { ...Object.fromEntries(tables), conditions: conditions(results) };
}

/** @type {(results: Results) => Record<string, string>} */
function readmeBlocks(results) {
  const rates = racedRates(results);
  const rows = Object.entries(HEADLINES).flatMap(([id, title]) =>
    rates.filter((row) => row.id === id).map((row) => ({ ...row, title })),
  );
  const [slowest] = rates.toSorted((a, b) => a.ratio - b.ratio);
  if (!(slowest.id in HEADLINES)) rows.push(slowest);
  const columns = [
    workload,
    ['Calls a second', (row, cells) => rounded(cells[OURS].medians.rate)],
    ['Ratio', (row) => `${rounded(row.ratio, 2)}×`],
  ];
  return { speed: table(results, rows, columns) };
}

module.exports = { methodBlocks, performanceBlocks, readmeBlocks };
