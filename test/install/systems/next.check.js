// `.ci/run next`: production builds of a Next.js application, each run as two processes on one
// memcached, by `next start` and from its standalone folder alone.
const fs = require('node:fs');
const { startTlsServer } = require('../../support/certificates');
const { startFaultProxy } = require('../../support/fault-proxy');
const { startServer, useServers } = require('../../support/servers');
const { until } = require('../../support/waiting');
const { ask } = require('../../support/witness');
const { tagKey } = require('../../../dist/stampede/entries/keys');
const { SLOW_MS, inPackage, install, pack } = require('../projects');
const { LARGE_BYTES, buildSite, startOrigin, startSite } = require('./next-sites');

jest.setTimeout(SLOW_MS);

const BUILDS = [
  { name: 'turbopack', major: 16, flags: ['--turbopack'], cacheComponents: true, fault: 'kill' },
  { name: 'webpack', major: 16, flags: ['--webpack'], cacheComponents: false, fault: 'freeze' },
  { name: 'fifteen', major: 15, flags: [], cacheComponents: false, fault: 'kill' },
];
const VERSIONS = { 16: 'next@16', 15: 'next@15.5' };
const TAGGED = ['page', 'route', 'fetch', 'use'];
const WARNING = 'Next.js goes on without its shared cache';

const servers = useServers();
const projects = {};
const standalones = {};
let packed;
let origin;
let ids = 0;

const envOf = ({ address }, timeoutMs = 60_000) => ({
  ORIGIN: origin.url,
  SERVERS: address,
  TIMEOUT_MS: timeoutMs,
});

/** Runs `work` with the environment of a server that is dead or frozen. */
async function withBroken(fault, work) {
  const server = await startServer();
  await server[fault]();
  return work(envOf(server, 200)).finally(() => server.stop());
}

/** Next.js may invalidate a tag after it has answered. */
async function onceStored(key, work) {
  const before = await ask(servers[0], `gets ${key}`);
  const result = await work();
  await until(async () => (await ask(servers[0], `gets ${key}`)) !== before);
  return result;
}

beforeAll(async () => {
  packed = pack();
  origin = await startOrigin();
});
afterAll(() => origin?.stop());

describe.each(BUILDS)('Next.js $major, built as $name', (build) => {
  let built;

  beforeAll(async () => {
    const packages = [packed.tarball, VERSIONS[build.major], 'react@19', 'react-dom@19'];
    projects[build.major] ??= install(['--ignore-scripts', ...packages]);
    built = await withBroken(build.fault, (env) => buildSite(projects[build.major], build, env));
    standalones[build.name] = built.standalone;
  });

  test('builds without memcached, and warns', () => expect(built.output).toContain(WARNING));

  test('takes the whole prebuild along', () => {
    const binaries = packed.files.filter((file) => /^prebuilds.*\.(node|so[.\d]*)$/.test(file));
    expect(binaries).not.toEqual([]);
    expect(binaries.filter((file) => !fs.existsSync(inPackage(built.standalone, file)))).toEqual(
      [],
    );
  });

  describe.each(['next start', 'standalone'])('%s', (mode) => {
    const folder = () => (mode === 'standalone' ? built.standalone : projects[build.major]);
    let a, b, proxy;

    beforeAll(async () => {
      if (mode === 'standalone') fs.rmSync(`${projects[build.major]}/.next`, { recursive: true });
      proxy = await startFaultProxy(servers[0]);
      a = await startSite(folder(), envOf(proxy));
      b = await startSite(folder(), envOf(proxy));
    });
    afterAll(() => Promise.all([a, b, proxy].map((each) => each?.stop())));

    /** A new entry that `a` has made and stored. */
    async function entry(kind, name = 'id') {
      const id = `${name}${++ids}`;
      const route = `/${kind}/${id}`;
      const text = await a.read(route);
      // A process's read waits for its own write.
      expect(await a.read(route)).toBe(text);
      return { id, route, text };
    }

    const revalidate = (body) =>
      onceStored(tagKey(body.tag ?? `_N_T_${body.path}`), () => a.post('/revalidate', body));

    async function roundTrip(options) {
      return a.post('/client', { timeoutMs: 60_000, connectTimeoutMs: 60_000, ...options });
    }

    test('a route stores and reads', async () => {
      expect(await roundTrip({ servers: servers[0].address })).toBe('stored');
    });

    test('and over TLS', async () => {
      const { address, tls, stop } = await startTlsServer();
      expect(await roundTrip({ servers: address, tls }).finally(stop)).toBe('stored');
    });

    test.each([...TAGGED, 'legacy'])('/%s is shared, in two round trips', async (kind) => {
      const { id, route, text } = await entry(kind);
      const from = proxy.requests.length;
      expect(await b.read(route)).toBe(text);
      const reads = proxy.requests.slice(from).filter(({ bytes }) => /next:|sc:/.test(bytes));
      // Next.js 15 takes another process's page for stale after a second, and renders it behind.
      if (build.major === 15) return;
      expect(reads).toHaveLength(kind === 'legacy' ? 1 : 2);
      expect(origin.timesAsked(id)).toBe(1);
    });

    test.each(['page', 'fetch', 'use'])('/%s of 3 MB is shared', async (kind) => {
      const { id, route, text } = await entry(kind, 'large');
      expect(text.length).toBeGreaterThan(LARGE_BYTES);
      expect((await b.read(route)) === text).toBe(true);
      expect(origin.timesAsked(id)).toBe(1);
    });

    test("a route's bytes and a page's data arrive intact", async () => {
      const body = await b.request((await entry('route')).route);
      expect([...body.subarray(0, 3)]).toEqual([0xff, 0, 0xfe]);
      const { route, text } = await entry('page');
      expect(String(await b.request(route, { headers: { rsc: '1' } }))).toContain(text);
      if (build.major === 15) return;
      const headers = {
        rsc: '1',
        'next-router-prefetch': '1',
        'next-router-segment-prefetch': '/_tree',
      };
      const segment = await b.request(route, { headers });
      expect(String(segment)).toContain('__PAGE__');
      expect(segment).toEqual(await a.request(route, { headers }));
    });

    describe.each(TAGGED)('/%s', (kind) => {
      test.each([
        ['revalidateTag', ({ id }) => revalidate({ tag: id })],
        ['updateTag', ({ id }) => onceStored(tagKey(id), () => a.updateTag(id))],
        ['revalidatePath', ({ route }) => revalidate({ path: route })],
        [
          'revalidateTag, though the tag is then evicted,',
          async ({ id }) => {
            await revalidate({ tag: id });
            expect(await ask(servers[0], `delete ${tagKey(id)}`)).toBe('DELETED\r\n');
          },
        ],
      ])('%s reaches the other process', async (_, invalidate) => {
        const [made, other] = [await entry(kind), await entry(kind)];
        for (const { id } of [made, other]) origin.change(id);
        await invalidate(made);
        expect(await b.read(made.route)).toMatch(/v2$/);
        expect(await b.read(other.route)).toBe(other.text);
      });

      if (build.major === 15) return;
      test('revalidateTag with a profile has the other serve it stale, and refresh it', async () => {
        const { id, route, text } = await entry(kind);
        origin.change(id);
        await revalidate({ tag: id, profile: 'max' });
        expect(await b.read(route)).toBe(text);
        await until(async () => (await b.read(route)).endsWith('v2'));
      });
    });

    test('nothing above has warned', () => expect(a.output + b.output).not.toContain(WARNING));

    test.each(['kill', 'freeze'])(
      'after a %s of memcached, all is served, with a warning',
      (fault) =>
        withBroken(fault, async (env) => {
          const site = await startSite(folder(), env);
          try {
            for (const kind of [...TAGGED, 'legacy']) {
              expect(await site.read(`/${kind}/id${++ids}`)).toMatch(/v1$/);
            }
            expect(await site.post('/revalidate', { tag: 'any' })).toBe('done');
            await site.updateTag('any');
            await until(() => site.output.includes(WARNING));
          } finally {
            await site.stop();
          }
        }),
    );
  });
});

test("two builds on one memcached do not serve each other's pages", async () => {
  const names = ['turbopack', 'webpack'];
  const sites = await Promise.all(
    names.map((name) => startSite(standalones[name], envOf(servers[0]))),
  );
  try {
    for (const index of [0, 1, 0, 1]) {
      expect(await sites[index].read('/page/both')).toBe(
        `${names[index]} ${sites[index].child.pid} v1`,
      );
    }
  } finally {
    await Promise.all(sites.map((site) => site.stop()));
  }
});
