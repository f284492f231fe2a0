// Finds libmemcached and memcached, or unpacks Debian's packages into .deps/.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

const root = path.join(__dirname, '..', '.deps');
const packages = ['libmemcached11', 'libmemcached-dev', 'libhashkit2', 'libhashkit-dev'];

function unpack() {
  if (fs.existsSync(path.join(root, 'usr'))) return;
  fs.mkdirSync(root, { recursive: true });
  execFileSync('apt-get', ['download', ...packages, 'libsasl2-dev', 'memcached'], { cwd: root });
  for (const file of fs.readdirSync(root)) execFileSync('dpkg', ['-x', file, '.'], { cwd: root });
}

/** @returns {{ cflags: string[], ldflags: string[] }} how to compile against libmemcached */
function libmemcached() {
  unpack();
  const lib = path.join(root, 'usr/lib/x86_64-linux-gnu');
  return {
    cflags: [`-isystem${path.join(root, 'usr/include')}`],
    ldflags: [`-L${lib}`, `-Wl,--disable-new-dtags,-rpath,${lib}`, '-lmemcached'],
  };
}

/** @returns {{ command: string, env: Record<string, string> }} how to run memcached */
function memcached() {
  unpack();
  return { command: path.join(root, 'usr/bin/memcached'), env: {} };
}

module.exports = { libmemcached, memcached };
