const { AsyncLocalStorage } = require('node:async_hooks');
const fs = require('node:fs');
const path = require('node:path');
const { setTimeout: delay } = require('node:timers/promises');
const { StampedeCache, rawCodec } = require('memcached-native');
const { createCacheHandler, createUseCacheHandler } = require('memcached-native/next');
const { digest } = require('../../dist/adapters/storage');
const { inChild } = require('../support/child');
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');

const { deferred, until } = require('../support/waiting');
const { Witness, ask } = require('../support/witness');

const start = useFixtures({ healthy: true });
const now = () => performance.timeOrigin + performance.now();
const HOUR = { revalidate: 3600, expire: 86_400 };

const pageOf = (tags = '') => ({
  kind: 'APP_PAGE',
  html: '<p>é</p>',
  rscData: Buffer.of(0xff, 0),
  segmentData: new Map([['/_tree', Buffer.of(0xfe)]]),
  postponed: undefined,
  headers: { 'x-next-cache-tags': tags },
  status: 200,
});

const entryOf = (tags, body = 'result') => ({
  value: new Blob([body]).stream(),
  tags,
  timestamp: now(),
  stale: 300,
  revalidate: 900,
  expire: 0xfffffffe,
});

/** One process of one build. Each call of `request` gives the handler of another request. */
function instanceOf(target, { build = 'one', ...options } = {}) {
  const folder = start.folder();
  if (build) fs.writeFileSync(path.join(folder, 'BUILD_ID'), build);
  const client = start.client(target, options);
  const warnings = [];
  client.on('warning', (error) => warnings.push(error));
  const Handler = createCacheHandler({ client });
  const request = () => new Handler({ serverDistDir: path.join(folder, 'server') });
  return { client, warnings, request, use: createUseCacheHandler({ client }) };
}

const ageOf = ({ lastModified }) => (now() - lastModified) / 1000;

/** Each kind as Next.js uses it. `during` runs between the miss and the write. */
const KINDS = {
  page: {
    async make(site, tags, during) {
      const handler = site.request();
      await handler.get('k', { kind: 'APP_PAGE' });
      await during?.();
      await handler.set('k', pageOf(`${tags},_N_T_/home`), { cacheControl: HOUR });
    },
    async state(site) {
      const hit = await site.request().get('k', { kind: 'APP_PAGE' });
      return hit ? (ageOf(hit) > hit.cacheControl.revalidate ? 'stale' : 'fresh') : 'miss';
    },
    invalidate: (site, tag, durations) => site.request().revalidateTag([tag], durations),
  },
  fetch: {
    async make(site, tags, during) {
      const handler = site.request();
      await handler.get('k', { kind: 'FETCH', tags, softTags: ['_N_T_/home'] });
      await during?.();
      await handler.set('k', { kind: 'FETCH', data: { body: 'e30=' }, revalidate: 5 }, { tags });
    },
    async state(site, page = '/home') {
      const context = { kind: 'FETCH', revalidate: 0xfffffffe, softTags: [`_N_T_${page}`] };
      const hit = await site.request().get('k', context);
      return hit ? (ageOf(hit) > context.revalidate ? 'stale' : 'fresh') : 'miss';
    },
    invalidate: (site, tag, durations) => site.request().revalidateTag(tag, durations),
  },
  'use cache': {
    async make(site, tags, during) {
      await site.use.get('k', ['_N_T_/home']);
      const entry = entryOf(tags);
      await during?.();
      await site.use.set('k', Promise.resolve(entry));
    },
    async state(site, page = '/home') {
      const hit = await site.use.get('k', [`_N_T_${page}`]);
      return hit ? (hit.revalidate < 0 ? 'stale' : 'fresh') : 'miss';
    },
    invalidate: (site, tag, durations) => site.use.updateTags([tag], durations),
  },
};

let server, a, b, witness;
beforeEach(async () => {
  server = await start.server();
  [a, b] = [instanceOf(server), instanceOf(server)];
  witness = new Witness(server);
  start.after(() => witness.close());
});

const evict = async (name) => expect(await ask(server, `delete ${name}`)).toBe('DELETED\r\n');

describe.each(Object.entries(KINDS))('%s', (_, { make, state, invalidate }) => {
  afterEach(() => expect([...a.warnings, ...b.warnings]).toEqual([]));

  test.each([
    ['t', undefined, 'miss'],
    ['t', { expire: 0 }, 'miss'],
    ['t', { expire: 3600 }, 'stale'],
    ['t', {}, 'stale'],
    ['_N_T_/home', undefined, 'miss'],
    ['other', undefined, 'fresh'],
    ['_N_T_/other', undefined, 'fresh'],
  ])(
    'after an invalidation of %s with %j, another instance has it %s',
    async (tag, durations, after) => {
      await make(a, ['t']);
      expect(await state(b)).toBe('fresh');
      await invalidate(b, tag, durations);
      expect([await state(a), await state(b)]).toEqual([after, after]);
      await make(a, ['t']);
      expect(await state(b)).toBe('fresh');
    },
  );

  test('what a profile or updateTag has expired stays so under a later profile', async () => {
    for (const durations of [{ expire: 0.001 }, undefined]) {
      await make(a, ['t']);
      await invalidate(b, 't', durations);
      await until(async () => (await state(a)) === 'miss');
      await invalidate(b, 't', { expire: 3600 });
      expect(await state(a)).toBe('miss');
    }
  });

  test.each(['t', '_N_T_/home'])('the eviction of the tag %s revives nothing', async (tag) => {
    await make(a, ['t']);
    await invalidate(b, tag);
    for (const name of [`sc:t:${tag}`, tag === 't' ? 'sc:T:next-tag' : 'sc:T:next-path']) {
      await evict(name);
      expect([await state(a), await state(b)]).toEqual(['miss', 'miss']);
    }
  });

  test.each([
    ['expires it', undefined, false, 'miss'],
    ['makes it stale', { expire: 3600 }, false, 'stale'],
    ['expires it, though the tag is evicted', undefined, true, 'miss'],
  ])('an invalidation during its render %s', async (_, durations, isEvicted, after) => {
    await make(a, ['t']);
    await make(a, ['t'], async () => {
      await invalidate(b, 't', durations);
      if (isEvicted) await evict('sc:t:t');
    });
    expect(await state(b)).toBe(after);
  });

  test("a tag's version counts, whatever the clock of its invalidation says", async () => {
    await make(a, ['t']);
    const clock = jest.spyOn(performance, 'now').mockReturnValue(performance.now() - 60_000);
    await invalidate(b, 't');
    clock.mockRestore();
    expect(await state(a)).toBe('miss');
  });

  test('a hit takes two round trips, and an invalidation four commands', async () => {
    const proxy = await start.proxy(server);
    const site = instanceOf(proxy);
    await make(
      a,
      times(100, (index) => `t${index}`),
    );
    await state(site);
    await site.client.version();
    const from = proxy.requests.length;
    expect(await state(site)).toBe('fresh');
    expect(proxy.requests.slice(from).filter(({ bytes }) => /next:|sc:/.test(bytes))).toHaveLength(
      2,
    );
    const sets = await witness.stat('cmd_set');
    await invalidate(site, 't0');
    expect((await witness.stat('cmd_set')) - sets).toBe(4);
  });

  test('a render that begins while an invalidation is on its way is not fresh after it', async () => {
    const proxy = await start.proxy(server);
    const site = instanceOf(proxy);
    await make(site, ['t']);
    const arrival = deferred();
    proxy.inject(({ server, strike }) => ({
      request: (bytes) => strike(arrival.promise.then(() => server.write(bytes))),
    }));
    const invalidating = invalidate(site, 't');
    await until(() => proxy.strikes > 0);
    await delay(5);
    await make(a, ['t'], () => (arrival.resolve(), invalidating));
    expect(await state(a)).toBe('miss');
  });

  test.each(['kill', 'freeze'])(
    'after a %s of memcached it is a miss, with warnings',
    async (fault) => {
      const broken = await start.server({});
      await broken[fault]();
      const site = instanceOf(broken, { timeoutMs: 20, connectTimeoutMs: 20 });
      await make(site, ['t']);
      await invalidate(site, 't', { expire: 60 });
      expect(await state(site)).toBe('miss');
      expect(site.warnings.length).toBeGreaterThanOrEqual(3);
    },
  );
});

test.each(['fetch', 'use cache'])(
  'a %s serves a path that is new, unless that may have been revalidated',
  async (kind) => {
    const { make, state, invalidate } = KINDS[kind];
    await make(a, []);
    await invalidate(a, 'any tag');
    expect(await state(b, '/new')).toBe('fresh');
    await invalidate(a, '_N_T_/elsewhere');
    expect([await state(b, '/new'), await state(b, '/newer')]).toEqual(['fresh', 'miss']);
  },
);

test('an invalidation that memcached missed is replayed', async () => {
  const own = await start.server({});
  const [site, other] = [instanceOf(own, { deadlineMs: 20 }), instanceOf(own)];
  await KINDS.page.make(other, ['t']);
  await own.freeze();
  await site.request().revalidateTag('t', { expire: 60 });
  own.thaw();
  await until(async () => (await KINDS.page.state(other)) === 'miss');
  expect(site.warnings[0]).toMatchObject({ code: 'DEADLINE_EXCEEDED', queued: true });
});

test("StampedeCache and Next.js end each other's tags", async () => {
  const cache = new StampedeCache(a.client, { ttl: 600 });
  await cache.set('k', 'value', { tags: ['t'] });
  await KINDS.page.make(a, ['t']);
  expect([await KINDS.page.state(b), await cache.peek('k')]).toEqual(['fresh', 'value']);
  await cache.invalidateTag('t');
  expect(await KINDS.page.state(b)).toBe('miss');
  await cache.set('k', 'value', { tags: ['t'] });
  await b.use.expireTags('other', 't');
  expect(await cache.peek('k')).toBeUndefined();
});

test.each([
  ['a page', pageOf()],
  ['a page that was not found', null],
  ['a route of 16 MiB', { kind: 'APP_ROUTE', body: Buffer.alloc(16 * 2 ** 20, 7), status: 200 }],
])('%s comes back intact, under any key and whatever the options', async (_, value) => {
  const options = {
    codec: rawCodec(),
    namespace: 'n'.repeat(127),
    readThrough: () => ({ value: 'no' }),
  };
  const key = '/a path\n'.repeat(1000);
  const writer = instanceOf(server, { ...options, largeValues: { maxBytes: 1000 } });
  await writer
    .request()
    .set(key, value, { cacheControl: { revalidate: false, expire: undefined } });
  const reader = instanceOf(server, options);
  const hit = await reader.request().get(key);
  expect(hit.cacheControl).toEqual({ revalidate: false });
  if (value?.body) expect(hit.value.body.equals(value.body)).toBe(true);
  else expect(hit.value).toEqual(value);
  expect(await reader.client.append('not-refused', 'x')).toBe(false);
});

test('builds and deployments share their fetches, but not their pages', async () => {
  await Promise.all([KINDS.page.make(a, []), KINDS.fetch.make(a, [])]);
  const [other, unknown] = [
    instanceOf(server, { build: 'two' }),
    instanceOf(server, { build: '' }),
  ];
  jest.replaceProperty(process, 'env', { ...process.env, NEXT_DEPLOYMENT_ID: 'second' });
  expect(await KINDS.page.state(b)).toBe('miss');
  jest.restoreAllMocks();
  for (const site of [other, unknown]) {
    expect([await KINDS.page.state(site), await KINDS.fetch.state(site)]).toEqual([
      'miss',
      'fresh',
    ]);
  }
  expect(unknown.warnings[0].message).toContain('the build has no id');
});

test("a 'use cache' read waits for its write, and each gets a stream of its own", async () => {
  const pending = deferred();
  const writing = a.use.set('k', pending.promise);
  const reads = [a.use.get('k', []), a.use.get('k', [])];
  await a.client.version();
  const entry = entryOf([]);
  pending.resolve(entry);
  for (const hit of await Promise.all(reads)) {
    expect({ ...hit, value: await new Response(hit.value).text() }).toEqual({
      ...entry,
      value: 'result',
    });
  }
  await writing;
  expect(await a.use.getExpiration(['t'])).toBe(Infinity);
});

test("a 'use cache' result that fails, even midway, or has expired is not stored", async () => {
  const value = new ReadableStream({
    start: (controller) => controller.enqueue(Buffer.of(1)),
    pull: (controller) => controller.error(new Error('midway')),
  });
  for (const make of [
    () => Promise.reject(new Error('at once')),
    async () => ({ ...entryOf([]), value }),
    async () => ({ ...entryOf([]), expire: 0 }),
  ]) {
    await a.use.set('k', make());
    expect(await a.use.get('k', [])).toBeUndefined();
  }
});

test('format 1 is read and written, and a foreign item is a miss', async () => {
  const name = `next:u:${digest('k')}`;
  expect(name).toBe('next:u:M-FrxIABnuSoa2-wwCZQ2tdvH4gMN8D1au2GWhin_Mo');
  const tag = 'sc1 p BBBBBBBBBBBBBBBB 0 0 0 0 0 43\nnext1 AAAAAAAAAAAAAAAA 1000.000 0.000 0.000';
  await witness.put('sc:t:t', tag);
  const entry = { ...entryOf(['t']), timestamp: 1.7e12 };
  await a.use.set('k', Promise.resolve(entry));
  const { data, flags } = await witness.item(name);
  const golden =
    'AZSlbmV4dDHPAAABi8/laACTxwAFpnNjOnQ6dJKwQUFBQUFBQUFBQUFBQUFBQbBCQkJCQkJCQkJCQkJCQkJChqV2YWx1ZcQGcmVzdWx0pHRhZ3ORoXSpdGltZXN0YW1wzwAAAYvP5WgApXN0YWxlzQEsqnJldmFsaWRhdGXNA4SmZXhwaXJlzv////4=';
  expect([data.toString('base64'), flags]).toEqual([golden, 0x4000]);
  expect(await b.use.get('k', [])).toMatchObject({
    tags: ['t'],
    timestamp: 1.7e12,
    revalidate: 900,
  });
  await b.use.updateTags(['t'], { expire: 60 });
  expect((await witness.item('sc:t:t')).text).toMatch(
    /\nnext1 A{16} 1000\.000 \d{13}\.\d{3} \d{13}\.\d{3}$/,
  );
  await witness.put(name, 'foreign');
  expect(await b.use.get('k', [])).toBeUndefined();
  expect(b.warnings).toMatchObject([{ code: 'DECODE_FAILURE' }]);
});

test("the handlers use the date and random bytes outside the request's context", async () => {
  const request = new AsyncLocalStorage();
  const contexts = new Set();
  const real = Date.now;
  jest.spyOn(Date, 'now').mockImplementation(() => (contexts.add(request.getStore()), real()));
  await request.run('render', () => KINDS['use cache'].make(a, ['t']));
  expect([...contexts]).toEqual([undefined]);
});

test('without a listener, failures are one warning of the process', async () => {
  const dead = await start.server({});
  await dead.kill();
  const messages = await inChild(async (servers) => {
    const client = new (require('memcached-native').Memcached)(servers);
    const handler = require('memcached-native/next').createUseCacheHandler({ client });
    const seen = [];
    process.on('warning', ({ message }) => seen.push(message));
    for (const key of 'abc') await handler.get(key, []);
    return seen;
  }, dead.address);
  expect(messages).toEqual([
    expect.stringContaining(`without its shared cache: Server ${dead.address}`),
  ]);
});

test.each([createCacheHandler, createUseCacheHandler])('%p refuses bad options', (create) => {
  expect(() => create()).toThrow('must be an object with any of: client');
  expect(() => create({ client: 'user:secret@host' })).toThrow(
    /^client must be a Memcached client/,
  );
  expect(() => create({ client: a.client, ttl: 1 })).toThrow("Unknown option 'ttl'");
});
