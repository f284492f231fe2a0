// Finds libmemcached 1.1 on the system, or unpacks it.
const fs = require('node:fs');
const path = require('node:path');
const { ignoreSystem, unpack } = require('./apt');
const { SetupError, attempt } = require('./project');

/**
 * @typedef {object} Library
 * @property {string[]} cflags
 * @property {string[]} ldflags these name `folders` as the run-time search path too
 * @property {string[]} folders where its shared libraries are, unless the linker knows
 */

const PACKAGES = {
  apt: 'libmemcached-dev libsasl2-dev',
  dnf: 'libmemcached-awesome-devel cyrus-sasl-devel',
  apk: 'libmemcached-dev cyrus-sasl-dev',
  pacman: 'libmemcached-awesome',
  brew: 'libmemcached pkgconf',
};

/** @param {string} version */
const supported = (version) => /^1\.[1-9]/.test(version);

/** @param {string} header the text of libmemcached's configure.h */
const versionIn = (header) => /LIBMEMCACHED_VERSION_STRING "(.+)"/.exec(header)?.[1] ?? 'unknown';

/** @param {string[]} includes @param {string[]} folders @returns {Library} */
function library(includes, folders) {
  // Unlike RUNPATH, the older RPATH also serves libmemcached's own need of libhashkit.
  const inherited = process.platform === 'darwin' ? [] : ['-Wl,--disable-new-dtags'];
  const search = folders.flatMap((folder) => [`-L${folder}`, `-Wl,-rpath,${folder}`]);
  return {
    cflags: includes.map((folder) => `-isystem${folder}`),
    ldflags: [...inherited, ...search, '-lmemcached', '-lhashkit'],
    folders,
  };
}

/** @returns {Library | undefined} the system's, if its headers compile and it is new enough */
function installed() {
  const flags = attempt('pkg-config', ['--cflags', '--libs', 'libmemcached']) ?? '';
  const found = library(
    flags.match(/(?<=(^|\s)-I)\S+/g) ?? [],
    flags.match(/(?<=\s-L|^-L)\S+/g) ?? [],
  );
  const [compiler, ...args] = (process.env.CXX || 'c++').split(' ');
  const macros = attempt(compiler, [...args, ...found.cflags, '-xc++', '-E', '-dM', '-'], {
    input: '#include <libmemcached-1.0/memcached.h>\n',
  });
  return supported(versionIn(macros ?? '')) ? found : undefined;
}

/** @returns {Library} */
function unpacked() {
  const { prefix, libraryFolders } = unpack('libmemcached', PACKAGES);
  const include = path.join(prefix, 'include');
  const header = path.join(include, 'libmemcached-1.0', 'configure.h');
  const version = versionIn(fs.readFileSync(header, 'utf8'));
  if (supported(version)) return library([include], libraryFolders);
  throw new SetupError(
    `This system's packages hold libmemcached ${version}, and 1.1 is needed (Debian 12 and ` +
      'Ubuntu 24.04 have it). Install it from https://github.com/awesomized/libmemcached, and ' +
      'name its lib/pkgconfig folder in PKG_CONFIG_PATH.',
  );
}

/** @type {Library | undefined} */
let chosen;

/** @returns {Library} how to compile and link against libmemcached */
function libmemcached() {
  return (chosen ??= (ignoreSystem ? undefined : installed()) ?? unpacked());
}

module.exports = { libmemcached };
