// Holds a row's figures against its target, and puts the result into words.
const { metrics, rounded } = require('./metrics');

/**
 * @typedef {import('../measure/cell').Cell} Cell
 * @typedef {import('../rows').Row & { best?: string, ratio?: number, met?: boolean }} Verdict
 *   `met` is absent for a row with no target, or with nothing to compare
 */

/** @type {(row: import('../rows').Row, cells: Record<string, Cell>) => Verdict} */
function judge(row, cells) {
  const { subject, against, metric, target, limit, allowance = 0 } = row;
  const figure = (name) => cells[name].medians?.[metric];
  if (figure(subject) === undefined) return { ...row, met: false };
  if (limit !== undefined) return { ...row, met: figure(subject) <= limit };

  const sign = metrics[metric].moreIsBetter ? 1 : -1;
  const [best] = against
    .filter((name) => figure(name) !== undefined)
    .sort((a, b) => sign * (figure(b) - figure(a)));
  const ratio = best && figure(subject) / figure(best);
  if (target === undefined || !best) return { ...row, best, ratio };
  const met = sign * (figure(subject) - target * figure(best)) + allowance >= 0;
  return { ...row, best, ratio, met };
}

/** @type {(row: import('../rows').Row) => string[]} */
const contenders = ({ subject, baseline, against }) => [
  subject,
  ...(baseline ? [baseline] : []),
  ...against,
];

/**
 * Above 1 if the subject beats the baseline, whichever way the metric runs.
 * @type {(row: import('../rows').Row, cells: Record<string, Cell>) => number | undefined}
 */
function gainOverBaseline({ subject, baseline, metric }, cells) {
  const [ours, theirs] = [subject, baseline].map((name) => cells[name]?.medians?.[metric]);
  if (ours === undefined || theirs === undefined) return undefined;
  return metrics[metric].moreIsBetter ? ours / theirs : theirs / ours;
}

/** @type {(row: Verdict, cell: Cell) => string} one contender's figure, or why it has none */
const figureText = ({ metric }, { problem, medians }) =>
  problem ?? metrics[metric].format(medians[metric]);

/** @type {(row: Verdict) => string} */
const ratioText = ({ ratio }) => (ratio === undefined ? '' : `${rounded(ratio)}×`);

/** @type {(row: Verdict) => string} */
function targetText({ metric, target, limit, allowance }) {
  const { format, moreIsBetter } = metrics[metric];
  if (limit !== undefined) return `≤ ${format(limit)}`;
  if (target === undefined) return '';
  return `${moreIsBetter ? '≥' : '≤'} ${target}×${allowance ? ` + ${format(allowance)}` : ''}`;
}

/** @type {(row: Verdict) => string} */
const resultText = ({ met }) => (met === undefined ? '' : met ? 'met' : 'MISSED');

/** @type {(settings: object) => string} */
const settingsText = (settings) =>
  Object.entries(settings)
    .map(([name, value]) => `${name}=${value}`)
    .join(' ');

module.exports = {
  contenders,
  figureText,
  gainOverBaseline,
  judge,
  ratioText,
  resultText,
  settingsText,
  targetText,
};
