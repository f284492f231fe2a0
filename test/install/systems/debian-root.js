// Debian systems of the tests' own, made by debootstrap. Needs root.
const fs = require('node:fs');
const path = require('node:path');
const { newFolder, shell } = require('../projects');

/** Debian with only its required packages, those named, and this process's `node` program. */
function newRoot(packages = [], release = 'bookworm') {
  const root = newFolder();
  const include = packages.length > 0 ? [`--include=${packages.join(',')}`] : [];
  shell(root, ['debootstrap', '--variant=minbase', ...include, release, root]);
  fs.chmodSync(root, 0o755);
  fs.mkdirSync(path.join(root, 'app'));
  fs.copyFileSync(process.execPath, path.join(root, 'usr', 'local', 'bin', 'node'));
  return root;
}

// The mounts belong to a namespace that ends with the command, so none can be left behind.
const ENTER = `
  root=$1 folder=$2 mode=$3 && shift 3
  mount --bind -o "$mode" "$folder" "$root/app"
  mount -t proc proc "$root/proc"
  exec chroot --userspec=nobody:nogroup "$root" env -i -C /app PATH=/usr/local/bin:/usr/bin "$@"`;

/** Runs a command in `root` as nobody, in `folder`, which it sees as /app. `mode` is ro or rw. */
function runInRoot(root, folder, mode, command) {
  fs.chmodSync(folder, 0o755);
  const enter = ['unshare', '--mount', 'sh', '-ec', ENTER, 'sh', root, folder, mode];
  return shell(root, [...enter, ...command]);
}

module.exports = { newRoot, runInRoot };
