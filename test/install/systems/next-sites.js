// Builds the application of next-app.js, and runs it.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const http = require('node:http');
const path = require('node:path');
const { freePort } = require('../../support/servers');
const { newFolder, shell } = require('../projects');
const { filesOf } = require('./next-app');

const ENV = { NEXT_TELEMETRY_DISABLED: '1', NODE_ENV: 'production' };
const NEXT = 'node_modules/next/dist/bin/next';
const LARGE_BYTES = 3_000_000;

/** Answers `/<id>` with the id's version, which `change` raises. An id with `large` gets megabytes. */
async function startOrigin() {
  const versions = new Map();
  const asked = new Map();
  const server = http.createServer(({ url }, response) => {
    const id = url.slice(1);
    asked.set(id, (asked.get(id) ?? 0) + 1);
    const padding = id.includes('large') ? 'x'.repeat(LARGE_BYTES) : '';
    response.end(`${padding}v${versions.get(id) ?? 1}`);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}/`,
    change: (id) => versions.set(id, (versions.get(id) ?? 1) + 1),
    timesAsked: (id) => asked.get(id),
    stop: () => (server.closeAllConnections(), once(server.close(), 'close')),
  };
}

/** Not by `shell`, since the origin must answer meanwhile. */
function startNode(cwd, args, env) {
  const child = spawn(process.execPath, args, { cwd, env: { ...process.env, ...ENV, ...env } });
  const started = { child, output: '', closed: once(child, 'close') };
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (text) => (started.output += text));
  }
  return started;
}

/** Builds in `project`. Resolves to the output, and a folder elsewhere with the standalone server. */
async function buildSite(project, build, env) {
  fs.rmSync(path.join(project, '.next'), { recursive: true, force: true });
  for (const [name, text] of Object.entries(filesOf(build))) {
    fs.mkdirSync(path.dirname(path.join(project, name)), { recursive: true });
    fs.writeFileSync(path.join(project, name), text);
  }
  const building = startNode(project, [NEXT, 'build', ...build.flags], env);
  const [code] = await building.closed;
  if (code !== 0) throw new Error(`next build failed:\n${building.output}`);
  const standalone = newFolder();
  shell(project, ['cp', '-aT', '.next/standalone', standalone]);
  return { standalone, output: building.output };
}

/** One process, by `next start` in a project or else from a standalone folder. */
async function startSite(folder, env) {
  const port = String(await freePort());
  const isStandalone = fs.existsSync(path.join(folder, 'server.js'));
  const args = isStandalone ? ['server.js'] : [NEXT, 'start', '-H', '127.0.0.1', '-p', port];
  const site = startNode(folder, args, { ...env, HOSTNAME: '127.0.0.1', PORT: port });
  await new Promise((resolve, reject) => {
    site.child.stdout.on('data', () => site.output.includes('Ready') && resolve());
    void site.closed.then(() => reject(new Error(`The site ended:\n${site.output}`)));
  });

  async function request(route, init) {
    const response = await fetch(`http://127.0.0.1:${port}${route}`, init);
    const body = Buffer.from(await response.arrayBuffer());
    if (!response.ok) throw new Error(`${route} gave ${response.status}:\n${site.output}`);
    return body;
  }
  return Object.assign(site, {
    request,
    /** What the application has put in brackets. */
    read: async (route) => /\(([\w -]*v\d+)\)/.exec(await request(route))[1],
    post: async (route, json) =>
      String(await request(route, { method: 'POST', body: JSON.stringify(json) })),
    /** Submits the form of a Server Action, as a browser without JavaScript does. */
    async updateTag(tag) {
      const body = new FormData();
      body.set(/\$ACTION_ID_\w+/.exec(await request('/action'))[0], '');
      body.set('tag', tag);
      await request('/action', { method: 'POST', body });
    },
    stop: () => (site.child.kill('SIGKILL'), site.closed),
  });
}

module.exports = { LARGE_BYTES, buildSite, startOrigin, startSite };
