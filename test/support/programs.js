// The programs that tests run: the system's where present, else under .deps/.
const fs = require('node:fs');
const path = require('node:path');
const { ignoreSystem, unpack } = require('../../deps/apt');
const { attempt, fetched, run, which } = require('../../deps/project');
const { memcached } = require('../../dist/testing/program');

/** @typedef {import('../../dist/testing/program').Program} Program */

const SASL_PACKAGES = {
  debian: 'sasl2-bin libsasl2-modules libsasl2-modules-db',
  fedora: 'cyrus-sasl cyrus-sasl-plain',
  rhel: 'cyrus-sasl cyrus-sasl-plain',
  alpine: 'cyrus-sasl',
  arch: 'cyrus-sasl',
  macos: 'cyrus-sasl',
};

/** Debian splits the mechanisms from the tool, so the tool alone does not show that SASL works. */
function hasSaslMechanisms() {
  if (!which('dpkg-query')) return true;
  const names = SASL_PACKAGES.debian.split(' ');
  const status = attempt('dpkg-query', ['-W', '-f', '${db:Status-Status}\n', ...names]);
  return (
    status
      ?.trim()
      .split('\n')
      .every((state) => state === 'installed') ?? false
  );
}

/**
 * @returns {Program} how to run saslpasswd2. Its `env.SASL_PATH`, if set,
 * is where a server and a client find the PLAIN mechanism.
 */
function saslpasswd() {
  const command = !ignoreSystem && which('saslpasswd2');
  if (command && hasSaslMechanisms()) return { command, env: {} };
  const { prefix, libraryFolders } = unpack('sasl', SASL_PACKAGES);
  const plugins = libraryFolders.map((folder) => path.join(folder, 'sasl2'));
  const env = {
    LD_LIBRARY_PATH: libraryFolders.join(':'),
    SASL_PATH: plugins.filter((folder) => fs.existsSync(folder)).join(':'),
  };
  return { command: path.join(prefix, 'sbin', 'saslpasswd2'), env };
}

/**
 * The first call for a version downloads it, so make it outside any test's time limit.
 * @param {number} major
 * @returns {string} the path of that release of Node.js: this process's own, or one from npm
 */
function nodeBinary(major) {
  if (parseInt(process.versions.node) === major) return process.execPath;
  // The package `node` installs one of these from a script; naming it needs no script.
  const platform = `${process.platform}-${process.arch}`;
  const name = platform === 'darwin-arm64' ? `node-bin-${platform}` : `node-${platform}`;
  const folder = fetched(`node-${major}`, (prefix) => {
    process.stderr.write(`Fetching Node.js ${major} into .deps/node-${major}\n`);
    run('npm', ['install', '--prefix', prefix, '--ignore-scripts', `${name}@${major}`]);
  });
  return path.join(folder, 'node_modules', name, 'bin', 'node');
}

module.exports = { memcached, nodeBinary, saslpasswd };
