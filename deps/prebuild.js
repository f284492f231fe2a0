// Copies the built addon to prebuilds/ for packing, with libmemcached and its licence beside it.
const fs = require('node:fs');
const path = require('node:path');
const { addon } = require('./addon');
const { attempt, root, run, script } = require('./project');

/** The platforms for which lib/native/index.ts looks for a prebuild. */
const PLATFORMS = ['linux-x64', 'linux-arm64'];

/** @param {string} library @returns {string | undefined} the licence installed along with it */
function licenceOf(library) {
  const prefix = fs.realpathSync(library).replace(/^(.*)\/lib(64)?\/.*$/, '$1');
  return ['doc', 'licenses']
    .map((kind) => path.join(prefix, 'share', kind))
    .filter((folder) => fs.existsSync(folder))
    .flatMap((folder) => fs.readdirSync(folder).map((name) => path.join(folder, name)))
    .filter((folder) => path.basename(folder).startsWith('libmemcached'))
    .flatMap((folder) => ['copyright', 'LICENSE'].map((name) => path.join(folder, name)))
    .find((file) => fs.existsSync(file));
}

/** @param {string} reason */
function skip(reason) {
  console.error(`No prebuild is made, so installing will compile: ${reason}.`);
}

script(() => {
  const platform = `${process.platform}-${process.arch}`;
  const folder = path.join(root, 'prebuilds', platform);
  fs.rmSync(folder, { recursive: true, force: true });
  if (!PLATFORMS.includes(platform)) return skip(`${platform} has none`);
  // libsasl2 and libcrypto stay the system's, which gives them their security updates.
  // musl's ldd fails over the symbols that Node.js supplies, after printing the same list.
  const linked = run('sh', ['-c', 'ldd "$0" || true', addon]);
  const libraries = linked.match(/(?<=lib(memcached|hashkit)\.so\.\d+ => )\/.+(?= \()/g);
  if (!libraries) return skip('the addon loads no shared libmemcached');
  const licence = licenceOf(libraries[0]);
  if (!licence) return skip(`no licence was found beside ${libraries[0]}`);
  fs.mkdirSync(folder, { recursive: true });
  for (const file of [addon, ...libraries]) {
    fs.copyFileSync(file, path.join(folder, path.basename(file)));
  }
  fs.copyFileSync(licence, path.join(folder, 'LICENSE.libmemcached'));
  attempt('strip', ['--strip-debug', path.join(folder, path.basename(addon))]);
});
