const fs = require('node:fs');
const path = require('node:path');
const { nodeBinary } = require('../../deps');
const { devDependencies } = require('../../package.json');
const { root, runNode } = require('../support/child');
const { useServers } = require('../support/servers');
const {
  READ,
  SLOW_MS,
  inPackage,
  install,
  newFolder,
  pathWith,
  shell,
  useFrom,
} = require('./projects');

jest.setTimeout(SLOW_MS);

const PREBUILD = `prebuilds/${process.platform}-${process.arch}`;
const ADDON = 'memcached_native.node';
const NATIVE_FILES = ['libhashkit.so.2', 'libmemcached.so.11', ADDON];
const NODE_VERSIONS = [20, 22, 24];

const servers = useServers();
const noCompiler = { PATH: pathWith('node', 'npm', 'sh') };
const tool = (name) => path.join(root, 'node_modules', '.bin', name);
let tarball;
let packed;

beforeAll(() => {
  const folder = newFolder();
  const [report] = JSON.parse(shell(root, ['npm', 'pack', '--json', '--pack-destination', folder]));
  tarball = path.join(folder, report.filename);
  packed = report.files.map((file) => file.path);
});

describe('the tarball', () => {
  test('holds the addon with libmemcached and its licence beside it', () => {
    const expected = ['LICENSE.libmemcached', ...NATIVE_FILES].map((name) => `${PREBUILD}/${name}`);
    expect(packed.filter((file) => file.startsWith('prebuilds/')).sort()).toEqual(expected);
  });

  test('holds nothing but what runs, what compiles, the manual and its examples', () => {
    const needed = [
      /^(package\.json|README\.md|LICENSE|binding\.gyp|CMakeLists\.txt)$/,
      /^(dist\/.*\.(js|d\.ts)|binding\/.*\.(cc|h)|deps\/\w+\.js|(docs|examples)\/.*|prebuilds\/.*)$/,
    ];
    expect(packed.filter((file) => !needed.some((pattern) => pattern.test(file)))).toEqual([]);
  });

  test('passes publint', () => {
    expect(shell(root, [tool('publint'), 'run', '--strict', tarball])).not.toMatch(
      /Warnings|Errors/,
    );
  });

  test('passes are-the-types-wrong', () => {
    expect(shell(root, [tool('attw'), tarball])).toContain('No problems found');
  });
});

describe('with no compiler', () => {
  let project;
  beforeAll(() => {
    project = install(['--ignore-scripts', tarball], noCompiler);
  });

  describe.each(NODE_VERSIONS)('and no install script, on Node %i', (version) => {
    test.each(['require', 'import'])('%s runs on the bundled libmemcached', async (loader) => {
      const options = { loader, node: nodeBinary(version), env: noCompiler };
      expect(await useFrom(project, servers[0], options)).toEqual({
        read: READ,
        mapped: NATIVE_FILES.map((name) => inPackage(project, PREBUILD, name)),
        node: version,
      });
    });
  });

  test('no framework is installed along with it', () => {
    const installed = fs.readdirSync(path.join(project, 'node_modules'));
    expect(installed.filter((name) => /keyv|express/.test(name))).toEqual([]);
  });

  test('the install script accepts the prebuild and compiles nothing', async () => {
    const scripted = install([tarball], noCompiler);
    expect(fs.existsSync(inPackage(scripted, 'build'))).toBe(false);
    expect((await useFrom(scripted, servers[0])).read).toEqual(READ);
  });
});

test.each(NODE_VERSIONS)('the types hold for require and import on Node %i', (version) => {
  const frameworks = [
    'keyv',
    'express',
    'express-session',
    '@types/express-session',
    'express-rate-limit',
  ];
  const peers = frameworks.map((name) => `${name}@${devDependencies[name]}`);
  const project = install(['--ignore-scripts', tarball, `@types/node@${version}`, ...peers]);
  const files = ['user.cts', 'user.mts'];
  for (const file of files)
    fs.copyFileSync(path.join(__dirname, 'user.ts'), path.join(project, file));
  const options = ['--strict', '--noEmit', '--module', 'node16', '--target', 'es2022'];
  expect(shell(project, [tool('tsc'), ...options, '--types', 'node', ...files])).toBe('');
});

describe('when the addon will not load', () => {
  let project;
  beforeEach(() => {
    project = install(['--ignore-scripts', tarball]);
  });

  async function loadFailure() {
    const program = `try { require('memcached-native') } catch (error) { console.log(error.message) }`;
    return (await runNode(['-e', program], { cwd: project })).stdout.trim();
  }

  /** Makes a binary ask for what no system has, since this one may have the real thing. */
  function rename(file, from, to) {
    const binary = inPackage(project, PREBUILD, file);
    fs.writeFileSync(binary, fs.readFileSync(binary, 'latin1').replaceAll(from, to), 'latin1');
  }

  const compileCommand = () => `node "${inPackage(project, 'deps', 'install.js')}"`;

  test('a missing build is named, with the command that builds', async () => {
    fs.rmSync(inPackage(project, 'prebuilds'), { recursive: true });
    const message = await loadFailure();
    expect(message).toContain('its addon is not built');
    expect(message).toContain(compileCommand());
  });

  test('a missing libmemcached is named, with the command that gets it', async () => {
    rename(ADDON, 'libmemcached.so.11', 'libmemcached.so.99');
    const message = await loadFailure();
    expect(message).toContain('the shared library libmemcached.so.99 is missing');
    expect(message).toContain(compileCommand());
  });

  test('a missing system library is named, with its package', async () => {
    rename('libmemcached.so.11', 'libsasl2.so.2', 'libsasl2.so.9');
    expect(await loadFailure()).toMatch(/libsasl2\.so\.9 is missing[^]+apt-get install libsasl2-2/);
  });

  test('the install script turns to the compiler, and says so if there is none', () => {
    rename(ADDON, 'GLIBC_2.', 'GLIBC_9.');
    expect(() => shell(project, ['npm', 'rebuild'], noCompiler)).toThrow(
      /not found: c\+\+, make, python3[^]+apt-get install g\+\+ make python3/,
    );
  });

  test('the command in the error compiles an addon where the prebuild does not fit', async () => {
    rename(ADDON, 'GLIBC_2.', 'GLIBC_9.');
    const message = await loadFailure();
    expect(message).toMatch(/does not fit .*GLIBC_9/);
    shell(project, ['sh', '-c', message.split('\n').at(-1)]);
    const { read, mapped } = await useFrom(project, servers[0]);
    expect(read).toEqual(READ);
    expect(mapped).toContain(inPackage(project, 'build', 'Release', ADDON));
  });
});
