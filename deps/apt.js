// Unpacks Debian or Ubuntu packages into .deps/, without root and without running their scripts.
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { attempt, fetched, run } = require('./project');
const { family, missing } = require('./system');

/** Whether to pass over what the system has, which tests the path that a bare machine takes. */
const ignoreSystem = process.env.MEMCACHED_NATIVE_DEPS === 'unpack';

/** @type {Map<string | undefined, string>} */
const configurations = new Map();

/**
 * @param {string} [architecture] Debian's name for a processor, if not for this machine's
 * @returns {string} an apt configuration with fresh package lists of its own
 */
function privateApt(architecture) {
  if (configurations.has(architecture)) return configurations.get(architecture);
  const state = fs.mkdtempSync(path.join(os.tmpdir(), 'memcached-native-apt-'));
  process.once('exit', () => fs.rmSync(state, { recursive: true, force: true }));
  // As root, apt downloads as a user of its own.
  fs.chmodSync(state, 0o755);
  fs.mkdirSync(path.join(state, 'lists', 'partial'), { recursive: true });
  const configuration = path.join(state, 'apt.conf');
  const settings = [
    `Dir::State::Lists "${state}/lists"`,
    `Dir::Cache "${state}"`,
    'Dir::Cache::pkgcache "pkgcache.bin"',
    // With nothing installed in its eyes, apt names every dependency.
    'Dir::State::status "/dev/null"',
    'APT::Install-Recommends "false"',
    'Acquire::Languages "none"',
    'Acquire::Retries "3"',
    // These hooks refresh the system's own caches.
    ...['Pre-Invoke', 'Post-Invoke', 'Post-Invoke-Success'].map((h) => `#clear APT::Update::${h}`),
  ];
  if (architecture) {
    settings.push(`APT::Architecture "${architecture}"`, `APT::Architectures "${architecture}"`);
  }
  fs.writeFileSync(configuration, settings.map((line) => `${line};\n`).join(''));
  // One broken third-party source fails the update, yet leaves the other lists usable.
  attempt('apt-get', ['-c', configuration, 'update'], { stdio: ['ignore', 'ignore', 'inherit'] });
  configurations.set(architecture, configuration);
  return configuration;
}

/** @returns {(name: string) => boolean} whether a package is a library that this system lacks */
function absentLibraries() {
  const status = run('dpkg-query', ['-W', '-f', '${db:Status-Status} ${Package}\n']);
  const installed = new Set(status.match(/(?<=^installed ).+/gm));
  return (name) =>
    // Headers and libraries must be of one version, whatever else is installed.
    /^lib(memcached|hashkit)/.test(name) || (/^lib(?!perl)/.test(name) && !installed.has(name));
}

/**
 * @param {string} name what the packages provide, and their folder under `.deps/`
 * @param {import('./system').Packages} packages
 * @param {object} [options]
 * @param {string} [options.architecture] Debian's name for the processor that they are for
 * @param {(name: string) => boolean} [options.take] which of their dependencies to unpack too
 * @returns {{ prefix: string, libraryFolders: string[] }} their `/usr`, and where libraries are
 */
function unpack(name, packages, { architecture, take } = {}) {
  const fill = (cwd, destination) => {
    console.error(`Unpacking ${packages.debian} into ${destination}`);
    const apt = (...args) => run('apt-get', ['-c', privateApt(architecture), ...args], { cwd });
    const wanted = packages.debian.split(' ');
    // Library names differ between releases (libmemcached11, libmemcached11t64), so apt is asked.
    const needed = apt('--simulate', 'install', ...wanted).match(/(?<=^Inst )\S+/gm) ?? [];
    apt('download', ...new Set([...wanted, ...needed.filter(take ?? absentLibraries())]));
    for (const file of fs.readdirSync(cwd)) {
      run('dpkg-deb', ['--extract', file, '.'], { cwd });
      fs.rmSync(path.join(cwd, file));
    }
  };
  if (family() !== 'debian') throw missing(`${name} was not found.`, packages);
  let tree;
  try {
    tree = fetched(name, fill);
  } catch (error) {
    throw missing(`${name} was not found and could not be fetched: ${error.message}`, packages);
  }
  const libraryFolders = [path.join(tree, 'usr', 'lib'), path.join(tree, 'lib')]
    .filter((folder) => fs.existsSync(folder))
    .flatMap((folder) => fs.readdirSync(folder).map((entry) => path.join(folder, entry)))
    .filter((folder) => path.basename(folder).includes('-linux-'));
  return { prefix: path.join(tree, 'usr'), libraryFolders };
}

module.exports = { ignoreSystem, unpack };
