// Processes of different releases share these keys and bytes, so they must never change.
const crypto = require('node:crypto');
const { cacheAs, rawCodec } = require('memcached-native');
const { useCaches } = require('./support');
const { atOnce, failing, heldLoader, intercepted, unexpected } = require('./support/calls');

const world = useCaches();
const NOW = 1_700_000_000_000;
const ID = 'AAAAAAAAAAAAAAAA';

const raw = (flags) => world.client.withCodec(rawCodec({ flags }));
const plant = (key, text, flags = 0) => raw(flags).set(key, Buffer.from(text, 'latin1'));
async function stored(key) {
  const item = await raw().gets(key);
  return item && [item.flags, item.value.toString('latin1')];
}

function fixTimeAndChance() {
  Date.now = () => NOW;
  jest.spyOn(crypto, 'randomBytes').mockImplementation((size) => Buffer.alloc(size));
}

describe('key names', () => {
  test.each([
    ['user:1', 'sc:v:user:1', 'sc:t:user:1'],
    ['', 'sc:v:', 'sc:t:'],
    ['k'.repeat(118), `sc:v:${'k'.repeat(118)}`, `sc:t:${'k'.repeat(118)}`],
    ...[
      ['a b', 'h4fMnf0CFrqHZE2QKepVI-VfEDmrXap6hhhmU2qKI_s'],
      ['k'.repeat(119), '5XDLQZom69IO-1MA2ADcc6-BO5X0XTYPk_3WvGxcn94'],
      ['\ud800', 'IFAi40KLfIJ2zyR7NuTlEttWUeXLNHLCU9nuiTqKx1A'],
      ['é', 'Y-PIB_k_ZpomJfN-5nNybDbvPpm2t9sCyRC-JQh-D5w'],
    ].map(([text, digest]) => [text, `sc:V:${digest}`, `sc:T:${digest}`]),
  ])('of %j', async (text, entry, tag) => {
    await world.cache().set(text, 1, { tags: [text] });
    expect((await raw().getMany([entry, tag])).size).toBe(2);
  });

  test('a key that spells a digest is not the key with that digest', async () => {
    const cache = world.cache();
    await cache.set('a b', 'hashed');
    expect(
      await cache.getOrLoad('h4fMnf0CFrqHZE2QKepVI-VfEDmrXap6hhhmU2qKI_s', () => 'plain'),
    ).toBe('plain');
  });
});

describe('entry format 1', () => {
  const lifetimes = { ttl: 60, staleTtl: 10, staleIfErrorTtl: 20.5 };
  const header = `sc1 v ${ID} 1700000060000 10000 10500 0 0`;
  beforeEach(fixTimeAndChance);

  test.each([
    ['hé\n', undefined, 0, `${header} 4\nh\xc3\xa9\n`],
    [{ a: 1 }, ['t'], 2, `${header} 7 sc:t:t ${ID}\n{"a":1}`],
    [Buffer.from([0, 255]), undefined, 4, `${header} 2\n\x00\xff`],
  ])('of %j', async (value, tags, flags, bytes) => {
    const cache = world.cache(lifetimes);
    await cache.set('k', value, { tags });
    expect(await stored('sc:v:k')).toEqual([flags, bytes]);
    await plant('sc:v:planted', bytes, flags);
    expect(await cache.getOrLoad('planted', unexpected)).toEqual(value);
  });

  test('of a placeholder, a tag, a lock and a negative answer', async () => {
    const loader = heldLoader();
    const loading = world.cache().getOrLoad('k', loader, { tags: ['t'], negativeTtl: 5 });
    await loader.started;
    expect(await stored('sc:v:k')).toEqual([0, `sc1 p ${ID} 0 0 1700000039000 0 0 0\n`]);
    expect(await stored('sc:t:t')).toEqual([0, `sc1 p ${ID} 0 0 0 0 0 0\n`]);
    expect(await stored('sc:l:ISWcEDEZkJr-BqBZ9D8qNhCRF1ysZ2rN7Vm046fC2X8')).toEqual([0, ID]);
    loader.resolve(undefined);
    await loading;
    const negative = `^sc1 n ${ID} 1700000005000 0 0 0 [1-9]\\d* 0 sc:t:t ${ID}\n$`;
    expect(await stored('sc:v:k')).toEqual([0, expect.stringMatching(negative)]);
  });

  test("of the notes of a load that stored nothing, beside the old value's own tags", async () => {
    const cache = world.cache(lifetimes);
    await cache.set('k', 'v', { tags: ['t'] });
    await cache.refresh('k', () => cacheAs('partial', { ttl: 0, tags: ['new'] }));
    const notes = 'sc:t:new !!!!!!!!!!!!!!!! sc:T:uncached !001700000002000';
    const bytes = `${header} 1 sc:t:t ${ID} ${notes}\nv`;
    expect(await stored('sc:v:k')).toEqual([0, bytes]);
    await plant('sc:v:planted', bytes);
    expect(await cache.getOrLoad('planted', unexpected)).toBe('v');
  });

  test('of a soft invalidation and a hold-off', async () => {
    const cache = world.cache({ ...lifetimes, holdOffMs: 250 });
    await cache.set('k', 'v');
    await cache.invalidate('k', { soft: true });
    const soft = `sc1 v ${ID} 0 1700000010000 10500 1700000000250 0 1\nv`;
    expect(await stored('sc:v:k')).toEqual([0, soft]);
    await cache.invalidate('k');
    expect(await stored('sc:v:k')).toEqual([0, `sc1 p ${ID} 0 0 0 1700000000250 0 0\n`]);
  });

  test("an item's lifetime covers its last deadline and memcached's whole seconds", async () => {
    const ttls = [];
    const client = intercepted(world.client, (_, args, send) => ttls.push(args[2].ttl) && send());
    await world.cache(lifetimes, client).set('k', 'v');
    expect(ttls).toEqual([82]);
  });
});

describe('a foreign or corrupt item', () => {
  const deadlines = '9999999999999 0 0 ';
  test.each([
    ['a plain value', 'hello', 0],
    ['nothing', '', 0],
    ['bytes', '\xff\n\xfe', 77],
    ['a later version', `sc2 v ${ID} ${deadlines}0 0 1\nv`, 0],
    ['an unknown kind', `sc1 x ${ID} ${deadlines}0 0 1\nv`, 0],
    ['a missing field', `sc1 v ${ID} ${deadlines}0 1\nv`, 0],
    ['a bad number', `sc1 v ${ID} ${deadlines}0 -1 1\nv`, 0],
    ['a bad tag', `sc1 v ${ID} ${deadlines}0 0 1 other ${ID}\nv`, 0],
    ['a cut payload', `sc1 v ${ID} ${deadlines}0 0 2\nv`, 0],
    ['an extended payload', `sc1 v ${ID} ${deadlines}0 0 1\nvv`, 0],
    ['a payload that is not JSON', `sc1 v ${ID} ${deadlines}0 0 1\n{`, 2],
    ["another codec's payload", `sc1 v ${ID} ${deadlines}0 0 1\nv`, 1],
  ])('holding %s is reloaded once and reported', async (_, bytes, flags) => {
    await plant('sc:v:k', bytes, flags);
    const caches = [world.cache(), world.cache()];
    const loader = jest.fn(() => 'new');
    expect(await atOnce(20, (i) => caches[i % 2].getOrLoad('k', loader))).toEqual(
      Array(20).fill('new'),
    );
    expect(loader).toHaveBeenCalledTimes(1);
    expect(new Set(world.errors.map((error) => error.code))).toEqual(new Set(['DECODE_FAILURE']));
    expect(await caches[0].getOrLoad('k', unexpected)).toBe('new');
  });

  test("in a tag's place counts as a change of that tag", async () => {
    const cache = world.cache();
    await cache.set('k', 'old', { tags: ['t'] });
    await plant('sc:t:t', 'junk');
    expect(await cache.getOrLoad('k', () => 'new')).toBe('new');
    expect(world.errors).toMatchObject([{ code: 'DECODE_FAILURE', key: 'sc:t:t' }]);
  });
});

describe('record format 1', () => {
  const key = 'fw8n92YRmcok3zJD7j7CZiodshfNodgUtf_bMFrAxJY';
  const epochs = `{"sc:v:k":"${ID}","sc:t:t":"${ID}"}`;
  const records = [
    [`sc1:epoch1:${key}`, ID, 92_800_000],
    [`sc1:epoch0:${key}`, ID, 179_200_000],
    ['sc1:epoch1:7gh2AtpZ51cR3WHx2Nuo90p8k1JceZQ_oEt-5X3KNYA', ID, 92_800_000],
    [
      `sc1:copy:${key}`,
      `{"v":1,"at":1700000000000,"slot":1,"epochs":${epochs},"flags":2,"data":"eyJhIjoxfQ=="}`,
      86_400_000,
    ],
  ];
  let client;
  beforeEach(() => {
    fixTimeAndChance();
    client = world.connect({ namespace: 'app:' });
  });

  test('is written', async () => {
    const staleStore = new Map();
    const set = jest.spyOn(staleStore, 'set');
    await world.cache({ staleStore }, client).set('k', { a: 1 }, { tags: ['t'] });
    expect(set.mock.calls.toSorted()).toEqual(records.toSorted());
    await world.cache({ staleStore }, client.byKey('g')).set('k', 1);
    expect(staleStore.has('sc1:copy:iv-tvhCsY9u_PF4-484fIIBK3eRyVqXge1yTCmLE3KY')).toBe(true);
  });

  test('is read', async () => {
    await client.flush();
    const cache = world.cache({ staleStore: new Map(records) }, client);
    expect(await cache.getOrLoad('k', failing())).toEqual({ a: 1 });
  });
});
