// Finds libmemcached on the system, or unpacks it.
const fs = require('node:fs');
const path = require('node:path');
const { ignoreSystem, unpack } = require('./apt');
const { SetupError, attempt } = require('./project');
const { family } = require('./system');

/**
 * @typedef {object} Library
 * @property {string[]} cflags
 * @property {string[]} ldflags these name `folders` as the run-time search path too
 * @property {string[]} folders where its shared libraries are, unless the linker knows
 */

/** @typedef {{ version: string | undefined, library: Library }} Candidate */

/** Before it, a timeout leaves the socket open, and a late reply answers the next command. */
const MINIMUM = '1.1.4';

const PACKAGES = {
  debian: 'libmemcached-dev libsasl2-dev',
  fedora: 'libmemcached-awesome-devel cyrus-sasl-devel',
  alpine: 'libmemcached-dev cyrus-sasl-dev',
  arch: 'libmemcached-awesome',
};

/** Where installing the package would lead back to the same refusal. */
const NO_PACKAGE = {
  macos: 'No Homebrew package will do: it ships 1.0.18.',
  rhel: 'No package of the Red Hat family is known to do: Rocky Linux 9 has shipped 1.1.0.',
};

const TOO_OLD =
  'No package of this system will do, unless an update brings a newer one. ' +
  'Debian 12, Ubuntu 24.04, Alpine 3.22, Fedora and Arch have it.';

/** @param {string | undefined} version */
const supported = (version) => version?.localeCompare(MINIMUM, 'en', { numeric: true }) >= 0;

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

/** @returns {Candidate} the system's, which has no version unless its headers compile */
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
  return { version: versionIn(macros ?? ''), library: found };
}

/** @param {ReturnType<typeof unpack>} tree @returns {Candidate} */
function unpacked({ prefix, libraryFolders }) {
  const include = path.join(prefix, 'include');
  const header = fs.readFileSync(path.join(include, 'libmemcached-1.0', 'configure.h'), 'utf8');
  return { version: versionIn(header), library: library([include], libraryFolders) };
}

/** @param {string | undefined} version the one that was found @returns {SetupError} */
function refusal(version) {
  const found = version ? `found ${version}` : 'found none';
  return new SetupError(
    `memcached-native needs libmemcached ${MINIMUM} or later, and ${found}.\n` +
      `${NO_PACKAGE[family()] ?? TOO_OLD}\n` +
      'Build it from https://github.com/awesomized/libmemcached with -DENABLE_SASL=ON, install ' +
      'pkg-config, and name its pkgconfig folder in PKG_CONFIG_PATH.',
  );
}

/** @returns {Library} */
function choose() {
  const system = ignoreSystem ? undefined : installed();
  if (supported(system?.version)) return system.library;
  // Off Debian's family, `unpack` only names the package, which is no help if it is too old.
  if (family() in NO_PACKAGE || (system?.version && family() !== 'debian')) {
    throw refusal(system?.version);
  }
  const packaged = unpacked(unpack('libmemcached', PACKAGES));
  if (supported(packaged.version)) return packaged.library;
  throw refusal(packaged.version);
}

/** @type {Library | undefined} */
let chosen;

/** @returns {Library} how to compile and link against libmemcached */
function libmemcached() {
  return (chosen ??= choose());
}

module.exports = { libmemcached };
