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

let root;
let clone;
const run = (...command) => runInRoot(root, clone, 'rw', ['HOME=/tmp', ...command]);

beforeAll(() => {
  root = newRoot(PACKAGES);
  const headers = path.join(process.execPath, '..', '..', 'include', 'node');
  fs.cpSync(headers, path.join(root, 'usr', 'local', 'include', 'node'), { recursive: true });
  clone = copyOfWorkTree();
  shell(clone, ['cp', '-a', path.join(checkout, 'node_modules'), '.']);
  shell(clone, ['chown', '-R', 'nobody', '.']);
  // Optimizing would only take time.
  run('CXXFLAGS=-O0', 'node', 'deps/build.js');
});

test("the addon is linked to the system's libmemcached", () => {
  expect(run('ldd', 'build/Release/memcached_native.node')).toMatch(
    /libmemcached\.so\.11 => (\/usr)?\/lib\//,
  );
});

test('the tests that use the library, the server and SASL pass, and nothing is unpacked', () => {
  const files =
    'test/(client/storage|faults/authentication|handle/(differential|library)|placement)';
  const jest = `node node_modules/jest/bin/jest.js --selectProjects core thorough -- '${files}' 2>&1`;
  expect(run('sh', '-c', jest)).toMatch(/^Tests: +(\d+) passed, \1 total/m);
  expect(fs.existsSync(path.join(clone, '.deps'))).toBe(false);
});
