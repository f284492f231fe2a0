// What a user is told to install, on simulated systems. None of them has libmemcached's headers
// unless a test gives it some.
const fs = require('node:fs');
const path = require('node:path');
const { inChild } = require('../support/child');
const { bareCheckout, fakeLibmemcached, newFolder, pathWith } = require('./projects');

const SYSTEMS = {
  macOS: { platform: 'darwin' },
  Alpine: { release: 'NAME="Alpine Linux"\nID=alpine\nVERSION_ID=3.22.0' },
  Fedora: { release: 'VERSION_ID=42\nID=fedora' },
  Rocky: { release: 'ID="rocky"\nID_LIKE="rhel centos fedora"\nVERSION_ID="9.4"' },
  Amazon: { release: 'ID="amzn"\nID_LIKE="fedora"\nVERSION_ID="2023"' },
  Arch: { release: 'ID=arch' },
  Manjaro: { release: 'ID=manjaro\nID_LIKE=arch' },
  Ubuntu: { release: 'VERSION_ID="22.04"\nID=ubuntu\nID_LIKE=debian' },
  Gentoo: { release: 'ID=gentoo' },
};

/** Resolves to the message with which `call` of `module` fails on that system. */
function adviceOn(system, module, call, { env, unpacked } = {}) {
  const checkout = bareCheckout();
  if (unpacked) {
    const folder = path.join(checkout, '.deps/libmemcached/usr/include/libmemcached-1.0');
    fs.mkdirSync(folder, { recursive: true });
    const header = `#define LIBMEMCACHED_VERSION_STRING "${unpacked}"\n`;
    fs.writeFileSync(path.join(folder, 'configure.h'), header);
  }
  // Every system gets a program called `apt`, as macOS has one that belongs to Java.
  const PATH = newFolder();
  fs.writeFileSync(path.join(PATH, 'apt'), '');
  const program = ({ platform = 'linux', release, module, call }) => {
    const fs = require('node:fs');
    const deps = require(module);
    const read = fs.readFileSync;
    fs.readFileSync = (file, ...rest) => (/os-release$/.test(file) ? release : read(file, ...rest));
    Object.defineProperty(process, 'platform', { value: platform });
    try {
      return deps[call]();
    } catch (error) {
      return error.message;
    }
  };
  const input = { ...SYSTEMS[system], module: `./${module}`, call };
  const bare = { PATH, MEMCACHED_NATIVE_DEPS: '', CXX: '', PYTHON: '', npm_config_python: '' };
  return inChild(program, input, { cwd: checkout, env: { ...bare, ...env } });
}

const forLibrary = (system, options) =>
  adviceOn(system, 'deps/libmemcached', 'libmemcached', options);
const withInstalled = (version) => ({
  env: { ...fakeLibmemcached(version), PATH: process.env.PATH },
});
const commandsIn = (advice) => advice.match(/(?<=^ {2}).+/gm) ?? [];

test.each([
  ['Alpine', 'sudo apk add libmemcached-dev cyrus-sasl-dev'],
  ['Fedora', 'sudo dnf install libmemcached-awesome-devel cyrus-sasl-devel'],
  ['Amazon', 'sudo dnf install libmemcached-awesome-devel cyrus-sasl-devel'],
  ['Rocky', 'sudo dnf install libmemcached-awesome-devel cyrus-sasl-devel'],
  ['macOS', 'brew install libmemcached'],
  ['Arch', 'sudo pacman -S libmemcached-awesome'],
  ['Manjaro', 'sudo pacman -S libmemcached-awesome'],
])('%s is told its package of libmemcached', async (system, command) => {
  expect(commandsIn(await forLibrary(system))).toEqual([command]);
});

test('an unknown system is told every package', async () => {
  expect(commandsIn(await forLibrary('Gentoo'))).toHaveLength(5);
});

test.each([
  ['Rocky', withInstalled('1.0.16')],
  ['Ubuntu', { unpacked: '1.0.16' }],
])('%s, with libmemcached 1.0.16, is sent to its sources', async (system, options) => {
  const advice = await forLibrary(system, options);
  expect(advice).toContain('needs libmemcached 1.0.18 or later, and found 1.0.16.');
  expect(advice).toContain('https://github.com/awesomized/libmemcached');
  expect(commandsIn(advice)).toEqual([]);
});

test('Ubuntu 22.04 takes the 1.0.18 of its packages, unless it has installed that', async () => {
  const { cflags } = await forLibrary('Ubuntu', { unpacked: '1.0.18' });
  expect(cflags).toEqual([expect.stringContaining('/.deps/libmemcached/')]);
  const options = { ...withInstalled('1.0.18'), unpacked: '1.0.18' };
  expect((await forLibrary('Ubuntu', options)).folders).toEqual([options.env.PKG_CONFIG_PATH]);
});

test('an installed 1.0.18 serves where no newer one can be fetched', async () => {
  const options = withInstalled('1.0.18');
  options.env.PATH = pathWith('pkg-config');
  options.env.CXX = '/usr/bin/g++';
  expect((await forLibrary('Ubuntu', options)).folders).toEqual([options.env.PKG_CONFIG_PATH]);
});

describe('Homebrew is found without pkg-config, and outside PATH', () => {
  const HOMEBREW_PREFIX = newFolder();

  test('with its libmemcached', async () => {
    const keg = path.join(HOMEBREW_PREFIX, 'opt', 'libmemcached');
    const include = path.join(keg, 'include');
    fs.cpSync(fakeLibmemcached('1.0.18').PKG_CONFIG_PATH, include, { recursive: true });
    const lib = path.join(keg, 'lib');
    expect(await forLibrary('macOS', { env: { HOMEBREW_PREFIX, CXX: '/usr/bin/g++' } })).toEqual({
      cflags: [`-isystem${include}`],
      ldflags: [`-L${lib}`, `-Wl,-rpath,${lib}`, '-lmemcached', '-lhashkit'],
      folders: [lib],
    });
  });

  test('with its memcached', async () => {
    const command = path.join(HOMEBREW_PREFIX, 'bin', 'memcached');
    fs.cpSync(__filename, command);
    const options = { env: { HOMEBREW_PREFIX } };
    expect(await adviceOn('macOS', 'dist/testing/program', 'memcached', options)).toEqual({
      command,
      env: {},
    });
  });
});

test.each([
  ['macOS', '1.0.18'],
  ['macOS', '1.1.4'],
  ['Rocky', '1.1.0'],
  ['Rocky', '1.1.10'],
  ['Ubuntu', '1.2.0'],
])('%s takes a libmemcached %s that PKG_CONFIG_PATH names', async (system, version) => {
  const options = withInstalled(version);
  expect((await forLibrary(system, options)).folders).toEqual([options.env.PKG_CONFIG_PATH]);
});

test.each([
  ['macOS', 'xcode-select --install'],
  ['Alpine', 'sudo apk add g++ make python3'],
  ['Rocky', 'sudo dnf install gcc-c++ make python3'],
  ['Arch', 'sudo pacman -S gcc make python'],
  ['Ubuntu', 'sudo apt-get install g++ make python3'],
])('%s is told its toolchain', async (system, command) => {
  expect(commandsIn(await adviceOn(system, 'deps/addon', 'compileAddon'))).toEqual([command]);
});

test.each([
  ['macOS', 'brew install memcached'],
  ['Rocky', 'sudo dnf install memcached'],
])('%s is told its package of memcached', async (system, command) => {
  const env = { MEMCACHED_NATIVE_DEPS: 'unpack' };
  expect(commandsIn(await adviceOn(system, 'dist/testing/program', 'memcached', { env }))).toEqual([
    command,
  ]);
});
