const fs = require('node:fs');
const path = require('node:path');
const { filesUnder } = require('../deps/project');
const { outputOf, root } = require('./support/child');
const {
  aimedAt,
  anchors,
  codeBlocks,
  needsPostgres,
  promisedOutput,
  relativeLinks,
} = require('./support/markdown');
const { startServer } = require('./support/servers');
const { withoutTypes } = require('./types/strip');

const read = (file) => fs.readFileSync(path.resolve(root, file), 'utf8');
const manual = filesUnder('docs', /\.md$/);
const pages = ['README.md', 'CONTRIBUTING.md', 'bench/README.md', ...manual];
const blocksOf = (page, language) =>
  codeBlocks(read(page), language).map((block) => ({ page, language, ...block }));
// Outside the guide, a `ts` block is a fragment.
const examples = [
  ...pages.flatMap((page) => blocksOf(page, 'js')),
  ...blocksOf('docs/guide.md', 'ts'),
].filter((example) => !needsPostgres(example));

async function runOnFreshServer(argsFor) {
  const server = await startServer();
  try {
    return await outputOf(argsFor(server.address), { env: { MEMCACHED_SERVERS: server.address } });
  } finally {
    await server.stop();
  }
}

test.each(["new Memcached('localhost:11211')", 'new Memcached()'])('%s is not run', (code) => {
  expect(() => aimedAt('127.0.0.1:40000', code)).toThrow('default port');
});

test.each(examples)('the example at $page:$line runs and prints what it says', async (example) => {
  const { code, language } = example;
  const stdout = await runOnFreshServer((address) => [
    '--input-type=module',
    '-e',
    aimedAt(address, language === 'ts' ? withoutTypes(code) : code),
  ]);
  expect(stdout).toMatch(promisedOutput(code));
});

test('promised output must appear whole and in order', () => {
  const promised = promisedOutput('log(a); // -> 1\nlog(b); // -> { n: [ 2 ] }');
  expect('1\nother\n{\n  n: [ 2 ]\n}\n').toMatch(promised);
  expect('11\n{ n: [ 2 ] }\n').not.toMatch(promised);
  expect('{ n: [ 2 ] }\n1\n').not.toMatch(promised);
});

test('the quick start shows real results', async () => {
  const stdout = await runOnFreshServer(() => ['examples/quick-start.mjs']);
  expect(stdout).toMatch(/name: 'Ada'[^]+ 42\n[^]+BAD_KEY_PROVIDED[^]+ 10000 hits/);
});

test.each(pages)('every relative link in %s leads somewhere', (page) => {
  const broken = relativeLinks(read(page)).filter((link) => {
    const [file, fragment] = link.split('#');
    const target = path.resolve(root, file ? path.join(path.dirname(page), file) : page);
    if (!fs.existsSync(target)) return true;
    return fragment && target.endsWith('.md') && !anchors(read(target)).includes(fragment);
  });
  expect(broken).toEqual([]);
});

test('the README links to every page of the manual', () => {
  const linked = relativeLinks(read('README.md')).map((link) => link.split('#')[0]);
  expect(manual.filter((page) => !linked.includes(page))).toEqual([]);
});
