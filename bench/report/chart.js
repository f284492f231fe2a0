// docs/performance.svg: a bar for each rate that has a target, as a multiple of the fastest peer's.
const { OURS } = require('../clients');
const { ratioText } = require('./judge');

const WIDTH = 860;
const PLOT = { left: 300, width: 440, top: 72 };
const ROW_HEIGHT = 26;
const BAR_HEIGHT = 16;
const COLORS = { met: '#2f6fb5', missed: '#d9822b', ink: '#1f2328', faint: '#d8dee4' };

/** @type {(name: string, attributes: object, content?: string) => string} */
function element(name, attributes, content = '') {
  const pairs = Object.entries(attributes).map(([key, value]) => ` ${key}="${value}"`);
  return `<${name}${pairs.join('')}>${content}</${name}>`;
}

const text = (x, y, content, more) => element('text', { x, y, ...more }, content);
const rule = (x, y1, y2, stroke, width) =>
  element('line', { x1: x, x2: x, y1, y2, stroke, 'stroke-width': width });

/** @type {(results: import('../run').Results) => string} */
function chart(results) {
  const rows = results.rows.filter((row) => row.section === 'targets' && row.metric === 'rate');
  const most = Math.ceil(Math.max(...rows.flatMap(({ ratio = 0, target }) => [ratio, target])));
  const x = (ratio) => Math.round(PLOT.left + (ratio / most) * PLOT.width);
  const bottom = PLOT.top + rows.length * ROW_HEIGHT;
  const height = bottom + 36;

  const step = Math.ceil(most / 15);
  const ticks = Array.from({ length: Math.floor(most / step) }, (_, i) => (i + 1) * step);
  const grid = [...new Set([1, ...ticks])].flatMap((tick) => [
    rule(x(tick), PLOT.top - 6, bottom, tick === 1 ? COLORS.ink : COLORS.faint, 1),
    text(x(tick), bottom + 18, `${tick}×`, { 'text-anchor': 'middle' }),
  ]);

  const bars = rows.flatMap((row, i) => {
    const { ratio = 0, target, met } = row;
    const y = PLOT.top + i * ROW_HEIGHT;
    const baseline = y + BAR_HEIGHT - 3;
    const fill = met === false ? COLORS.missed : COLORS.met;
    const label = `${ratioText(row)}${met === false ? ' missed' : ''}`;
    return [
      text(PLOT.left - 10, baseline, row.title.replaceAll('`', ''), { 'text-anchor': 'end' }),
      element('rect', { x: PLOT.left, y, width: x(ratio) - PLOT.left, height: BAR_HEIGHT, fill }),
      rule(x(target), y - 3, y + BAR_HEIGHT + 3, COLORS.ink, 3),
      text(x(Math.max(ratio, target, 1)) + 8, baseline, label),
    ];
  });

  const title = `${OURS}: calls a second, as a multiple of the fastest other client`;
  const parts = [
    element('title', {}, title),
    // Its own background keeps it readable on a dark page.
    element('rect', { width: WIDTH, height, fill: '#ffffff' }),
    text(20, 28, title, { 'font-size': 16, 'font-weight': 'bold' }),
    text(20, 48, 'The thin line is the fastest other client. The thick marks are the targets.'),
    ...grid,
    ...bars,
  ];
  const frame = {
    xmlns: 'http://www.w3.org/2000/svg',
    viewBox: `0 0 ${WIDTH} ${height}`,
    role: 'img',
    fill: COLORS.ink,
    'font-family': 'system-ui, sans-serif',
    'font-size': 13,
  };
  return `${element('svg', frame, `\n${parts.join('\n')}\n`)}\n`;
}

module.exports = { chart };
