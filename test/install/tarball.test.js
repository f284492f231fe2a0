const fs = require('node:fs');
const path = require('node:path');
const { devDependencies } = require('../../package.json');
const { beyondBaseline } = require('../../release/elf');
const { inChild, root, runNode } = require('../support/child');
const { relativeLinks } = require('../support/markdown');
const { nodeBinary } = require('../support/programs');
const { useServers } = require('../support/servers');
const {
  READ,
  SLOW_MS,
  inPackage,
  install,
  newFolder,
  pack,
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

/** Resolves to the libraries that loading the package takes from its `fallback/`. */
function fallbacksMapped(cwd) {
  const program = () => {
    require('memcached-native');
    const maps = require('node:fs').readFileSync('/proc/self/maps', 'utf8');
    return [...new Set(maps.match(/(?<=\/fallback\/).*\.so.*/g))];
  };
  return inChild(program, null, { cwd });
}

let tarball;
let packed;

beforeAll(() => {
  ({ tarball, files: packed } = pack());
});

describe('the tarball', () => {
  test('holds the addon, every library that it needs, and their licences', () => {
    const fallback = [
      ...['LICENSE.libcrypto', 'libcrypto.node', 'libcrypto.so.3'],
      ...['LICENSE.libsasl2', 'libsasl2.node', 'libsasl2.so.2'],
      ...['sasl2/libcrammd5.so', 'sasl2/libplain.so'],
    ].map((name) => `fallback/${name}`);
    const expected = ['LICENSE.libmemcached', ...NATIVE_FILES, ...fallback];
    expect(packed.filter((file) => file.startsWith('prebuilds/')).sort()).toEqual(
      expected.map((name) => `${PREBUILD}/${name}`).sort(),
    );
  });

  test('needs no more than glibc 2.34 and GLIBCXX_3.4.29', () => {
    const binaries = packed.filter((file) => /^prebuilds.*\.(node|so[.\d]*)$/.test(file));
    expect(binaries.flatMap(beyondBaseline)).toEqual([]);
    const newer = path.join(newFolder(), ADDON);
    const addon = fs.readFileSync(path.join(root, PREBUILD, ADDON), 'latin1');
    fs.writeFileSync(newer, addon.replace('GLIBC_2.34', 'GLIBC_2.35'), 'latin1');
    expect(beyondBaseline(newer)).toEqual(['GLIBC_2.35']);
  });

  test('holds nothing but what runs, what compiles, the manual and its examples', () => {
    const needed = [
      /^(package\.json|README\.md|CONTRIBUTING\.md|LICENSE|binding\.gyp|CMakeLists\.txt)$/,
      /^(dist\/.*\.(js|d\.ts)|binding\/.*\.(cc|h)|deps\/\w+\.js|(docs|examples)\/.*|prebuilds\/.*)$/,
    ];
    expect(packed.filter((file) => !needed.some((pattern) => pattern.test(file)))).toEqual([]);
  });

  test('holds every file that its pages link to', () => {
    const linked = packed
      .filter((file) => file.endsWith('.md'))
      .flatMap((page) =>
        relativeLinks(fs.readFileSync(path.join(root, page), 'utf8'))
          .map((link) => link.split('#')[0])
          .filter(Boolean)
          .map((file) => path.join(path.dirname(page), file)),
      );
    expect(linked).toContain('docs/guide.md');
    expect(linked.filter((file) => !packed.includes(file))).toEqual([]);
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

  test("the system's SASL and OpenSSL libraries come before the package's", async () => {
    expect(await fallbacksMapped(project)).toEqual([]);
  });

  test('its command runs', () => {
    expect(shell(project, ['npx', '--no', '--', 'memcached-native', '--help'])).toContain('Usage');
  });

  test('no framework is installed along with it', () => {
    const installed = fs.readdirSync(path.join(project, 'node_modules'));
    expect(installed.filter((name) => /keyv|express|^pg/.test(name))).toEqual([]);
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

  test('a library that the system lacks comes from the package, and only that one', async () => {
    for (const file of ['libmemcached.so.11', 'fallback/libsasl2.node', 'fallback/libsasl2.so.2']) {
      rename(file, 'libsasl2.so.2', 'libsasl2.so.9');
    }
    const copy = (version) => inPackage(project, PREBUILD, 'fallback', `libsasl2.so.${version}`);
    fs.renameSync(copy(2), copy(9));
    expect(await fallbacksMapped(project)).toEqual(['libsasl2.so.9']);
  });

  test('so does one that the system has in another version', async () => {
    for (const file of ['libhashkit.so.2', 'fallback/libcrypto.so.3']) {
      rename(file, 'OPENSSL_3.0.0', 'OPENSSL_9.0.0');
    }
    expect(await fallbacksMapped(project)).toEqual(['libcrypto.so.3']);
  });

  test('a libmemcached before 1.0.18 is refused, and its version named', async () => {
    rename('libmemcached.so.11', '1.1.4\0', '1.0.9\0');
    expect(await loadFailure()).toContain('needs libmemcached 1.0.18 or later, and found 1.0.9');
  });

  test('so is one of another series than the addon was built for', async () => {
    rename(ADDON, '\x001.1.4\0', '\x001.0.9\0');
    expect(await loadFailure()).toContain('was built for libmemcached 1.0.9, and found 1.1.4');
  });

  test('one before 1.1.4 loads, and only a Handle is refused', async () => {
    rename('libmemcached.so.11', '1.1.4\0', '1.1.3\0');
    const program = `const { Handle } = require('memcached-native');
      try { new Handle() } catch (error) { console.log(error.code, error.message) }`;
    expect((await runNode(['-e', program], { cwd: project })).stdout).toContain(
      'NOT_SUPPORTED Handle needs libmemcached 1.1.4 or later, and found 1.1.3',
    );
  });

  test('a library that neither has is named, with its package', async () => {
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
