// docs/performance.svg: a bar for each rate, as a multiple of the fastest other client's.
const { OURS } = require('../clients');
const { rounded } = require('./metrics');
const { RACES, racedRates } = require('./sections');

const WIDTH = 820;
const PLOT = { left: 340, width: 420, top: 86 };
const ROW_HEIGHT = 21;
const BAR_HEIGHT = 14;
const GROUP_GAP = 10;
const COLORS = {
  ahead: '#2f6fb5',
  behind: '#d9822b',
  ink: '#1f2328',
  faint: '#d8dee4',
  stripe: '#f3f5f7',
};

/** @type {(name: string, attributes: object, content?: string) => string} */
function element(name, attributes, content = '') {
  const pairs = Object.entries(attributes).map(([key, value]) => ` ${key}="${value}"`);
  return `<${name}${pairs.join('')}>${content}</${name}>`;
}

const text = (x, y, content, more) => element('text', { x, y, ...more }, content);

/** @type {(y: number) => string} leads the eye from a row's title to its bar */
const stripe = (y) =>
  element('rect', {
    x: 20,
    y: y - (ROW_HEIGHT - BAR_HEIGHT) / 2,
    width: WIDTH - 30,
    height: ROW_HEIGHT,
    fill: COLORS.stripe,
  });

/** @type {(results: import('../run').Results) => string} */
function chart(results) {
  const rows = racedRates(results);
  // On a scale of powers of two, half as fast is as far from level as twice as fast.
  const powers = rows.map(({ ratio }) => Math.log2(ratio));
  const [least, most] = [Math.floor(Math.min(-1, ...powers)), Math.ceil(Math.max(1, ...powers))];
  const x = (power) => Math.round(PLOT.left + ((power - least) / (most - least)) * PLOT.width);

  function bar({ title, ratio }, y) {
    const [from, to] = [x(0), x(Math.log2(ratio))].sort((a, b) => a - b);
    const fill = ratio < 1 ? COLORS.behind : COLORS.ahead;
    const baseline = y + BAR_HEIGHT - 2;
    return [
      text(32, baseline, title.replaceAll('`', '')),
      element('rect', { x: from, y, width: to - from, height: BAR_HEIGHT, fill }),
      text(to + 6, baseline, `${rounded(ratio, 2)}×`),
    ];
  }

  const bars = [];
  const stripes = [];
  let bottom = PLOT.top - ROW_HEIGHT;
  for (const [section, heading] of Object.entries(RACES)) {
    bars.push(text(20, bottom + ROW_HEIGHT + 10, heading, { 'font-weight': 'bold' }));
    bottom += ROW_HEIGHT;
    for (const [i, row] of rows.filter((row) => row.section === section).entries()) {
      bars.push(...bar(row, (bottom += ROW_HEIGHT)));
      if (i % 2 === 0) stripes.push(stripe(bottom));
    }
    bottom += GROUP_GAP;
  }
  bottom += GROUP_GAP;
  const height = bottom + 32;

  const grid = Array.from({ length: most - least + 1 }, (_, i) => least + i).flatMap((power) => {
    const stroke = power === 0 ? COLORS.ink : COLORS.faint;
    const label = power < 0 ? `1/${2 ** -power}` : power === 0 ? 'level' : `${2 ** power}×`;
    return [
      element('line', { x1: x(power), x2: x(power), y1: PLOT.top, y2: bottom, stroke }),
      ...[PLOT.top - 8, bottom + 18].map((y) =>
        text(x(power), y, label, { 'text-anchor': 'middle' }),
      ),
    ];
  });

  const title = `${OURS}: calls a second, as a multiple of the fastest other client`;
  const parts = [
    element('title', {}, title),
    // Its own background keeps it readable on a dark page.
    element('rect', { width: WIDTH, height, fill: '#ffffff' }),
    text(20, 28, title, { 'font-size': 16, 'font-weight': 'bold' }),
    text(
      20,
      48,
      '100-byte values and 256 calls in flight, unless stated. The mix is 90% gets and 10% sets.',
    ),
    ...stripes,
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
