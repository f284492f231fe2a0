const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { Handle } = require('memcached-native');
const { block } = require('../support/block');

/** Each protocol, with what asks for it in a configuration string. */
const PROTOCOL_OPTIONS = [
  ['text', ''],
  ['binary', '--BINARY-PROTOCOL'],
];

/** The configuration string for these servers and options, patient enough for a busy machine. */
function configure(servers, ...options) {
  const addresses = servers.map((server) =>
    server.path ? `--SOCKET="${server.path}"` : `--SERVER=${server.address}`,
  );
  return [...addresses, '--POLL-TIMEOUT=20000', ...options].filter(Boolean).join(' ');
}

/** Returns a function that makes handles, each of which is freed after its test. */
function useHandles() {
  const open = [];
  afterEach(() => open.splice(0).forEach((handle) => handle.free()));
  return (servers = [], ...options) => {
    open.push(new Handle(configure(servers, ...options)));
    return open.at(-1);
  };
}

/** A folder that is removed after the enclosing `describe`. */
function useFolder() {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'handle-'));
  afterAll(() => fs.rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Compiles a C file against the libmemcached that the addon uses, and returns the program. */
function compile(source, folder, ...flags) {
  const { cflags, ldflags } = require('../../deps/libmemcached').libmemcached();
  const program = path.join(folder, path.basename(source, '.c'));
  const env = { ...process.env, LD_PRELOAD: '' };
  execFileSync(process.env.CC ?? 'cc', [...flags, ...cflags, source, '-o', program, ...ldflags], {
    env,
  });
  return program;
}

/** Fetches to the end. Gives the last code, and each value as text by key. */
function drain(handle) {
  const values = {};
  for (;;) {
    const { rc, result } = handle.fetchResult();
    if (result === undefined) return { rc, values };
    values[result.key] = result.value.toString();
  }
}

/** A key's value as text, or the code that `get` gave instead. */
function read(handle, key) {
  const { rc, value } = handle.get(key);
  return value?.toString() ?? rc;
}

/** One statistic of the first server. */
function statistic(handle, wanted) {
  let found;
  handle.statExecute(
    null,
    (server, name, value) => (found ??= name === wanted ? value : undefined),
  );
  return Number(found);
}

/** A key that the handle places on the server at `position`. */
function keyOn(handle, position, prefix = 'key') {
  for (let i = 0; ; i++) if (handle.generateHash(prefix + i) === position) return prefix + i;
}

/** The code of the `MemcachedError` that `call` throws. */
function thrownCode(call) {
  try {
    call();
  } catch (error) {
    return error.code;
  }
  return 'nothing was thrown';
}

/** Stops a server's process until the returned function is called. It blocks, as a Handle does. */
function stall({ pid }) {
  process.kill(pid, 'SIGSTOP');
  const tasks = `/proc/${pid}/task`;
  const stopped = (id) => fs.readFileSync(`${tasks}/${id}/stat`, 'latin1').includes(') T ');
  while (!fs.readdirSync(tasks).every(stopped)) block(1);
  return () => process.kill(pid, 'SIGCONT');
}

/** What a child process needs to know of a server. */
const plain = ({ address, host, port, path, pid }) => ({ address, host, port, path, pid });

const numbered = (count, prefix = 'key') => Array.from({ length: count }, (_, i) => prefix + i);

/**
 * Runs `main(tools, input)` in a child process, since without its guard the scenario would end or
 * hang that process. `tools` is `Handle` and this module.
 */
function isolated(main, input, options) {
  const tools = `{ ...require(${JSON.stringify(__filename)}), ...require('memcached-native') }`;
  return require('../support/child').inChild(
    `(input) => (${main})(${tools}, input)`,
    input,
    options,
  );
}

module.exports = {
  compile,
  configure,
  drain,
  isolated,
  keyOn,
  numbered,
  plain,
  PROTOCOL_OPTIONS,
  read,
  stall,
  statistic,
  thrownCode,
  useFolder,
  useHandles,
};
