const { save, testPrograms } = require('./deployed');
const { SLOW_MS, install, pack, shell } = require('./projects');

jest.setTimeout(SLOW_MS);

const EXTERNAL = '--external:memcached-native';
let project;

beforeAll(() => {
  project = install(['--ignore-scripts', pack().tarball, 'esbuild@0.28']);
});

function bundleAndRun(code, output, ...options) {
  const bundle = ['--bundle', '--minify', '--platform=node', `--outfile=out/${output}`, ...options];
  shell(project, ['node_modules/.bin/esbuild', save(project, code), ...bundle]);
  return shell(project, ['node', `out/${output}`]);
}

describe(`with ${EXTERNAL}`, () => {
  testPrograms((code) => bundleAndRun(code, 'main.mjs', '--format=esm', EXTERNAL));

  test("it covers the package's other entry points, and CommonJS", () => {
    const code = `import { MemcachedRateLimitStore } from 'memcached-native/express-rate-limit';
      console.log(typeof MemcachedRateLimitStore);`;
    expect(bundleAndRun(code, 'main.cjs', EXTERNAL)).toBe('function\n');
  });
});

describe('without it', () => {
  const code = "import 'memcached-native';";

  test('esbuild stops with the error that the manual quotes', () => {
    expect(() => bundleAndRun(code, 'main.cjs')).toThrow(
      'No loader is configured for ".node" files',
    );
  });

  test('a bundle that left the addon behind fails to load, and names the option', () => {
    expect(() => bundleAndRun(code, 'main.cjs', '--external:*.node')).toThrow(
      /cannot load: it was bundled.*\n.*--external:memcached-native/,
    );
  });
});
