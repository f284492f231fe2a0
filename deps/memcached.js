// Finds the memcached server on the system, or unpacks it.
const path = require('node:path');
const { ignoreSystem, unpack } = require('./apt');
const { which } = require('./project');

/** @typedef {{ command: string, env: Record<string, string> }} Program */

const NAME = 'memcached';
const PACKAGES = { debian: NAME, fedora: NAME, rhel: NAME, alpine: NAME, arch: NAME, macos: NAME };

/** @returns {Program} how to run memcached */
function memcached() {
  const command = !ignoreSystem && which(NAME);
  if (command) return { command, env: {} };
  const { prefix, libraryFolders } = unpack(NAME, PACKAGES);
  const env = { LD_LIBRARY_PATH: libraryFolders.join(':') };
  return { command: path.join(prefix, 'bin', NAME), env };
}

module.exports = { memcached };
