// `.ci/run next`: a Next.js production build, run from its standalone folder alone.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { startTlsServer } = require('../../support/certificates');
const { freePort, useServers } = require('../../support/servers');
const { SLOW_MS, inPackage, install, newFolder, pack, shell } = require('../projects');

jest.setTimeout(SLOW_MS);

const FILES = {
  'next.config.mjs': `export default {
    output: 'standalone',
    serverExternalPackages: ['memcached-native'],
  };`,
  'app/route.js': `import { Memcached } from 'memcached-native';
    export async function POST(request) {
      const mc = new Memcached(await request.json());
      await mc.set('key', 'stored');
      return new Response(await mc.get('key').finally(() => mc.close()));
    }`,
};

const servers = useServers();
let project;
let packed;

beforeAll(() => {
  packed = pack();
  project = install(['--ignore-scripts', packed.tarball, 'next@16', 'react@19', 'react-dom@19']);
  fs.mkdirSync(path.join(project, 'app'));
  for (const [name, text] of Object.entries(FILES))
    fs.writeFileSync(path.join(project, name), text);
});

describe.each(['--turbopack', '--webpack'])('next build %s', (bundler) => {
  const deployed = newFolder();
  let site;
  let url;

  beforeAll(async () => {
    const env = { NEXT_TELEMETRY_DISABLED: '1', NODE_ENV: 'production' };
    shell(project, ['node_modules/.bin/next', 'build', bundler], env);
    shell(project, ['cp', '-aT', '.next/standalone', deployed]);
    fs.rmSync(path.join(project, '.next'), { recursive: true });
    const port = await freePort();
    url = `http://127.0.0.1:${port}/`;
    site = spawn(process.execPath, ['server.js'], {
      cwd: deployed,
      env: { ...process.env, ...env, HOSTNAME: '127.0.0.1', PORT: port },
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    for await (const text of site.stdout.iterator({ destroyOnReturn: false })) {
      if (String(text).includes('Ready')) break;
    }
  });

  afterAll(() => site?.kill('SIGKILL') && once(site, 'exit'));

  async function roundTrip(options) {
    const body = JSON.stringify({ timeoutMs: 60_000, connectTimeoutMs: 60_000, ...options });
    return (await fetch(url, { method: 'POST', body })).text();
  }

  test('takes the whole prebuild along', () => {
    const binaries = packed.files.filter((file) => /^prebuilds.*\.(node|so[.\d]*)$/.test(file));
    expect(binaries.filter((file) => !fs.existsSync(inPackage(deployed, file)))).toEqual([]);
  });

  test('a route stores and reads', async () => {
    expect(await roundTrip({ servers: servers[0].address })).toBe('stored');
  });

  test('and over TLS', async () => {
    const { address, tls, stop } = await startTlsServer();
    expect(await roundTrip({ servers: address, tls }).finally(stop)).toBe('stored');
  });
});
