// What a run prints as it goes.
const { contenders, figureText, gainOverBaseline } = require('./judge');
const { ratioText, resultText, settingsText, targetText } = require('./judge');
const { metrics } = require('./metrics');
const { racedRates } = require('./sections');

/** @typedef {import('../options').Options} Options */

/** @type {(row: import('./judge').Verdict, outcome: import('../measure/cell').Outcome, options: Options) => string} */
function line(row, { cells, roundTripMs }, { smoke }) {
  const { format } = metrics[row.metric];
  const target = targetText(row) && `(target ${targetText(row)})`;
  const verdict = smoke ? [] : [ratioText(row), target, resultText(row)].filter(Boolean);
  const figureLines = contenders(row).map((name) => {
    const { rounds, settings = {} } = cells[name];
    const figures = rounds?.[row.metric] ?? [];
    const range =
      figures.length > 1
        ? `${format(Math.min(...figures))} to ${format(Math.max(...figures))}`
        : '';
    const figure = figureText(row, cells[name]).padStart(12);
    return `  ${name.padEnd(17)}${figure}   ${range.padEnd(28)}${settingsText(settings)}`.trimEnd();
  });
  const heading = [`${row.id}: ${row.title.replaceAll('`', '')}`, ...verdict].join('  ');
  const relay = roundTripMs ? [`  a bare round trip takes ${metrics.ms.format(roundTripMs)}`] : [];
  const gain = smoke ? undefined : gainOverBaseline(row, cells);
  const baseline = gain ? [`  ${ratioText({ ratio: gain })} the baseline's speed`] : [];
  return [heading, ...figureLines, ...baseline, ...relay].join('\n');
}

/** @type {(label: string, rows: { id: string }[]) => string[]} a line, unless there are no rows */
const listed = (label, rows) =>
  rows.length > 0 ? [`${label}: ${rows.map(({ id }) => id).join(', ')}`] : [];

/** @type {(results: import('../run').Results) => string[]} */
function baselineSummary({ rows, workloads }) {
  const compared = rows
    .filter(({ baseline }) => baseline)
    .map((row) => ({ id: row.id, ratio: gainOverBaseline(row, workloads[row.workload].cells) }));
  if (compared.length === 0) return [];
  const slower = compared.filter(({ ratio }) => ratio < 1);
  return [
    `As fast as the baseline in ${compared.filter(({ ratio }) => ratio >= 1).length} of ${compared.length} rows.`,
    ...listed(
      'SLOWER',
      slower.map((row) => ({ id: `${row.id} ${ratioText(row)}` })),
    ),
    ...listed(
      'Not compared',
      compared.filter(({ ratio }) => ratio === undefined),
    ),
  ];
}

/** @type {(results: import('../run').Results, options: Options) => string} */
function summary(results, { smoke }) {
  const { rows, run } = results;
  const took = `\nTook ${Math.round(run.minutes * 60)} s.`;
  if (smoke) return `${took} A smoke run is too short to judge a target.`;
  const judged = rows.filter(({ met }) => met !== undefined);
  if (judged.length === 0) return [took, ...baselineSummary(results)].join('\n');
  const missed = judged.filter(({ met }) => !met);
  const tally = `${took} Met ${judged.length - missed.length} of ${judged.length} targets.`;
  const behind = racedRates({ rows }).filter(({ ratio }) => ratio < 1);
  return [
    tally,
    ...listed('MISSED', missed),
    ...listed('Behind a peer', behind),
    ...baselineSummary(results),
  ].join('\n');
}

module.exports = { line, summary };
