const { spawn } = require('node:child_process');
const { once } = require('node:events');
const path = require('node:path');
const { buffer, text } = require('node:stream/consumers');
const { bin } = require('memcached-native/package.json');
const { root } = require('../support/child');

const COMMAND = [process.execPath, path.join(root, bin['memcached-native'])];

/** Runs a program with a terminal for its input and output. */
const ON_A_TERMINAL = [
  'python3',
  '-c',
  'import os,pty,sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))',
];

/** Nothing of the developer's own cache or credentials may reach the command. */
const UNSET = {
  MEMCACHED_SERVERS: undefined,
  MEMCACHED_USERNAME: undefined,
  MEMCACHED_PASSWORD: undefined,
  MEMCACHED_TLS_PASSPHRASE: undefined,
};

/**
 * Runs the command on `servers`, with patience for a busy machine. `through` is a program that runs
 * it in turn. Resolves to `{ code, stdout, stderr }`, with the output as bytes if `binary` is set.
 */
async function cli(servers, args, { env, input, binary, through = [] } = {}) {
  const [program, ...before] = [...through, ...COMMAND, '--timeout-ms=30000'];
  const child = spawn(program, [...before, ...args], {
    env: { ...process.env, ...UNSET, MEMCACHED_SERVERS: servers, ...env },
  });
  child.stdin.on('error', () => {}).end(input);
  const [stdout, stderr, [code]] = await Promise.all([
    (binary ? buffer : text)(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  return { code, stdout, stderr };
}

/** The outcome of a command that succeeds and prints `stdout`. */
const prints = (stdout) => ({ code: 0, stdout, stderr: '' });

/** The outcome of a command that fails with a message. */
const fails = (message) => ({ code: 2, stdout: '', stderr: expect.stringMatching(message) });

/** A printed table's cells, by row. */
const cells = (table) =>
  table
    .trimEnd()
    .split('\n')
    .map((line) => line.split(/ {2,}/));

module.exports = { cells, cli, COMMAND, fails, ON_A_TERMINAL, prints };
