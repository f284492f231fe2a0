// `.ci/run managers`: the tarball under the other package managers and runtimes.
const fs = require('node:fs');
const path = require('node:path');
const { save, testPrograms } = require('../deployed');
const { SLOW_MS, install, newFolder, pack, shell } = require('../projects');

jest.setTimeout(SLOW_MS);

let tarball;
beforeAll(() => {
  ({ tarball } = pack());
});

const BUN = `@oven/bun-linux-${process.arch === 'arm64' ? 'aarch64' : process.arch}`;
const DENO = `@deno/linux-${process.arch}-glibc`;
const NODE = ['node'];

/** Bun and Deno print a string in double quotes, and Bun ends an object with a comma. */
const asNodePrints = (output) => output.replaceAll('"', "'").replace(/,(?=\s*[}\]])/g, '');

describe.each([
  ['pnpm 10', 'pnpm@10', '.bin/pnpm', (pnpm) => [[pnpm, 'install'], NODE]],
  ['Yarn 1', 'yarn@1', '.bin/yarn', (yarn) => [[yarn, 'install'], NODE]],
  [
    'Yarn 4',
    '@yarnpkg/cli-dist@4',
    '.bin/yarn',
    (yarn) => [
      [yarn, 'install'],
      [yarn, 'node'],
    ],
  ],
  ['Bun 1', `${BUN}@1`, `${BUN}/bin/bun`, (bun) => [[bun, 'install'], [bun]]],
  // Deno installs no tarball itself.
  [
    'Deno 2',
    `${DENO}@2`,
    `${DENO}/deno`,
    (deno) => [
      ['npm', 'install'],
      [deno, 'run', '-A'],
    ],
  ],
])('%s', (name, toolPackage, program, commands) => {
  const project = newFolder();
  let runner;
  let env;

  beforeAll(() => {
    const tools = install(['--ignore-scripts', toolPackage]);
    const tool = path.join(tools, 'node_modules', program);
    fs.chmodSync(tool, 0o755);
    // Each is given npm's registry, and asks nothing of any other host.
    const registry = shell(tools, ['npm', 'config', 'get', 'registry']).trim();
    env = {
      npm_config_registry: registry,
      npm_config_update_notifier: 'false',
      YARN_NPM_REGISTRY_SERVER: registry,
      YARN_ENABLE_IMMUTABLE_INSTALLS: 'false',
      YARN_ENABLE_TELEMETRY: 'false',
      DENO_NO_UPDATE_CHECK: '1',
      DO_NOT_TRACK: '1',
    };
    const manifest = { private: true, dependencies: { 'memcached-native': `file:${tarball}` } };
    fs.writeFileSync(path.join(project, 'package.json'), JSON.stringify(manifest));
    fs.writeFileSync(
      path.join(project, '.yarnrc'),
      `registry "${registry}"\ndisable-self-update-check true\n`,
    );
    let installer;
    [installer, runner] = commands(tool);
    shell(project, installer, env);
  });

  const run = (code) => asNodePrints(shell(project, [...runner, save(project, code)], env));
  // The TLS relay's worker does not start under Deno, as the manual says.
  testPrograms(run, name === 'Deno 2' ? ["the README's example", 'SASL'] : undefined);
});
