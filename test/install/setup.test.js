const fs = require('node:fs');
const path = require('node:path');
const { filesUnder } = require('../../deps/project');
const { root } = require('../support/child');
const { memcached } = require('../support/programs');
const { useServers } = require('../support/servers');
const { SLOW_MS, bareCheckout, fakeLibmemcached, newFolder, shell } = require('./projects');

jest.setTimeout(SLOW_MS);

describe('in a built checkout', () => {
  const servers = useServers();

  test('a second build rewrites nothing', () => {
    const outputs = () => [...filesUnder('dist'), ...filesUnder('build', /\.(o|node)$/)];
    const dates = () => outputs().map((file) => [file, fs.statSync(path.join(root, file)).mtimeMs]);
    const before = dates();
    shell(root, ['npm', 'run', 'build']);
    expect(before.map(([file]) => file)).toContain('build/Release/memcached_native.node');
    expect(dates()).toEqual(before);
  });

  test('an example runs on a private server, or on MEMCACHED_SERVERS', () => {
    const example = path.join(newFolder(), 'example.js');
    fs.writeFileSync(example, 'console.log("using", process.env.MEMCACHED_SERVERS)');
    const start = (MEMCACHED_SERVERS) =>
      shell(root, ['node', 'test/support/with-server.js', example], { MEMCACHED_SERVERS });
    expect(start('')).toMatch(/private memcached on (127\.0\.0\.1:\d+)\n[^]*using \1\n/);
    expect(start(servers[0].address)).toBe(`\n${example}\nusing ${servers[0].address}\n`);
  });

  test('an example that fails is a failure of the command', () => {
    const example = path.join(newFolder(), 'example.js');
    fs.writeFileSync(example, 'process.exitCode = 3');
    expect(() => shell(root, ['node', 'test/support/with-server.js', example])).toThrow(
      'ended with code 3',
    );
  });
});

describe('in a checkout that has fetched nothing', () => {
  let checkout;
  beforeEach(() => {
    checkout = bareCheckout();
  });

  const MODULES = { libmemcached: './deps/libmemcached', memcached: './dist/testing/program' };

  function find(name, env) {
    const program = `JSON.stringify(require('${MODULES[name]}').${name}())`;
    const args = [process.execPath, '-p', program];
    return JSON.parse(shell(checkout, args, { MEMCACHED_NATIVE_DEPS: '', ...env }));
  }

  test("the system's libmemcached 1.1.4 is used where it is present", () => {
    const env = fakeLibmemcached('1.1.4');
    expect(find('libmemcached', env).folders).toEqual([env.PKG_CONFIG_PATH]);
    expect(fs.existsSync(path.join(checkout, '.deps'))).toBe(false);
  });

  test("the system's libmemcached 1.1.3 is passed over", () => {
    const { folders } = find('libmemcached', fakeLibmemcached('1.1.3'));
    expect(folders[0]).toContain(path.join(checkout, '.deps'));
    expect(fs.readdirSync(folders[0])).toContain('libmemcached.so.11');
  });

  test('MEMCACHED_NATIVE_DEPS=system takes it all the same', () => {
    const env = { ...fakeLibmemcached('1.1.3'), MEMCACHED_NATIVE_DEPS: 'system' };
    expect(find('libmemcached', env).folders).toEqual([env.PKG_CONFIG_PATH]);
  });

  test("the system's memcached is used where it is present", () => {
    const command = path.join(newFolder(), 'memcached');
    fs.symlinkSync(memcached().command, command);
    expect(find('memcached', { PATH: path.dirname(command) })).toEqual({ command, env: {} });
  });
});
