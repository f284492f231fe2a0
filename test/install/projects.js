// Projects outside the checkout, in which the package is installed and used as a user would.
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { run, which } = require('../../deps/project');
const { inChild, root } = require('../support/child');

/** The time allowed for a step that compiles the addon or reaches the registry. */
const SLOW_MS = 20 * 60_000;

const scratch = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'memcached-install-')));
afterAll(() => fs.rmSync(scratch, { recursive: true, force: true }), SLOW_MS);

const newFolder = () => fs.mkdtempSync(path.join(scratch, 'folder-'));

/** Runs a program as from a terminal: without the variables that `npm run` set for this one. */
function shell(cwd, [command, ...args], env = {}) {
  const own = Object.entries(process.env).filter(
    ([name]) => !/^npm_(?!config_)|^npm_config_(local_prefix|loglevel|node_gyp)$/.test(name),
  );
  return run(command, args, { cwd, env: { ...Object.fromEntries(own), ...env }, timeout: SLOW_MS });
}

/** A value for PATH that offers these programs and no others. */
function pathWith(...programs) {
  const folder = newFolder();
  for (const name of programs) fs.symlinkSync(which(name), path.join(folder, name));
  return folder;
}

/** The variables under which pkg-config reports a libmemcached of this version. */
function fakeLibmemcached(version) {
  const prefix = newFolder();
  fs.mkdirSync(path.join(prefix, 'libmemcached-1.0'));
  const header = `#define LIBMEMCACHED_VERSION_STRING "${version}"\n`;
  fs.writeFileSync(path.join(prefix, 'libmemcached-1.0', 'memcached.h'), header);
  const fields = `Version: ${version}\nCflags: -I${prefix}\nLibs: -L${prefix} -lmemcached\n`;
  fs.writeFileSync(path.join(prefix, 'libmemcached.pc'), `Name: a\nDescription: b\n${fields}`);
  return { PKG_CONFIG_PATH: prefix };
}

/** What a clone would hold, if the work tree were committed as it is. */
function copyOfWorkTree() {
  const copy = newFolder();
  const listed = shell(root, ['git', 'ls-files', '-z', '-co', '--exclude-standard']).split('\0');
  for (const file of listed.filter((file) => file && fs.existsSync(path.join(root, file)))) {
    fs.cpSync(path.join(root, file), path.join(copy, file));
  }
  return copy;
}

/** Runs `npm pack`. Returns the tarball's path, and the paths inside it. */
function pack() {
  const folder = newFolder();
  const [report] = JSON.parse(shell(root, ['npm', 'pack', '--json', '--pack-destination', folder]));
  const files = report.files.map((file) => file.path);
  return { tarball: path.join(folder, report.filename), files };
}

/** An empty project after `npm install ...args`. */
function install(args, env) {
  const project = newFolder();
  fs.writeFileSync(path.join(project, 'package.json'), '{ "name": "user", "private": true }');
  shell(project, ['npm', 'install', '--prefer-offline', ...args], env);
  return project;
}

const inPackage = (project, ...parts) =>
  path.join(project, 'node_modules', 'memcached-native', ...parts);

/**
 * Stores and reads a value from `project`, through both the client and a handle.
 * Resolves to what they read, and to the native files of the package that the process mapped.
 */
function useFrom(project, server, { loader = 'require', ...options } = {}) {
  const program = async ({ address, loader }) => {
    const { Handle, Memcached } =
      loader === 'import' ? await import('memcached-native') : require('memcached-native');
    const mc = new Memcached({ servers: address, timeoutMs: 20_000, connectTimeoutMs: 20_000 });
    const key = `pid:${process.pid}`;
    await mc.set(key, { stored: true });
    const read = [await mc.get(key), String(new Handle(`--SERVER=${address}`).get(key).value)];
    await mc.close();
    const maps = require('node:fs').readFileSync('/proc/self/maps', 'utf8');
    const mapped = maps.match(/\/.*\/(libmemcached\.|libhashkit\.|memcached_native\.).*/g);
    return { read, mapped: [...new Set(mapped)].sort(), node: parseInt(process.versions.node) };
  };
  return inChild(program, { address: server.address, loader }, { cwd: project, ...options });
}

/** What `useFrom` reads when the package works. */
const READ = [{ stored: true }, '{"stored":true}'];

/** A folder with the code that finds libmemcached and memcached, and nothing that it has fetched. */
function bareCheckout() {
  const checkout = newFolder();
  for (const folder of ['deps', 'dist/support', 'dist/testing']) {
    fs.cpSync(path.join(root, folder), path.join(checkout, folder), { recursive: true });
  }
  return checkout;
}

module.exports = {
  READ,
  SLOW_MS,
  bareCheckout,
  copyOfWorkTree,
  fakeLibmemcached,
  inPackage,
  install,
  newFolder,
  pack,
  pathWith,
  shell,
  useFrom,
};
