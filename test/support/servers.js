const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { startServer } = require('./memcached-server');
const { freePort } = require('./ports');
const { memcached, saslpasswd } = require('./programs');

/** Real servers for the enclosing `describe`. The array fills in `beforeAll`. */
function useServers(count = 1, options = {}) {
  const servers = [];
  beforeAll(async () => {
    servers.push(...(await Promise.all(Array.from({ length: count }, () => startServer(options)))));
  });
  afterAll(() => Promise.all(servers.map((server) => server.stop())));
  return servers;
}

/** A `memcached -S` that accepts `server.credentials` through SASL PLAIN. */
async function startSaslServer({ args = [], mechanisms = 'plain' } = {}) {
  const credentials = { username: 'tester', password: 'correct-horse' };
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'memcached-sasl-'));
  const database = path.join(folder, 'sasldb');
  const { command, env: saslEnv } = saslpasswd();
  const account = ['-a', 'memcached', '-u', os.hostname(), credentials.username];
  execFileSync(command, ['-c', '-p', '-f', database, ...account], {
    input: credentials.password,
    env: { ...process.env, ...saslEnv },
  });
  const configuration = path.join(folder, 'memcached.conf');
  fs.writeFileSync(configuration, `mech_list: ${mechanisms}\nsasldb_path: ${database}\n`);
  const libraries = [memcached().env.LD_LIBRARY_PATH, saslEnv.LD_LIBRARY_PATH].filter(Boolean);
  const env = { ...saslEnv, SASL_CONF_PATH: folder, LD_LIBRARY_PATH: libraries.join(':') };
  const server = await startServer({ args: ['-S', ...args], env });
  const stop = server.stop.bind(server);
  return Object.assign(server, {
    credentials,
    stop: () => stop().then(() => fs.rmSync(folder, { recursive: true, force: true })),
  });
}

module.exports = { freePort, startSaslServer, startServer, useServers };
