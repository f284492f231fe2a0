const { MemcachedError } = require('memcached-native');
const { keysOn, times } = require('../support/lists');
const { failureOf } = require('../support/outcomes');
const { PROTOCOLS } = require('../support/protocols');
const { freePort, useServers } = require('../support/servers');
const { inDefaultMode, inEveryMode, useSetup } = require('../support/setups');
const { turn } = require('../support/waiting');
const { TOO_LARGE } = require('./support/calls');

const mapOf = (object) => new Map(Object.entries(object));
const codesOf = ({ errors }) => new Map([...errors].map(([key, { code }]) => [key, code]));

describe('with every server up', () => {
  inEveryMode((t) => {
    test('getMany and getsMany give a Map of the hits', async () => {
      expect(await t.mc.setMany(mapOf({ a: 1, b: '', c: null }))).toBeUndefined();
      const keys = ['a', 'missing', 'b', 'c'];
      expect(await t.mc.getMany(keys)).toEqual(mapOf({ a: 1, b: '', c: null }));
      expect(await t.mc.getsMany(['a', 'missing', 'b'])).toEqual(
        mapOf({
          a: { value: 1, flags: 2, cas: (await t.item('a')).cas },
          b: { value: '', flags: 0, cas: (await t.item('b')).cas },
        }),
      );
    });

    test('hits come in the order of the keys, whichever server answers first', async () => {
      const keys = times(300, (i) => `k${(i * 7) % 300}`);
      await t.mc.setMany(keys.map((key) => [key, 1]));
      expect([...(await t.mc.getMany(keys)).keys()]).toEqual(keys);
    });

    test('deleteMany gives the number deleted', async () => {
      await t.mc.setMany(mapOf({ a: 1, b: 2, c: 3 }));
      expect(await t.mc.deleteMany(['a', 'missing', 'b'])).toBe(2);
      expect(await t.mc.getMany(['a', 'b', 'c'])).toEqual(mapOf({ c: 3 }));
    });

    test('no keys, or no hits, is not an error', async () => {
      expect(await t.mc.getMany([])).toEqual(new Map());
      expect(await t.mc.getsMany([])).toEqual(new Map());
      expect(await t.mc.getMany(['a', 'b'])).toEqual(new Map());
      expect(await t.mc.setMany([])).toBeUndefined();
      expect(await t.mc.deleteMany([])).toBe(0);
    });

    test('keys and entries come from any iterable', async () => {
      function* each(...items) {
        yield* items;
      }
      await t.mc.setMany(each(['a', 1], ['b', 2]));
      expect(await t.mc.getMany(each('a', 'b'))).toEqual(mapOf({ a: 1, b: 2 }));
      expect((await t.mc.getsMany(mapOf({ a: 0 }).keys())).size).toBe(1);
      expect(await t.mc.deleteMany(new Set(['a', 'b']))).toBe(2);
    });

    test('of a repeated key the last value wins, and it is found and deleted once', async () => {
      await t.mc.setMany(times(300, (i) => ['k', i]));
      expect(await t.mc.getMany(['k', 'k', 'k'])).toEqual(mapOf({ k: 299 }));
      expect(await t.mc.deleteMany(['k', 'k'])).toBe(1);
    });

    test('each entry keeps its own flags and bytes', async () => {
      const values = mapOf({ text: 'é', bytes: Buffer.from([255, 0]), none: '', json: { a: 1 } });
      await t.mc.setMany(values);
      expect(await t.mc.getMany(values.keys())).toEqual(values);
    });

    test('the list may change as soon as the call returns', async () => {
      const entries = Object.entries({ a: 1, b: 2 });
      const keys = ['a', 'b'];
      const calls = [t.mc.setMany(entries), t.mc.getMany(keys), t.mc.deleteMany(keys)];
      entries[0][1] = 'changed';
      keys.fill('other');
      expect(await Promise.all(calls)).toEqual([undefined, mapOf({ a: 1, b: 2 }), 2]);
    });

    test('setMany that partly fails stores the rest and says which is which', async () => {
      const storing = t.mc.setMany(mapOf({ a: 1, large: TOO_LARGE, b: 2 }));
      const error = await failureOf(storing, 'SOME_ERRORS');
      expect(codesOf(error)).toEqual(mapOf({ large: 'E2BIG' }));
      expect(error.errors.get('large')).toBeInstanceOf(MemcachedError);
      expect([...error.values.keys()].sort()).toEqual(['a', 'b']);
      expect(await t.mc.getMany(['a', 'large', 'b'])).toEqual(mapOf({ a: 1, b: 2 }));
    });

    test('an item that cannot be decoded fails alone', async () => {
      await t.mc.set('good', 1);
      await t.put('broken', '{', 2);
      const keys = ['good', 'broken', 'missing'];
      const error = await failureOf(t.mc.getMany(keys), 'SOME_ERRORS');
      expect(error.values).toEqual(mapOf({ good: 1 }));
      expect(codesOf(error)).toEqual(mapOf({ broken: 'DECODE_FAILURE' }));
      const { values } = await failureOf(t.mc.getsMany(keys), 'SOME_ERRORS');
      expect(values).toEqual(mapOf({ good: await t.mc.gets('good') }));
    });
  });
});

describe.each(PROTOCOLS)('in %s', (protocol) => {
  const t = useSetup(useServers(2), { protocol });

  test('one call takes 100,000 keys', async () => {
    const keys = times(100_000, (i) => `key:${i}`);
    const stored = keys.filter((_, i) => i % 20 === 0);
    await t.mc.setMany(stored.map((key) => [key, `of ${key}`]));
    const hits = await t.mc.getMany(keys);
    expect(hits.size).toBe(stored.length);
    expect(stored.filter((key) => hits.get(key) !== `of ${key}`)).toEqual([]);
  });

  test("an absent server's keys are errors, not misses, beside the others' results", async () => {
    const absent = `127.0.0.1:${await freePort()}`;
    const mc = await t.connect({ servers: [...t.addresses, absent] });
    const lost = keysOn(mc, absent, 3);
    const kept = t.addresses.flatMap((address) => keysOn(mc, address, 2));
    const keys = [...lost, ...kept];

    const stored = await failureOf(mc.setMany(keys.map((key) => [key, key])), 'SOME_ERRORS');
    const read = await failureOf(mc.getMany(keys), 'SOME_ERRORS');
    const deleted = await failureOf(mc.deleteMany([...keys, ...kept]), 'SOME_ERRORS');

    expect(read.values).toEqual(new Map(kept.map((key) => [key, key])));
    expect(deleted.values).toEqual(new Map(kept.map((key) => [key, true])));
    for (const { values, errors } of [stored, read, deleted]) {
      expect(new Set(values.keys())).toEqual(new Set(kept));
      expect(new Set(errors.keys())).toEqual(new Set(lost));
      for (const [key, error] of errors) expect(error).toMatchObject({ key, server: absent });
    }
  });
});

describe('while the Map of a large call is built', () => {
  inDefaultMode((t) => {
    const keys = times(50_000, (i) => `key:${i}`);

    /** Resolves once every reply to the call has been read, as its last key's codec shows. */
    async function answered(options) {
      await t.mc.setMany([keys[0], keys.at(-1)].map((key) => [key, key]));
      await t.put(keys[1], 'broken');
      const call = { settled: false };
      await new Promise((resolve) => {
        const decode = (data) => {
          if (`${data}` === 'broken') throw new Error('broken');
          if (`${data}` === keys.at(-1)) resolve();
          return `${data}`;
        };
        call.result = t.mc.withCodec({ ...t.mc.codec, decode }).getMany(keys, options);
        call.result.catch(() => (call.settled = true));
      });
      return call;
    }

    test('the event loop turns, and close waits', async () => {
      const call = await answered();
      const closed = t.mc.close();
      await turn();
      await turn();
      expect(call.settled).toBe(false);
      await closed;
      expect(call.settled).toBe(true);
      const { values, errors } = await failureOf(call.result, 'SOME_ERRORS');
      expect([[...values.keys()], [...errors.keys()]]).toEqual([[keys[0], keys.at(-1)], [keys[1]]]);
    });

    test('an abort still rejects the call', async () => {
      const controller = new AbortController();
      const call = await answered({ signal: controller.signal });
      await turn();
      controller.abort('enough');
      await expect(call.result).rejects.toBe('enough');
    });
  });
});
