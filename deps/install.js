// The package's install script: compiles the addon unless one that loads is already there.
const fs = require('node:fs');
const path = require('node:path');
const { compileAddon } = require('./addon');
const { attempt, root, run, script } = require('./project');

script(() => {
  // In a checkout, `prepare` follows and builds everything.
  if (fs.existsSync(path.join(root, 'lib'))) return;
  // Only loading shows that a prebuild fits: the C library and its version matter too.
  const load = [path.join(root, 'dist', 'native', 'index.js')];
  const forced = process.env.npm_config_build_from_source === 'true';
  if (!forced && attempt(process.execPath, load) !== undefined) return;
  // What is there may come from another machine, with dates that would satisfy make.
  fs.rmSync(path.join(root, 'build'), { recursive: true, force: true });
  compileAddon();
  run(process.execPath, load);
});
