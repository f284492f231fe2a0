// Copies the built addon to prebuilds/ for packing, with the libraries that it needs and their
// licences. libmemcached lies beside it; fallback/ holds those that the system may lack.
const fs = require('node:fs');
const path = require('node:path');
const { addon } = require('../deps/addon');
const { unpack } = require('../deps/apt');
const { libmemcached } = require('../deps/libmemcached');
const { SetupError, filesUnder, root, run, script } = require('../deps/project');
const { beyondBaseline, neededLibraries } = require('./elf');

/** The platforms for which lib/native/index.ts looks for a prebuild. */
const PLATFORMS = ['linux-x64', 'linux-arm64'];

/** For each library, the names of the packages that install its licence. */
const LICENSED_BY = {
  libmemcached: /^libmemcached/,
  libsasl2: /^(libsasl2-2|cyrus-sasl|libsasl$)/,
  libcrypto: /^(libssl\d|openssl)/,
};

/** PLAIN and CRAM-MD5 are what memcached servers offer, and they need no further library. */
const MECHANISMS = ['libplain.so', 'libcrammd5.so'];

/** @param {string} file @returns {string} such as `libsasl2` */
const stem = (file) => path.basename(file).replace(/\..*/, '');

/** @param {string[]} args */
function compiler(args) {
  const [command, ...before] = (process.env.CXX || 'c++').split(' ');
  return run(command, [...before, ...args]).trim();
}

/** @param {string} name @returns {string | undefined} the file that the linker takes for it */
function locate(name) {
  const own = libmemcached().folders.map((folder) => path.join(folder, name));
  const system = compiler([`-print-file-name=${name}`]);
  return [...own, system].find((file) => path.isAbsolute(file) && fs.existsSync(file));
}

/** @param {string[]} files @param {RegExp} pattern @returns {string[]} the libraries they link to */
function linkedBy(files, pattern) {
  const names = new Set(files.flatMap(neededLibraries).filter((name) => pattern.test(name)));
  return [...names].map((name) => locate(name) ?? fail(`${name} was not found`));
}

/** @param {string} reason @returns {never} */
function fail(reason) {
  throw new SetupError(reason);
}

/** @param {string} library @returns {string} the text of the licence installed along with it */
function licenceOf(library) {
  const prefix = fs.realpathSync(library).replace(/^(.*)\/lib(64)?\/.*$/, '$1');
  const file = ['doc', 'licenses']
    .map((kind) => path.join(prefix || '/usr', 'share', kind))
    .filter((folder) => fs.existsSync(folder))
    .flatMap((folder) => fs.readdirSync(folder).map((name) => path.join(folder, name)))
    .filter((folder) => LICENSED_BY[stem(library)].test(path.basename(folder)))
    .flatMap((folder) =>
      ['copyright', 'LICENSE', 'LICENSE.txt', 'COPYING'].map((name) => path.join(folder, name)),
    )
    .find((file) => fs.existsSync(file));
  const text = fs.readFileSync(file ?? fail(`no licence was found beside ${library}`), 'utf8');
  // Debian's file only points to OpenSSL's licence, which asks to be given in full.
  const apache = '/usr/share/common-licenses/Apache-2.0';
  return text.includes(apache) ? `${text}\n${fs.readFileSync(apache, 'utf8')}` : text;
}

/** @param {string[]} files @param {string} folder gets them, and the libraries' licences */
function copy(files, folder) {
  fs.mkdirSync(folder, { recursive: true });
  for (const file of files) {
    fs.copyFileSync(file, path.join(folder, path.basename(file)));
    if (stem(file) in LICENSED_BY) {
      fs.writeFileSync(path.join(folder, `LICENSE.${stem(file)}`), licenceOf(file));
    }
  }
}

/** @returns {string[]} the files of `MECHANISMS`, which Debian packages apart from libsasl2 */
function mechanisms() {
  const found = MECHANISMS.map((name) => locate(`sasl2/${name}`));
  if (found.every(Boolean)) return found;
  const packages = { debian: 'libsasl2-modules', fedora: 'cyrus-sasl-plain cyrus-sasl-md5' };
  const [folder] = unpack('sasl-mechanisms', packages, { take: () => false }).libraryFolders;
  return MECHANISMS.map((name) => path.join(folder, 'sasl2', name));
}

/** @param {string} library @param {string} folder gets it, and the addon that loads it */
function addFallback(library, folder) {
  copy([library], folder);
  const sasl = stem(library) === 'libsasl2';
  if (sasl) copy(mechanisms(), path.join(folder, 'sasl2'));
  compiler([
    ...['-shared', '-fPIC', '-O2', '-s', ...(sasl ? ['-DSASL'] : [])],
    ...[
      '-xc',
      path.join(__dirname, 'fallback.c'),
      '-o',
      path.join(folder, `${stem(library)}.node`),
    ],
    ...['-Wl,-rpath,$ORIGIN', '-Wl,--disable-new-dtags', '-Wl,-z,nodelete', '-Wl,--no-as-needed'],
    ...[`-L${folder}`, `-l:${path.basename(library)}`, '-ldl'],
  ]);
}

/**
 * @param {string} platform the one that the addon was built for
 * @returns {string[]} what keeps the prebuild from loading on a bare or an older system
 */
function makePrebuild(platform) {
  if (!PLATFORMS.includes(platform)) fail(`${platform} has none`);
  const folder = path.join(root, 'prebuilds', platform);
  const libraries = linkedBy([addon], /^lib(memcached|hashkit)\./);
  if (libraries.length === 0) fail('the addon loads no shared libmemcached');
  copy([addon, ...libraries], folder);
  run(compiler(['-print-prog-name=strip']), [
    '--strip-debug',
    path.join(folder, path.basename(addon)),
  ]);
  const faults = [];
  try {
    for (const library of linkedBy(libraries, /^lib(sasl2|crypto)\./)) {
      addFallback(library, path.join(folder, 'fallback'));
    }
  } catch (error) {
    fs.rmSync(path.join(folder, 'fallback'), { recursive: true, force: true });
    faults.push(`It needs the system's SASL and OpenSSL libraries: ${error.message}`);
  }
  const binaries = filesUnder(path.relative(root, folder), /\.(node|so[.\d]*)$/);
  const versions = [...new Set(binaries.flatMap(beyondBaseline))];
  if (versions.length > 0) faults.push(`It needs a system with ${versions.join(', ')}.`);
  return faults;
}

if (require.main === module) {
  script(() => {
    const platform = `${process.platform}-${process.arch}`;
    const clear = () =>
      fs.rmSync(path.join(root, 'prebuilds', platform), { recursive: true, force: true });
    clear();
    try {
      for (const fault of makePrebuild(platform)) console.error(`The prebuild is made. ${fault}`);
    } catch (error) {
      if (!(error instanceof SetupError)) throw error;
      clear();
      console.error(`No prebuild is made, so installing will compile: ${error.message}.`);
    }
  });
}

module.exports = { makePrebuild };
