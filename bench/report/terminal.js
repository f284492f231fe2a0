// What a run prints as it goes.
const { figureText, ratioText, resultText, settingsText, targetText } = require('./judge');
const { metrics } = require('./metrics');

/** @typedef {import('../options').Options} Options */

/** @type {(row: import('./judge').Verdict, cells: object, options: Options) => string} */
function line(row, cells, { smoke }) {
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
  return [heading, ...contenders].join('\n');
}

/** @type {(results: import('../run').Results, options: Options) => string} */
function summary({ rows, run }, { smoke }) {
  const took = `\nTook ${Math.round(run.minutes * 60)} s.`;
  if (smoke) return `${took} A smoke run is too short to judge a target.`;
  const judged = rows.filter(({ met }) => met !== undefined);
  if (judged.length === 0) return took;
  const missed = judged.filter(({ met }) => !met).map(({ id }) => id);
  const tally = `${took} Met ${judged.length - missed.length} of ${judged.length} targets.`;
  return missed.length > 0 ? `${tally} MISSED: ${missed.join(', ')}` : tally;
}

module.exports = { line, summary };
