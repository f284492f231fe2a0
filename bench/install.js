// Installs the benchmark's own dependencies, which the package itself does not need.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

const lockfile = path.join(__dirname, 'package-lock.json');
const installed = path.join(__dirname, 'node_modules', '.installed-lock');

/** Does nothing if the present lockfile has been installed before. */
function install() {
  const wanted = fs.readFileSync(lockfile, 'utf8');
  if (fs.existsSync(installed) && fs.readFileSync(installed, 'utf8') === wanted) return;
  console.log('Installing the other clients into bench/node_modules');
  const args = ['ci', '--prefix', __dirname, '--ignore-scripts', '--no-audit', '--no-fund'];
  execFileSync('npm', args, { cwd: __dirname, stdio: 'inherit' });
  fs.writeFileSync(installed, wanted);
}

module.exports = { install };
