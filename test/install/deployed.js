// The programs that must work wherever the package is deployed.
const fs = require('node:fs');
const path = require('node:path');
const { root } = require('../support/child');
const { startTlsServer } = require('../support/certificates');
const { codeBlocks, promisedOutput } = require('../support/markdown');
const { startSaslServer, startServer } = require('../support/servers');

const PATIENT = { timeoutMs: 60_000, connectTimeoutMs: 60_000 };

/** A program that stores and reads one value through a client with these options. */
const roundTrip = (options) => `
  import { Memcached } from 'memcached-native';
  const mc = new Memcached(${JSON.stringify({ ...PATIENT, ...options })});
  await mc.set('key', 'stored');
  console.log(await mc.get('key')); // -> stored
  await mc.close();`;

function readmeExample({ address }) {
  const [{ code }] = codeBlocks(fs.readFileSync(path.join(root, 'README.md'), 'utf8'), 'js');
  const own = code.replace(/'[\w.]+:11211'|process\.env\.MEMCACHED_SERVERS/, `'${address}'`);
  if (own === code) throw new Error("The README's example names no server to replace.");
  return own;
}

const PROGRAMS = {
  "the README's example": [startServer, readmeExample],
  SASL: [
    startSaslServer,
    ({ address, credentials }) => roundTrip({ servers: address, sasl: credentials }),
  ],
  TLS: [startTlsServer, ({ address, tls }) => roundTrip({ servers: address, tls })],
};

/** Defines a test of each program. `run` takes an ES module's text, and returns its output. */
function testPrograms(run, names = Object.keys(PROGRAMS)) {
  test.each(names)('%s works', async (name) => {
    const [start, write] = PROGRAMS[name];
    const server = await start();
    try {
      const code = write(server);
      expect(code).toContain('// -> ');
      expect(await run(code)).toMatch(promisedOutput(code));
    } finally {
      await server.stop();
    }
  });
}

/** Writes a module into `project`, and returns its name there. */
function save(project, code) {
  fs.writeFileSync(path.join(project, 'main.mjs'), code);
  return 'main.mjs';
}

module.exports = { save, testPrograms };
