const { execFileSync } = require('node:child_process');
const path = require('node:path');
const { returnCodes } = require('memcached-native');
const { startServer } = require('../support/servers');
const { Script } = require('./differential/script');
const { compile, configure, useFolder, useHandles } = require('./support');

const STEPS = 3000;
const folder = useFolder();
const open = useHandles();
let reference;
let servers = [];

beforeAll(() => {
  reference = compile(path.join(__dirname, 'differential', 'reference.c'), folder);
});
afterEach(() => Promise.all(servers.map((server) => server.stop())));

/** Results from several servers arrive in any order. */
const normalized = (outcome) => outcome.split('|').sort().join('|');

test.each([
  { seed: 1, count: 1, options: '' },
  { seed: 2, count: 3, options: '--SUPPORT-CAS' },
  // At a watermark C gives a server only 50 ms to answer, which a busy machine can exceed.
  { seed: 3, count: 2, options: '--BUFFER-REQUESTS --IO-BYTES-WATERMARK=2000000000' },
  { seed: 4, count: 1, options: '--NOREPLY --TCP-NODELAY' },
  { seed: 5, count: 1, options: '--BINARY-PROTOCOL --TCP-NODELAY' },
  { seed: 6, count: 3, options: '--BINARY-PROTOCOL --TCP-NODELAY --HASH=MD5' },
])('Handle agrees with C on $count servers with "$options"', async ({ seed, count, options }) => {
  // Each side gets new servers, so that even the cas tokens are the same.
  // Whether a server pads a shrinking counter depends on its background threads, so it has none.
  const args = ['-o', 'no_lru_maintainer,no_lru_crawler'];
  servers = await Promise.all(Array.from({ length: 2 * count }, () => startServer({ args })));
  const script = new Script(open(servers.slice(0, count), options), seed);
  for (let i = 0; i < STEPS; i++) script.step();

  const printed = execFileSync(reference, [configure(servers.slice(count), options)], {
    input: script.lines.join('\n'),
    encoding: 'utf8',
    maxBuffer: Infinity,
    timeout: 45_000,
  }).split('\n');

  const first = script.outcomes.findIndex((ours, i) => normalized(ours) !== normalized(printed[i]));
  const upToDifference = (outcomes) =>
    [4, 3, 2, 1, 0]
      .map((back) => first - back)
      .filter((i) => i >= 0)
      .map((i) => `${script.lines[i].slice(0, 200)} ->${outcomes[i]}`);
  expect(upToDifference(script.outcomes)).toEqual(upToDifference(printed));
  expect(script.lines.some((line) => /^mgetExecute \S+ \d{4} /.test(line))).toBe(true);
  const dumped = script.outcomes.some((out, i) => /^dump /.test(script.lines[i]) && /\|/.test(out));
  expect(dumped).toBe(!/BINARY|NOREPLY|BUFFER/.test(options));
  const codes = new Set(script.outcomes.map((outcome) => parseInt(outcome.split(' = ')[1])));
  for (const code of ['SUCCESS', 'NOTFOUND', 'END', 'SOME_ERRORS', 'BAD_KEY_PROVIDED']) {
    expect(codes).toContain(returnCodes[code]);
  }
});
