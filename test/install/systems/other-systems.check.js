// `.ci/run systems`: as much of macOS and Alpine as Linux can try. Needs micromamba.
const { execFile } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { promisify } = require('node:util');
const flags = require('../../../deps/flags');
const { attempt, which } = require('../../../deps/project');
const { FAILING_NEW, engineSources, withDisturbedServers } = require('../../native/stress');
const { root } = require('../../support/child');
const { SLOW_MS, copyOfWorkTree, newFolder, shell } = require('../projects');

jest.setTimeout(SLOW_MS);

function fromCondaForge(name) {
  if (!which('micromamba')) throw new Error('This step needs micromamba on PATH');
  const prefix = path.join(newFolder(), 'prefix');
  const create = ['create', '--yes', '--override-channels', '-c', 'conda-forge', '-p', prefix];
  shell(root, ['micromamba', ...create, name]);
  return prefix;
}

let old;
beforeAll(() => {
  old = fromCondaForge('libmemcached=1.0.18');
});

describe('on libmemcached 1.0.18 without SASL', () => {
  const REFUSALS = [
    'Handle needs libmemcached 1.1.4 or later, and found 1.0.18',
    'sasl needs a libmemcached that was built with SASL, and this 1.0.18 was not',
  ];

  test('each test passes, unless it makes a Handle or logs in, and is told why it cannot', () => {
    const clone = copyOfWorkTree();
    for (const name of ['node_modules', '.deps']) {
      fs.symlinkSync(path.join(root, name), path.join(clone, name));
    }
    shell(clone, ['node', 'deps/build.js'], {
      MEMCACHED_NATIVE_DEPS: 'system',
      PKG_CONFIG_PATH: path.join(old, 'lib', 'pkgconfig'),
      // As on macOS and Alpine, a function that is missing stops the addon from loading.
      LDFLAGS: '-Wl,-z,now',
    });
    const report = path.join(clone, 'report.json');
    const args = ['--selectProjects', 'core', 'thorough', '--json', '--outputFile', report];
    attempt('npx', ['jest', ...args, '--', `^${clone}/test/(?!handle/)`], { cwd: clone });

    const { numPassedTests, testResults } = JSON.parse(fs.readFileSync(report, 'utf8'));
    const failures = testResults.flatMap(({ assertionResults, message }) =>
      assertionResults.length === 0
        ? [message]
        : assertionResults
            .filter(({ status }) => status !== 'passed')
            .map(({ fullName, failureMessages }) => [fullName, ...failureMessages].join('\n')),
    );
    const refusalIn = (failure) => REFUSALS.find((words) => failure.includes(words));
    console.info(`${numPassedTests} passed, and ${failures.filter(refusalIn).length} were refused`);
    expect(failures.filter((failure) => !refusalIn(failure))).toEqual([]);
    expect(new Set(failures.map(refusalIn))).toEqual(new Set(REFUSALS));
    expect(numPassedTests).toBeGreaterThan(4000);
  });
});

describe("with zig's compiler", () => {
  let zig;
  beforeAll(() => {
    const command = path.join(fromCondaForge('zig=0.15'), 'bin', 'zig');
    const env = {
      ...process.env,
      ZIG_GLOBAL_CACHE_DIR: newFolder(),
      ZIG_LOCAL_CACHE_DIR: newFolder(),
    };
    zig = (language, target, args) =>
      promisify(execFile)(command, [language, '-target', target, ...args], { cwd: root, env });
  });

  /** Resolves to the object files. */
  async function compile(target, sources, libraryFlags) {
    const folder = newFolder();
    const common = [
      ...['-std=c++17', '-Wall', '-Wextra', '-Werror', '-g0', '-Ibinding', ...libraryFlags],
      ...flags.defines().map((define) => `-D${define}`),
      `-isystem${require('node-api-headers').include_dir}`,
      ...flags.cflags(),
    ];
    const objectOf = (source) => path.join(folder, `${source.replaceAll('/', '-')}.o`);
    const queue = [...sources];
    const work = async () => {
      for (let source; (source = queue.shift());) {
        await zig('c++', target, [...common, '-c', source, '-o', objectOf(source)]);
      }
    };
    await Promise.all([work(), work()]);
    return sources.map(objectOf);
  }

  const oldHeaders = () => [`-isystem${path.join(old, 'include')}`];

  test.each([
    ['aarch64-macos', '1.0.18', oldHeaders],
    ['x86_64-linux-musl', '1.1.4', () => []],
  ])('every source compiles for %s, with the headers of %s', async (target, _, headers) => {
    const objects = await compile(target, flags.sources(), headers());
    expect(objects.filter((file) => fs.statSync(file).size > 0)).toHaveLength(
      flags.sources().length,
    );
  });

  test('the engine runs on musl, while servers die and allocations fail', async () => {
    const target = 'x86_64-linux-musl';
    const objects = await compile(
      target,
      ['test/native/stress.cc', ...engineSources],
      oldHeaders(),
    );
    const [program, fortify] = ['stress', 'fortify.o'].map((name) => path.join(newFolder(), name));
    await zig('cc', target, ['-c', path.join(__dirname, 'fortify.c'), '-o', fortify]);
    const archives = ['memcached', 'hashkit'].map((name) => path.join(old, 'lib', `lib${name}.a`));
    await zig('c++', target, [FAILING_NEW, ...objects, fortify, ...archives, '-o', program]);
    const { stdout } = await withDisturbedServers((ports) =>
      promisify(execFile)(program, ['10', ...ports]),
    );
    expect(stdout).toMatch(/^\d{4,} replies/);
  });
});
