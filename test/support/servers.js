const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { freePort, startServer } = require('../../deps/server');

/** Real servers for the enclosing `describe`. The array fills in `beforeAll`. */
function useServers(count = 1, options = {}) {
  const servers = [];
  beforeAll(async () => {
    for (let i = 0; i < count; i++) servers.push(await startServer(options));
  });
  afterAll(() => Promise.all(servers.map((server) => server.stop())));
  return servers;
}

/** A `memcached -S` that accepts `server.credentials` through SASL PLAIN. */
async function startSaslServer({ args = [] } = {}) {
  const credentials = { username: 'tester', password: 'correct-horse' };
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'memcached-sasl-'));
  fs.chmodSync(folder, 0o755);
  const passwords = path.join(folder, 'passwords');
  const { username, password } = credentials;
  fs.writeFileSync(
    passwords,
    `${username}:${password}\n${username}@${os.hostname()}:${password}\n`,
  );
  fs.writeFileSync(path.join(folder, 'memcached.conf'), 'mech_list: plain\n');
  const env = { SASL_CONF_PATH: folder, MEMCACHED_SASL_PWDB: passwords };
  const server = await startServer({ args: ['-S', ...args], env });
  const stop = server.stop.bind(server);
  return Object.assign(server, {
    credentials,
    stop: () => stop().then(() => fs.rmSync(folder, { recursive: true, force: true })),
  });
}

module.exports = { freePort, startSaslServer, startServer, useServers };
