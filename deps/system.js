// Which system this is, and what to tell its user when something has to be installed.
const fs = require('node:fs');
const { SetupError } = require('./project');

/** @typedef {'debian' | 'fedora' | 'rhel' | 'alpine' | 'arch' | 'macos'} Family */
/** @typedef {Partial<Record<Family, string>>} Packages what provides one thing, on each family */

const INSTALLERS = {
  debian: 'sudo apt-get install',
  fedora: 'sudo dnf install',
  rhel: 'sudo dnf install',
  alpine: 'sudo apk add',
  arch: 'sudo pacman -S',
  macos: 'brew install',
};

/** The systems whose `ID_LIKE` would mislead: both name Fedora, whose packages are newer. */
const ALIASES = { amzn: 'rhel', ol: 'rhel' };

/**
 * The programs on PATH do not tell: macOS has an unrelated `apt`, and Debian has a `dnf`.
 * @returns {Family | undefined}
 */
function family() {
  if (process.platform === 'darwin') return 'macos';
  const file = ['/etc/os-release', '/usr/lib/os-release'].find((name) => fs.existsSync(name));
  const release = file ? fs.readFileSync(file, 'utf8') : '';
  return ['ID', 'ID_LIKE']
    .flatMap((field) => new RegExp(`^${field}=(.*)`, 'm').exec(release)?.[1].match(/[\w.-]+/g))
    .map((id) => ALIASES[id] ?? id)
    .find((id) => Object.hasOwn(INSTALLERS, id));
}

/**
 * @param {string} problem
 * @param {Packages} packages what mends it
 * @returns {SetupError} with this system's install command, or every known one
 */
function missing(problem, packages) {
  const own = family();
  const families = own && packages[own] ? [own] : Object.keys(packages);
  const commands = new Set(families.map((name) => `  ${INSTALLERS[name]} ${packages[name]}`));
  return new SetupError(`${problem.trim()}\nInstall it with:\n${[...commands].join('\n')}`);
}

module.exports = { family, missing };
