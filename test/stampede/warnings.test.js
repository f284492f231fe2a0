const { cacheAs, jsonCodec, phpCodec } = require('memcached-native');
const { runNode } = require('../support/child');
const { useCaches } = require('./support');
const { failing } = require('./support/calls');

const world = useCaches();
const DEAD = '/nonexistent/memcached.sock';

let warnings;
beforeEach(() => {
  warnings = [];
  jest.spyOn(process, 'emitWarning').mockImplementation((warning) => warnings.push(warning));
});

const silentCache = (options, client) => world.cache({ onError: undefined, ...options }, client);
const load = (value) => (cache, key) => cache.getOrLoad(key, () => value);
const secret = () => failing(new Error('hunter2'));

describe.each([
  ['TOO_LARGE', /compressAbove/, load('x'.repeat(2_000_000))],
  ['ENCODE_FAILURE', /structuredCodec/, load(new Map())],
  ['VALUE_CHANGED', /structuredCodec/, load({ at: new Date() })],
  [
    'DECODE_FAILURE',
    /same codec/,
    (cache, key) => world.client.set(`sc:v:${key}`, 'foreign').then(() => load(1)(cache, key)),
  ],
  [
    'SERVER_FAILURE',
    /check the server.*nonexistent/,
    (cache, key) => load(1)(cache, key).then(() => cache.getOrLoadMany([key], () => new Map())),
    {},
    () => world.connect({ servers: DEAD }),
  ],
  ['CLOSED', /close the cache/, load(1), {}, () => (world.client.close(), world.client)],
  [
    'LOADER_FAILURE',
    /check the service/,
    async (cache, key) => {
      await cache.set(key, 'old');
      world.advance(61);
      await cache.getOrLoad(key, secret());
    },
    { staleIfErrorTtl: 600 },
  ],
  ['LOCK_FAILURE', /check the lock/, load(1), { lock: { acquire: secret() } }],
  [
    'STALE_STORE_FAILURE',
    /check the store/,
    load(1),
    { staleStore: { get() {}, set: (key) => !key.includes('copy') || secret()(), delete() {} } },
  ],
])('%s', (kind, remedy, provoke, options, connect = () => world.client) => {
  async function twice(cache) {
    for (const key of ['a', 'b']) await provoke(cache, `${key}${warnings.length}`);
    await cache.close();
  }

  test('is one warning for each cache, with its remedy', async () => {
    await twice(silentCache(options, connect()));
    await twice(silentCache(options, connect()));
    const warning = {
      name: 'StampedeCacheWarning',
      code: `STAMPEDE_${kind}`,
      message: expect.stringMatching(remedy),
    };
    expect(warnings).toMatchObject([warning, warning]);
    expect(warnings[0].message).not.toContain('hunter2');
  });

  test('is no warning with onError', async () => {
    await twice(world.cache(options, connect()));
    expect(warnings).toEqual([]);
    expect(world.errors.length > 0).toBe(kind !== 'VALUE_CHANGED');
  });
});

test('a failure that its caller sees is no warning', async () => {
  const cache = silentCache();
  await expect(cache.getOrLoad('k', secret())).rejects.toThrow('hunter2');
  await expect(cache.set('k', new Map())).rejects.toMatchObject({ code: 'ENCODE_FAILURE' });
  await cache.close();
  expect(warnings).toEqual([]);
});

describe('a loaded value', () => {
  test.each([
    ['type Date', new Date()],
    ['type Map', { deep: [{ map: new Map() }] }],
    ['type Buffer', [Buffer.from('x')]],
    ['undefined', { missing: undefined }],
    ['undefined', Array(1)],
    ['NaN', [NaN]],
    ['a bigint', 5n],
    ['a function', { method() {} }],
    ['an instance of a class', new (class User {})()],
    ['a toJSON', { toJSON: () => 'text' }],
    ['type Set', { long: 'x'.repeat(1000), set: new Set() }],
  ])('that holds %s is warned of, and still cached', async (what, value) => {
    const cache = silentCache({}, world.client.withCodec(jsonCodec({ compressAbove: 500 })));
    await cache.getOrLoadMany(['k'], () => new Map([['k', value]]));
    await load('unexpected')(cache, 'k');
    expect(warnings).toMatchObject([{ key: 'k', message: expect.stringContaining(what) }]);
    expect(cache.stats).toMatchObject({ hits: 1, errors: 0 });
  });

  test.each(
    [
      [{ list: [1, 'a', null, true, { n: 0.5 }] }],
      [Object.create(null)],
      [Buffer.from('bytes')],
      [2n ** 64n],
      [undefined],
      [NaN, phpCodec()],
      [new Date(), { encode: () => ({ data: Buffer.from('own'), flags: 2 }), decode: () => 1 }],
    ].map(([value, codec]) => [value, codec]),
  )('such as %p is not', async (value, codec) => {
    await load(value)(silentCache({}, world.connect({ codec })), 'k');
    expect(warnings).toEqual([]);
  });
});

test('a warning reaches stderr, and the process goes on', async () => {
  const program = `const { Memcached, StampedeCache } = require('memcached-native');
    new StampedeCache(new Memcached('${DEAD}'), { ttl: 60 }).getOrLoad('k', () => 'v').then(console.log);`;
  expect(await runNode(['-e', program])).toMatchObject({
    code: 0,
    stdout: 'v\n',
    stderr: expect.stringContaining('[STAMPEDE_SERVER_FAILURE] StampedeCacheWarning: '),
  });
});

test('a warning is given even where Node refuses an Error of this realm', async () => {
  process.emitWarning.mockImplementationOnce(() => {
    throw new TypeError('The "warning" argument must be of type string or an instance of Error');
  });
  await load(new Map())(silentCache(), 'k');
  expect(process.emitWarning).toHaveBeenLastCalledWith(
    expect.stringContaining('structuredCodec'),
    'StampedeCacheWarning',
    'STAMPEDE_ENCODE_FAILURE',
  );
});

test('a key whose calls keep naming new tags is warned of, once', async () => {
  const cache = world.cache();
  const tags = Array.from({ length: 150 }, (_, i) => `t${i}`);
  await cache.getOrLoad('k', () => 'v', { tags });
  await cache.getOrLoad('k', () => 'v', { tags: [...tags, 'one more'] });
  expect(warnings).toEqual([]);
  for (const tag of ['a', 'b']) await cache.getOrLoad('k', () => 'v', { tags: [tag] });
  expect(warnings).toMatchObject([{ code: 'STAMPEDE_MANY_TAGS', key: 'k' }]);
});

test('so is a key whose loader keeps naming new tags', async () => {
  const cache = world.cache();
  for (const load of [1, 2, 3]) {
    expect(warnings).toEqual([]);
    const tags = Array.from({ length: 60 }, (_, i) => `${load}:${i}`);
    await cache.getOrLoad('k', () => cacheAs('v', { tags }));
  }
  expect(warnings).toMatchObject([{ code: 'STAMPEDE_MANY_TAGS', key: 'k' }]);
});
