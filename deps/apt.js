// Unpacks Debian or Ubuntu packages into .deps/, without root and without running their scripts.
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { SetupError, attempt, fetched, run, which } = require('./project');

/** @typedef {{ apt: string, dnf: string, apk: string, pacman: string, brew: string }} Packages */

const INSTALLERS = {
  apt: 'sudo apt-get install',
  dnf: 'sudo dnf install',
  apk: 'sudo apk add',
  pacman: 'sudo pacman -S',
  brew: 'brew install',
};

/** Whether to pass over what the system has, which tests the path that a bare machine takes. */
const ignoreSystem = process.env.MEMCACHED_NATIVE_DEPS === 'unpack';

/**
 * @param {string} problem
 * @param {Packages} packages what mends it, by package manager
 * @returns {SetupError} with this system's install command, or every known one
 */
function missing(problem, packages) {
  const known = Object.keys(INSTALLERS);
  const present = known.find((manager) => which(manager));
  const commands = (present ? [present] : known).map((m) => `  ${INSTALLERS[m]} ${packages[m]}`);
  return new SetupError(`${problem.trim()}\nInstall it with:\n${commands.join('\n')}`);
}

/** @type {string | undefined} */
let configuration;

/** @returns {string} an apt configuration with fresh package lists of its own */
function privateApt() {
  if (configuration) return configuration;
  const state = fs.mkdtempSync(path.join(os.tmpdir(), 'memcached-native-apt-'));
  process.once('exit', () => fs.rmSync(state, { recursive: true, force: true }));
  // As root, apt downloads as a user of its own.
  fs.chmodSync(state, 0o755);
  fs.mkdirSync(path.join(state, 'lists', 'partial'), { recursive: true });
  configuration = path.join(state, 'apt.conf');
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
  fs.writeFileSync(configuration, settings.map((line) => `${line};\n`).join(''));
  // One broken third-party source fails the update, yet leaves the other lists usable.
  attempt('apt-get', ['-c', configuration, 'update'], { stdio: ['ignore', 'ignore', 'inherit'] });
  return configuration;
}

/** @param {string[]} args @param {string} cwd */
function apt(args, cwd) {
  return run('apt-get', ['-c', privateApt(), ...args], { cwd });
}

/**
 * Library names differ between releases (libmemcached11, libmemcached11t64), so apt is asked.
 * @param {string[]} wanted
 * @param {string} cwd
 * @returns {string[]} `wanted`, and the libraries that they need and the system lacks
 */
function withLibraries(wanted, cwd) {
  const status = run('dpkg-query', ['-W', '-f', '${db:Status-Status} ${Package}\n']);
  const installed = new Set(status.match(/(?<=^installed ).+/gm));
  const needed = apt(['--simulate', 'install', ...wanted], cwd).match(/(?<=^Inst )\S+/gm) ?? [];
  return needed.filter(
    (name) =>
      wanted.includes(name) ||
      // Headers and libraries must be of one version, whatever else is installed.
      /^lib(memcached|hashkit)/.test(name) ||
      (/^lib(?!perl)/.test(name) && !installed.has(name)),
  );
}

/**
 * @param {string} name what the packages provide, and their folder under `.deps/`
 * @param {Packages} packages
 * @returns {{ prefix: string, libraryFolders: string[] }} their `/usr`, and where libraries are
 */
function unpack(name, packages) {
  const tree = fetched(name, (folder) => {
    if (!which('apt-get') || !which('dpkg-deb')) throw missing(`${name} was not found.`, packages);
    console.error(`Unpacking ${packages.apt} into .deps/${name}`);
    try {
      apt(['download', ...withLibraries(packages.apt.split(' '), folder)], folder);
    } catch (error) {
      throw missing(`${name} was not found and could not be fetched: ${error.message}`, packages);
    }
    for (const file of fs.readdirSync(folder)) {
      run('dpkg-deb', ['--extract', file, '.'], { cwd: folder });
      fs.rmSync(path.join(folder, file));
    }
  });
  const libraryFolders = [path.join(tree, 'usr', 'lib'), path.join(tree, 'lib')]
    .filter((folder) => fs.existsSync(folder))
    .flatMap((folder) => fs.readdirSync(folder).map((entry) => path.join(folder, entry)))
    .filter((folder) => path.basename(folder).includes('-linux-'));
  return { prefix: path.join(tree, 'usr'), libraryFolders };
}

module.exports = { ignoreSystem, missing, unpack };
