// What a run prints as it goes.
const { figureText, ratioText, resultText, settingsText, targetText } = require('./judge');
const { metrics } = require('./metrics');
const { racedRates } = require('./sections');

/** @typedef {import('../options').Options} Options */

/** @type {(row: import('./judge').Verdict, outcome: import('../measure/cell').Outcome, options: Options) => string} */
function line(row, { cells, roundTripMs }, { smoke }) {
  const { format } = metrics[row.metric];
  const target = targetText(row) && `(target ${targetText(row)})`;
  const verdict = smoke ? [] : [ratioText(row), target, resultText(row)].filter(Boolean);
  const contenders = [row.subject, ...row.against].map((name) => {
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
  return [heading, ...contenders, ...relay].join('\n');
}

/** @type {(label: string, rows: { id: string }[]) => string[]} a line, unless there are no rows */
const listed = (label, rows) =>
  rows.length > 0 ? [`${label}: ${rows.map(({ id }) => id).join(', ')}`] : [];

/** @type {(results: import('../run').Results, options: Options) => string} */
function summary({ rows, run }, { smoke }) {
  const took = `\nTook ${Math.round(run.minutes * 60)} s.`;
  if (smoke) return `${took} A smoke run is too short to judge a target.`;
  const judged = rows.filter(({ met }) => met !== undefined);
  if (judged.length === 0) return took;
  const missed = judged.filter(({ met }) => !met);
  const tally = `${took} Met ${judged.length - missed.length} of ${judged.length} targets.`;
  const behind = racedRates({ rows }).filter(({ ratio }) => ratio < 1);
  return [tally, ...listed('MISSED', missed), ...listed('Behind a peer', behind)].join('\n');
}

module.exports = { line, summary };
