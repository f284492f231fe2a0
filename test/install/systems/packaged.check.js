// `.ci/run packaged`: a clone on a system that has installed libmemcached and memcached itself.
const fs = require('node:fs');
const path = require('node:path');
const { root: checkout } = require('../../support/child');
const { SLOW_MS, copyOfWorkTree, shell } = require('../projects');
const { newRoot, runInRoot } = require('./debian-root');

jest.setTimeout(2 * SLOW_MS);

const PACKAGES = [
  ...['g++', 'make', 'python3', 'openssl', 'libmemcached-dev', 'libsasl2-dev'],
  ...['memcached', 'sasl2-bin', 'libsasl2-modules', 'libsasl2-modules-db'],
];

const FILES = 'client/storage|faults/authentication|placement|systems';

describe.each([
  ['bookworm', '1.1.4', `${FILES}|handle/(differential|library)`],
  // Its memcached has no TLS.
  ['bullseye', '1.0.18', `${FILES}|hosting/auth|lifecycle/`],
])('on Debian %s, with libmemcached %s', (release, version, files) => {
  let root;
  let clone;
  const run = (...command) => runInRoot(root, clone, 'rw', ['HOME=/tmp', ...command]);

  beforeAll(() => {
    root = newRoot(PACKAGES, release);
    const headers = path.join(process.execPath, '..', '..', 'include', 'node');
    fs.cpSync(headers, path.join(root, 'usr', 'local', 'include', 'node'), { recursive: true });
    clone = copyOfWorkTree();
    shell(clone, ['cp', '-a', path.join(checkout, 'node_modules'), '.']);
    shell(clone, ['chown', '-R', 'nobody', '.']);
    // Optimizing would only take time, and nothing can be downloaded in there.
    run('CXXFLAGS=-O0', 'MEMCACHED_NATIVE_DEPS=system', 'node', 'deps/build.js');
  });

  test("the addon is linked to the system's libmemcached", () => {
    expect(run('ldd', 'build/Release/memcached_native.node')).toMatch(
      /libmemcached\.so\.11 => (\/usr)?\/lib\//,
    );
    expect(run('node', '-p', "require('.').libmemcachedVersion")).toBe(`${version}\n`);
  });

  test('the tests that use the library, the server and SASL pass, and nothing is unpacked', () => {
    const jest = 'node node_modules/jest/bin/jest.js --selectProjects core thorough';
    expect(run('sh', '-c', `${jest} -- 'test/(${files})' 2>&1`)).toMatch(
      /^Tests: +(\d+) passed, \1 total/m,
    );
    expect(fs.existsSync(path.join(clone, '.deps'))).toBe(false);
  });
});
