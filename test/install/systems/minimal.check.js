// `.ci/run minimal`: the tarball on a system that has Node.js and nothing else.
const fs = require('node:fs');
const path = require('node:path');
const { save, testPrograms } = require('../deployed');
const { SLOW_MS, install, pack } = require('../projects');
const { newRoot, runInRoot } = require('./debian-root');

jest.setTimeout(SLOW_MS);

let root;
let project;
const run = (...command) => runInRoot(root, project, 'ro', command);

beforeAll(() => {
  root = newRoot();
  project = install(['--ignore-scripts', pack().tarball]);
});

test('the system has none of the libraries, and its user can write nothing in the project', () => {
  const libraries = fs.readdirSync(path.join(root, 'usr', 'lib'), { recursive: true });
  expect(libraries.filter((file) => /lib(memcached|sasl2|crypto)\./.test(file))).toEqual([]);
  expect(run('id', '-un')).toBe('nobody\n');
  expect(() => run('touch', 'node_modules/memcached-native/file')).toThrow('Read-only file system');
});

testPrograms((code) => run('node', save(project, code)));

test("a test server starts, unpacked into the user's cache", () => {
  const code = `import { startServer } from 'memcached-native/testing';
    const server = await startServer();
    console.log(server.address);
    await server.stop();`;
  expect(run('HOME=/tmp/home', 'node', save(project, code))).toMatch(/^127\.0\.0\.1:\d+\n$/);
  expect(fs.readdirSync(path.join(root, 'tmp/home/.cache/memcached-native'))).toEqual([
    'memcached',
  ]);
});
