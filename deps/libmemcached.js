// Finds libmemcached on the system, or unpacks it.
const fs = require('node:fs');
const path = require('node:path');
const { ignoreSystem, unpack } = require('./apt');
const { SetupError, attempt, homebrewPrefixes } = require('./project');
const { family } = require('./system');

/**
 * @typedef {object} Library
 * @property {string[]} cflags
 * @property {string[]} ldflags these name `folders` as the run-time search path too
 * @property {string[]} folders where its shared libraries are, unless the linker knows
 */

/** @typedef {{ version: string | undefined, library: Library }} Candidate */

/** The oldest that the client works on, and the oldest that `Handle` does. */
const OLDEST = '1.0.18';
const PREFERRED = '1.1.4';

const PACKAGES = {
  debian: 'libmemcached-dev libsasl2-dev',
  fedora: 'libmemcached-awesome-devel cyrus-sasl-devel',
  rhel: 'libmemcached-awesome-devel cyrus-sasl-devel',
  alpine: 'libmemcached-dev cyrus-sasl-dev',
  arch: 'libmemcached-awesome',
  macos: 'libmemcached',
};

/** @param {Candidate | undefined} candidate @param {string} version */
const reaches = (candidate, version) =>
  candidate?.version?.localeCompare(version, 'en', { numeric: true }) >= 0;

/** @param {string} header the text of libmemcached's configure.h */
const versionIn = (header) => /LIBMEMCACHED_VERSION_STRING "(.+)"/.exec(header)?.[1];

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

/** @returns {Library} the one that pkg-config names, or else Homebrew's, which brings no pkg-config */
function located() {
  const flags = attempt('pkg-config', ['--cflags', '--libs', 'libmemcached']);
  const brewed = homebrewPrefixes()
    .map((prefix) => path.join(prefix, 'opt', 'libmemcached'))
    .find((folder) => fs.existsSync(folder));
  if (!flags && brewed) return library([path.join(brewed, 'include')], [path.join(brewed, 'lib')]);
  return library(flags?.match(/(?<=(^|\s)-I)\S+/g) ?? [], flags?.match(/(?<=\s-L|^-L)\S+/g) ?? []);
}

/** @returns {Candidate} the system's, which has no version unless its headers compile */
function installed() {
  const found = located();
  const [compiler, ...args] = (process.env.CXX || 'c++').split(' ');
  const macros = attempt(compiler, [...args, ...found.cflags, '-xc++', '-E', '-dM', '-'], {
    input: '#include <libmemcached-1.0/memcached.h>\n',
  });
  return { version: versionIn(macros ?? ''), library: found };
}

/** @param {ReturnType<typeof unpack>} tree @returns {Candidate} */
function unpacked({ prefix, libraryFolders }) {
  const include = path.join(prefix, 'include');
  const header = fs.readFileSync(path.join(include, 'libmemcached-1.0', 'configure.h'), 'utf8');
  return { version: versionIn(header), library: library([include], libraryFolders) };
}

/** @param {Candidate | undefined} system @returns {Candidate} it, or a newer one from packages */
function newest(system) {
  const isFinal = process.env.MEMCACHED_NATIVE_DEPS === 'system' || family() !== 'debian';
  if (reaches(system, PREFERRED) || (system?.version && isFinal)) return system;
  let packaged;
  try {
    // Off Debian's family, this only names the package.
    packaged = unpacked(unpack('libmemcached', PACKAGES));
  } catch (error) {
    if (!reaches(system, OLDEST)) throw error;
  }
  return packaged && !reaches(system, packaged.version) ? packaged : system;
}

/** @returns {Library} */
function choose() {
  const found = newest(ignoreSystem ? undefined : installed());
  if (reaches(found, OLDEST)) return found.library;
  throw new SetupError(
    `memcached-native needs libmemcached ${OLDEST} or later, and found ${found.version}.\n` +
      'Build it from https://github.com/awesomized/libmemcached with -DENABLE_SASL=ON, install ' +
      'pkg-config, and name its pkgconfig folder in PKG_CONFIG_PATH.',
  );
}

/** @type {Library | undefined} */
let chosen;

/** @returns {Library} how to compile and link against libmemcached */
function libmemcached() {
  return (chosen ??= choose());
}

module.exports = { libmemcached };
