// Small items that stand for huge values. Each is read in a process with a capped heap, which a
// missing limit would exhaust or stall.
const { fork } = require('node:child_process');
const path = require('node:path');
const { times } = require('../support/lists');

const joined = (count, part) => times(count, part).join('');
const byte = String.fromCharCode;
const IGBINARY = '\0\0\0\x02';

/** The running process for each size of heap. One that died is replaced for the next test. */
const readers = new Map();
afterAll(() => readers.forEach((child) => child.kill('SIGKILL')));

function readerWith(heapMb) {
  if (!readers.get(heapMb)?.connected) {
    const execArgv = [`--max-old-space-size=${heapMb}`];
    readers.set(heapMb, fork(path.join(__dirname, 'reader.js'), { execArgv }));
  }
  return readers.get(heapMb);
}

/** An item is parts of `[text, repeats]`, so that the message stays short. */
function decodeInChild(codec, flags, parts, heapMb = 1024) {
  const child = readerWith(heapMb).removeAllListeners('exit');
  child.send({ codec, flags, parts });
  return new Promise((resolve) => {
    child.once('message', resolve).once('exit', (code, signal) => resolve(`${signal ?? code}`));
  });
}

test.each([
  ['serialize', 'phpCodec', 4, [['a:1:{i:0;', 1e5], ['N;'], ['}', 1e5]]],
  ['igbinary', 'phpCodec', 5, [[IGBINARY], ['\x14\x01\x06\0', 1e5], ['\0']]],
  [
    'JSON',
    'phpCodec',
    6,
    [
      ['[', 1e5],
      [']', 1e5],
    ],
  ],
  ['pickle lists', 'pylibmcCodec', 1, [['\x80\x02'], ['](', 1e5], ['e', 1e5], ['.']]],
  ['structured data', 'structuredCodec', 0x4000, [['\x01'], ['\x91', 1e5], ['\0']]],
  ['pickle tuples', 'pylibmcCodec', 1, [['\x80\x02N'], ['\x85', 1e5], ['.']]],
])('deep nesting in %s is refused', async (_, ...item) => {
  expect(await decodeInChild(...item)).toMatch(/^DECODE_FAILURE.*more than 512 deep/);
});

// Each level holds the one before it twice.
const doubling = (head, reference) =>
  `a:60:{i:0;${head}:0:{}${joined(59, (i) => `i:${i + 1};${head}:2:{i:0;${reference(i)};i:1;${reference(i)};}`)}}`;

test.each([
  ['serialize arrays', 'phpCodec', 4, doubling('a', (i) => `R:${i + 2}`)],
  ['serialize objects', 'phpCodec', 4, doubling('O:1:"A"', (i) => `R:${i + 2}`)],
  [
    'igbinary',
    'phpCodec',
    5,
    `${IGBINARY}\x14\x3c\x06\0\x14\0${joined(59, (i) => `\x06${byte(i + 1)}\x14\x02\x06\0\x01${byte(i + 1)}\x06\x01\x01${byte(i + 1)}`)}`,
  ],
  ['a pickle', 'pylibmcCodec', 1, `\x80\x02N${'q\0h\0\x86'.repeat(60)}.`],
])(
  'references that double at each level in %s are refused unbuilt',
  async (_, codec, flags, text) => {
    expect(await decodeInChild(codec, flags, [[text]], 32)).toMatch(
      /^DECODE_FAILURE.*5000000 keys/,
    );
  },
);

test('many references to long bytes are refused', async () => {
  const parts = [['\x80\x03](B\0\0\x10\0'], ['a', 2 ** 20], ['q\0'], ['h\0', 1e5], ['e.']];
  expect(await decodeInChild('pylibmcCodec', 1, parts)).toMatch(/^DECODE_FAILURE.*67108864 bytes/);
});

test('many calls that make bytes of one long text are refused', async () => {
  const head = [['\x80\x02(c_codecs\nencode\nq\0(V'], ['a', 2 ** 20], ['\nVlatin1\ntq\x01R']];
  const parts = [...head, ['h\0h\x01R', 1e5], ['l.']];
  expect(await decodeInChild('pylibmcCodec', 1, parts)).toMatch(/^DECODE_FAILURE.*strings expand/);
});

test('arrays that each claim a million items are refused unbuilt', async () => {
  const parts = [['\x01'], ['\xdd\0\x10\0\0', 500], ['\0', 2 ** 20]];
  expect(await decodeInChild('structuredCodec', 0x4000, parts, 32)).toMatch(/5000000 keys/);
});

test('a long list that begins with itself is refused', async () => {
  const parts = [['\x80\x02]q\0(h\0'], ['N', 1e6], ['e.']];
  expect(await decodeInChild('pylibmcCodec', 1, parts)).toMatch(/^DECODE_FAILURE.*5000000 keys/);
});

test('more values than the cap are refused while they are parsed', async () => {
  const parts = [['\x80\x02]('], ['N', 6e7], ['e.']];
  expect(await decodeInChild('pylibmcCodec', 1, parts, 256)).toMatch(/5000000 keys.*near byte/);
});

test('objects with one large integer key each take little memory', async () => {
  const parts = [['['], ['{"1000":0},', 1e5], ['0]']];
  expect(await decodeInChild('phpCodec', 6, parts, 256)).toBe('read 100001');
});

test('a long run of digits that is no float is refused without backtracking', async () => {
  expect(await decodeInChild('phpCodec', 2, [['1', 1e6], ['x']])).toMatch(/^DECODE_FAILURE.*float/);
});
