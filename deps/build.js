// `npm run build`: gets what is missing, then builds the addon and the TypeScript if they changed.
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');
const { compileAddon } = require('./addon');
const { TO_STDERR, filesUnder, root, run, script } = require('./project');

const inRoot = (...parts) => path.join(root, ...parts);

function installPackages() {
  const tools = ['cmake-js', 'jest', 'node-addon-api', 'node-gyp', 'typescript'];
  if (tools.every((name) => fs.existsSync(inRoot('node_modules', name)))) return;
  // No dependency needs its install script, and the project's own would start this build again.
  run('npm', ['ci', '--include=dev', '--ignore-scripts'], TO_STDERR);
}

function compileTypeScript() {
  const sources = filesUnder('lib', /\.ts$/);
  const hash = createHash('sha256');
  for (const file of [...sources, 'tsconfig.json', 'node_modules/typescript/package.json']) {
    hash.update(file).update(fs.readFileSync(inRoot(file)));
  }
  const digest = hash.digest('hex');
  const record = inRoot('dist', '.sources');
  if (fs.existsSync(record) && fs.readFileSync(record, 'utf8') === digest) return;
  fs.rmSync(record, { force: true });
  run(process.execPath, [inRoot('node_modules', 'typescript', 'bin', 'tsc')], TO_STDERR);
  // tsc leaves the output of a deleted source behind, and it would be packed.
  for (const file of filesUnder('dist', /\.(js|d\.ts)$/)) {
    const source = file.replace(/^dist(.*?)\.(js|d\.ts)$/, 'lib$1.ts');
    if (!sources.includes(source)) fs.rmSync(inRoot(file));
  }
  fs.writeFileSync(record, digest);
}

function compileWithCmake() {
  run(inRoot('node_modules', '.bin', 'cmake-js'), ['rebuild', '--log-level=warn'], TO_STDERR);
  return true;
}

script(() => {
  installPackages();
  const changed = process.argv.includes('--cmake') ? compileWithCmake() : compileAddon();
  if (changed) fs.rmSync(inRoot('prebuilds'), { recursive: true, force: true });
  compileTypeScript();
});
