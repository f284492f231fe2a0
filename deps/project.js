// Where the project's files are, and how its scripts run other programs.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');

const root = path.join(__dirname, '..');

/** Shows a program's output, yet keeps it out of what `npm pack --json` and the like print. */
const TO_STDERR = { stdio: ['ignore', 2, 2] };

/** A failure whose message says all that the user needs, so no stack is printed. */
class SetupError extends Error {}

/**
 * @param {string} folder relative to the project's root
 * @param {RegExp} [pattern]
 * @returns {string[]} the matching files at any depth, sorted, relative to the root
 */
function filesUnder(folder, pattern = /./) {
  if (!fs.existsSync(path.join(root, folder))) return [];
  return fs
    .readdirSync(path.join(root, folder), { withFileTypes: true })
    .filter(({ name }) => name !== 'node_modules')
    .flatMap((entry) => {
      const file = path.join(folder, entry.name);
      if (entry.isDirectory()) return filesUnder(file, pattern);
      return pattern.test(file) ? [file] : [];
    })
    .sort();
}

/**
 * Runs a program to its end in the project's root, and throws if it fails.
 * @param {string} command
 * @param {string[]} args
 * @param {import('node:child_process').SpawnSyncOptions} [options]
 * @returns {string} its output, unless `options.stdio` sent that elsewhere
 */
function run(command, args, options = {}) {
  // Under `npm pack --dry-run` or `npm install -g`, npm would hand those modes to a nested npm.
  const env = { ...process.env, npm_config_dry_run: 'false', npm_config_global: 'false' };
  const result = spawnSync(command, args, { cwd: root, env, maxBuffer: Infinity, ...options });
  if (result.status === 0) return String(result.stdout ?? '');
  const cause = result.error?.message ?? `it ended with ${result.signal ?? result.status}`;
  const output = `${result.stdout ?? ''}${result.stderr ?? ''}`;
  throw new SetupError(`${command} ${args.join(' ')} failed: ${cause}\n${output}`);
}

/** @param {Parameters<typeof run>} call @returns {string | undefined} its output if it succeeds */
function attempt(...call) {
  try {
    return run(...call);
  } catch {
    return undefined;
  }
}

/** @returns {string[]} where Homebrew may be. An editor's PATH often lacks it. */
function homebrewPrefixes() {
  const usual = ['/opt/homebrew', '/usr/local', '/home/linuxbrew/.linuxbrew'];
  return [process.env.HOMEBREW_PREFIX, ...usual].filter(Boolean);
}

/** @param {string} name @returns {string | undefined} the program's path, if it is installed */
function which(name) {
  return [...(process.env.PATH ?? '').split(path.delimiter), '/usr/sbin', '/usr/local/sbin']
    .concat(homebrewPrefixes().map((prefix) => path.join(prefix, 'bin')))
    .map((folder) => path.join(folder, name))
    .find((file) => fs.existsSync(file));
}

/**
 * Not the temporary folder, where another user could plant a program.
 * @returns {string} `.deps/`, or a folder in the user's cache if the package cannot be written to
 */
function writableStore() {
  const own = path.join(root, '.deps');
  try {
    fs.accessSync(fs.existsSync(own) ? own : root, fs.constants.W_OK);
    return own;
  } catch {
    const cache = process.env.XDG_CACHE_HOME || path.join(os.homedir(), '.cache');
    return path.join(cache, 'memcached-native');
  }
}

/**
 * A folder under `.deps/` that `fill` writes on first use. It appears whole or not at all, so an
 * interrupted or a concurrent run leaves nothing half done.
 * @param {string} name
 * @param {(draft: string, destination: string) => void} fill
 * @returns {string} its path
 */
function fetched(name, fill) {
  const own = path.join(root, '.deps', name);
  const folder = fs.existsSync(own) ? own : path.join(writableStore(), name);
  if (fs.existsSync(folder)) return folder;
  const draft = `${folder}.${process.pid}`;
  fs.mkdirSync(draft, { recursive: true });
  try {
    fill(draft, folder);
    fs.renameSync(draft, folder);
  } catch (error) {
    if (!fs.existsSync(folder)) throw error;
  } finally {
    fs.rmSync(draft, { recursive: true, force: true });
  }
  return folder;
}

/** Runs a script's body, and reports a `SetupError` as a message. @param {() => unknown} body */
async function script(body) {
  try {
    await body();
  } catch (error) {
    console.error(error instanceof SetupError ? error.message : error);
    process.exitCode = 1;
  }
}

module.exports = {
  SetupError,
  TO_STDERR,
  attempt,
  fetched,
  filesUnder,
  homebrewPrefixes,
  root,
  run,
  script,
  which,
};
