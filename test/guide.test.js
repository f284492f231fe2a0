// The guide's examples that are applications, driven as their users would. test/docs.test.js runs
// the others.
const fs = require('node:fs');
const path = require('node:path');
const { Memcached, StampedeCache } = require('memcached-native');
const { inChild, outputOf, root } = require('./support/child');
const { aimedAt, codeBlocks } = require('./support/markdown');
const { useServers } = require('./support/servers');
const { withoutTypes } = require('./types/strip');

const servers = useServers();
const guide = fs.readFileSync(path.join(root, 'docs', 'guide.md'), 'utf8');
let mc, folder;
beforeAll(() => {
  mc = new Memcached({ servers: servers[0].address, timeoutMs: 30_000 });
  // Inside the project, so that the examples find it and its frameworks by name.
  folder = fs.mkdtempSync(path.join(root, 'build', 'guide-'));
});
afterAll(async () => {
  await mc.close();
  fs.rmSync(folder, { recursive: true });
});

/** Writes a heading's example to a file, aimed at this test's server. An `.mjs` gets no types. */
function save(heading, language, name) {
  const section = guide.split(/^## /m).find((text) => text.startsWith(`${heading}\n`));
  const code = aimedAt(servers[0].address, codeBlocks(section, language)[0].code);
  fs.writeFileSync(path.join(folder, name), name.endsWith('.mjs') ? withoutTypes(code) : code);
  return path.join(folder, name);
}

/** Serves the file's `app`, and asks it for `count` pages. */
async function visit({ file, count, cookie = '' }) {
  const { app } = await import(file);
  const isFastify = 'server' in app;
  const listening = app.listen({ port: 0, host: '127.0.0.1' });
  await (isFastify ? listening : require('node:events').once(listening, 'listening'));
  const { port } = (isFastify ? app.server : listening).address();
  const pages = [];
  while (pages.length < count) {
    const response = await fetch(`http://127.0.0.1:${port}/`, { headers: { cookie } });
    cookie = response.headers.get('set-cookie')?.split(';')[0] ?? cookie;
    const body = await response.text();
    pages.push(response.ok ? body : response.status);
  }
  await (isFastify ? app : listening).close();
  return { pages, cookie };
}

test.each(['Express', 'Fastify'])('two %s processes share a session and a limit', async (name) => {
  const file = save(name, 'ts', `${name}.mjs`);
  const first = await inChild(visit, { file, count: 8 });
  expect(first.pages).toEqual([1, 2, 3, 4, 5, 6, 7, 8].map((n) => `visit ${n}`));
  const second = await inChild(visit, { file, count: 3, cookie: first.cookie });
  expect(second.pages).toEqual(['visit 9', 'visit 10', 429]);
});

test('the NestJS module compiles, caches in memcached and closes its client', async () => {
  const source = save('NestJS', 'ts', 'nest.mts');
  const flags =
    '--ignoreConfig --strict --skipLibCheck --types node --module nodenext --lib esnext ' +
    '--experimentalDecorators --emitDecoratorMetadata';
  await outputOf([require.resolve('typescript/bin/tsc'), ...flags.split(' '), source]);
  const main = async (file) => {
    const { NestFactory } = await import('@nestjs/core');
    const { AppModule, Reports } = await import(file);
    const app = await NestFactory.createApplicationContext(AppModule, { logger: ['error'] });
    const client = app.get(require('memcached-native').Memcached);
    const report = await app.get(Reports).daily();
    await app.close();
    return { report, afterwards: await client.get('k').catch((error) => error.code) };
  };
  const file = source.replace(/mts$/, 'mjs');
  const first = await inChild(main, file);
  expect(first).toEqual({ report: { madeAt: expect.any(Number) }, afterwards: 'CLOSED' });
  expect(await inChild(main, file)).toEqual(first);
});

test('the Lambda handler keeps its client between invocations', async () => {
  const main = async (file) => {
    const { handler } = await import(file);
    return [await handler(), await handler()];
  };
  const env = { MEMCACHED_SERVERS: servers[0].address };
  expect(await inChild(main, save('Deploy on Lambda', 'js', 'lambda.mjs'), { env })).toEqual([
    { statusCode: 200, body: 'visit 1' },
    { statusCode: 200, body: 'visit 2' },
  ]);
});

test("the client's delete does not remove a StampedeCache entry, as the guide warns", async () => {
  const cache = new StampedeCache(mc, { ttl: 600, earlyRefresh: 0 });
  await cache.getOrLoad('price', () => 'old');
  expect(await mc.delete('price')).toBe(false);
  expect(await cache.getOrLoad('price', () => 'new')).toBe('old');
  await cache.close();
});
