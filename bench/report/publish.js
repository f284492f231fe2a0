// Writes a run's results, its chart and its tables.
// Run by itself, it draws the chart and the tables again from bench/results.json.
const fs = require('node:fs');
const path = require('node:path');
const prettier = require('prettier');
const { chart } = require('./chart');
const { methodBlocks, performanceBlocks, readmeBlocks } = require('./tables');

const root = path.join(__dirname, '..', '..');
const RESULTS = path.join(root, 'bench', 'results.json');
const PAGES = {
  'docs/performance.md': performanceBlocks,
  'bench/README.md': methodBlocks,
  'README.md': readmeBlocks,
};
const CHART = path.join(root, 'docs', 'performance.svg');

/** @type {(filepath: string, text: string) => Promise<void>} */
async function writeFormatted(filepath, text) {
  const style = await prettier.resolveConfig(filepath);
  fs.writeFileSync(filepath, await prettier.format(text, { ...style, filepath }));
}

/** @type {(file: string, page: string, name: string, content: string) => string} */
function fill(file, page, name, content) {
  const [open, close] = [`<!-- generated: ${name} -->`, `<!-- end: ${name} -->`];
  const [from, to] = [page.indexOf(open), page.indexOf(close)];
  if (from < 0 || to < from) throw new Error(`${file} needs ${open} and then ${close}`);
  return `${page.slice(0, from)}${open}\n\n${content}\n\n${page.slice(to)}`;
}

/** @type {(results: import('../run').Results) => Promise<void>} */
async function draw(results) {
  fs.writeFileSync(CHART, chart(results));
  for (const [file, blocksOf] of Object.entries(PAGES)) {
    let page = fs.readFileSync(path.join(root, file), 'utf8');
    for (const block of Object.entries(blocksOf(results))) page = fill(file, page, ...block);
    await writeFormatted(path.join(root, file), page);
  }
}

const drawSaved = () => draw(JSON.parse(fs.readFileSync(RESULTS, 'utf8')));

/** @type {(results: import('../run').Results) => Promise<void>} */
async function publish(results) {
  const shorten = (_, value) =>
    typeof value === 'number' && !Number.isInteger(value) ? Number(value.toPrecision(5)) : value;
  // The results are saved first, so that a fault in the page does not cost the run.
  await writeFormatted(RESULTS, JSON.stringify(results, shorten));
  await drawSaved();
}

if (require.main === module) void drawSaved();

module.exports = { publish };
