const { tracingChannel } = require('node:diagnostics_channel');
const fc = require('fast-check');
const { Memcached } = require('memcached-native');
const { fuzzOptions } = require('../codecs/support');
const { times } = require('../support/lists');
const { failureOf, thrownBy } = require('../support/outcomes');
const { inDefaultMode, inEveryMode } = require('../support/setups');
const { deferred } = require('../support/waiting');
const { KEYED_CALLS, TOO_LARGE, collect } = require('./support/calls');

// Format 1, as [namespace, key, the item's name]. Stored items depend on these: never change one.
const GOLDEN = [
  ['', 'plain', 'plain'],
  ['app:', 'é'.repeat(123), `app:${'é'.repeat(123)}`],
  ['', 'a b', 'a_b#h1:h4fMnf0CFrqHZE2QKepVI-VfEDmrXap6hhhmU2qKI_s'],
  ['', 'a\nb', 'a_b#h1:Cjl9V0TLOI5xyg-AmQa1DnLIrB2rpiX91aMlNeaEpBc'],
  ['app:', 'q=café au lait', 'app:q=café_au_lait#h1:MbXkz7tVpeovYmBVxKxMWSej40L2De69qFxYo8wy5Cg'],
  ['', '\x7f\x85\0', '___#h1:FVW4wCOc2f_665FTjx3LYxPz-ndJPXA0Kmg5Wz0Phh4'],
  ['', '\ud800', '_#h1:IFAi40KLfIJ2zyR7NuTlEttWUeXLNHLCU9nuiTqKx1A'],
  ['', '\udc00', '_#h1:1j3bK9qx8_-NBcLie3Y8RemuzBbfpSZdSCXZ4vvC4ik'],
  ['', 'k'.repeat(251), `${'k'.repeat(160)}#h1:9Ydblc8dvhaH4i7-cDjbrfE204YfB9DTp3mPEpEFoy0`],
  [
    'app:',
    'k'.repeat(247),
    `app:${'k'.repeat(156)}#h1:mJ6RdtXaFSbFipnu4F6RdjMmz7Bjhsdxk5tQlJWQSEw`,
  ],
  ['n', 'é'.repeat(200), `n${'é'.repeat(79)}#h1:aoYskC-dbejtPsafMOZX4R3TEfgZancZb-Yg_guvIJ4`],
  [
    '',
    `${'k'.repeat(159)}🙂 `,
    `${'k'.repeat(159)}#h1:EenmRJxarA2S9PZJyXnDCYvA_CoYCm3flqV7eN1mz_0`,
  ],
  [
    '',
    `#h1:${'A'.repeat(43)}`,
    `#h1:${'A'.repeat(43)}#h1:VBr1oTtCSsEaEZ834SLHs6JuJXB1pW8m65rLWucDx8U`,
  ],
];
const ODD = 'a key\r\nwith 🙂 and \ud800';

describe('the name of an item', () => {
  inDefaultMode(
    (t) => {
      let mc;
      beforeEach(async () => (mc = await t.connect({ hashKeys: true })));

      test.each(GOLDEN)('is golden name %#', async (namespace, key, name) => {
        await mc.withNamespace(namespace).set(key, 'v');
        expect(await t.item(name)).toMatchObject({ text: 'v' });
      });

      test.each([false, true])('places it, with hashNamespace %p', async (hashNamespace) => {
        const hashing = await t.connect({ hashKeys: true, hashNamespace });
        const plain = await t.connect({ hashNamespace });
        for (const [namespace, key, name] of GOLDEN) {
          const view = hashing.withNamespace(namespace);
          const server = plain.withNamespace(namespace).serverFor(name.slice(namespace.length));
          await view.set(key, 'v');
          expect([view.serverFor(key), await t.holders(name)]).toEqual([server, [server]]);
          await view.delete(key);
        }
      });

      test('does not depend on where the namespace ends', async () => {
        await mc.byKey('g').withNamespace('a:').set('b c', 'v');
        expect(await mc.byKey('g').get('a:b c')).toBe('v');
      });

      test("is no way to another key's item", async () => {
        const [, key, name] = GOLDEN.find(([, key]) => key === 'a b');
        const group = mc.byKey('g');
        await group.set(key, 'secret');
        for (const cut of [0, 3, 5, 20]) {
          expect(
            await group.withNamespace(name.slice(0, cut)).get(name.slice(cut)),
          ).toBeUndefined();
        }
        expect(await t.mc.byKey('g').get(name)).toBe('secret');
      });

      test('differs for any two strings', () => {
        const unit = fc.constantFrom(...'a_ \n\0é🙂', '\ud800', '\udc00', 'x'.repeat(125));
        const keys = fc.uniqueArray(fc.string({ unit, minLength: 1 }), { minLength: 50 });
        const view = mc.withNamespace('é'.repeat(63));
        const property = fc.asyncProperty(keys, async (keys) => {
          const entries = keys.map((key, i) => [key, i]);
          await view.setMany(entries);
          expect([...(await view.getMany(keys))]).toEqual(entries);
        });
        return fc.assert(property, fuzzOptions(10));
      });

      test('any string is a group key, and a valid one chooses the same server', async () => {
        for (const group of times(20, (i) => `group ${i}`)) {
          expect(mc.byKey(group).serverFor(ODD)).toBe(t.mc.byKey(group).serverFor('k'));
        }
        // A group key that needs hashing is placed by its name in format 1.
        for (const [, group, name] of GOLDEN.filter(([, key]) => !key.isWellFormed())) {
          expect(mc.byKey(group).serverFor('k')).toBe(t.mc.byKey(name).serverFor('k'));
        }
        const view = mc.byKey('g'.repeat(70_000));
        await view.set(ODD, 'v');
        expect([await view.get(ODD), view.groupKey.length]).toEqual(['v', 70_000]);
      });
    },
    { count: 3 },
  );
});

inEveryMode(
  (t) => {
    test('every call gives for a hashed key what it gives for a plain one', async () => {
      const mc = await t.connect({ hashKeys: true, namespace: 'app:' });
      const resultsOf = async (key) => {
        const results = [];
        for (const call of Object.values(KEYED_CALLS)) {
          await mc.set(key, 1);
          results.push(await call(mc, key), await mc.withCodec(asText).get(key));
        }
        return JSON.stringify(results, (name, value) => {
          if (value instanceof Map) return [...value];
          return name === 'cas' || value === key ? 'same' : value;
        });
      };
      const asText = { encode: String, decode: String };
      expect(await resultsOf(ODD)).toBe(await resultsOf('plain'));
      await mc.delete(ODD);
      expect(await mc.increment(ODD, 1, { initial: 5 })).toBe(5);
      expect(await collect(mc.stream([ODD]))).toMatchObject([{ key: ODD, value: 5 }]);
    });
  },
  { counts: [1] },
);

describe("the caller's key", () => {
  inDefaultMode((t) => {
    test('is what errors name', async () => {
      const mc = await t.connect({ hashKeys: true });
      const broken = mc.withCodec({ ...mc.codec, decode: () => JSON.parse('{') });
      await mc.set(ODD, 'text');
      const errors = await Promise.all([
        failureOf(broken.get(ODD), 'DECODE_FAILURE'),
        failureOf(mc.increment(ODD), 'CLIENT_ERROR'),
        failureOf(mc.set(ODD, undefined), 'ENCODE_FAILURE'),
        failureOf(mc.setMany([[ODD, undefined]]), 'ENCODE_FAILURE'),
        failureOf(mc.set(ODD, TOO_LARGE), 'E2BIG'),
        failureOf(mc.setMany([[ODD, TOO_LARGE]]), 'SOME_ERRORS').then((e) => e.errors.get(ODD)),
      ]);
      expect(errors.map(({ key }) => key)).toEqual(errors.map(() => ODD));
    });

    test('is what hooks and traces get', async () => {
      const seen = [];
      const mc = await t.connect({
        hashKeys: true,
        readThrough: (key) => (seen.push(key), { value: 'v' }),
        onDelete: (key) => seen.push(key),
      });
      const channel = tracingChannel('memcached-native:command');
      const handlers = { start: ({ key, server }) => seen.push([key, server]) };
      channel.subscribe(handlers);
      await mc.get(ODD).finally(() => channel.unsubscribe(handlers));
      await mc.delete(ODD);
      expect(await mc.getMany([ODD])).toEqual(new Map([[ODD, 'v']]));
      await mc.deleteMany([ODD]);
      expect(seen).toEqual([[ODD, t.addresses[0]], ODD, ODD, ODD, ODD]);
    });

    test('still cancels the store of its load when it is deleted', async () => {
      const [started, loaded] = [deferred(), deferred()];
      const readThrough = () => (started.resolve(), loaded.promise);
      const mc = await t.connect({ hashKeys: true, readThrough });
      const reading = mc.get(ODD);
      await started.promise;
      await mc.delete(ODD);
      loaded.resolve({ value: 'old' });
      expect([await reading, await mc.exists(ODD)]).toEqual(['old', false]);
    });

    test.each(['', 7, undefined, ['a b']])('cannot be %p', async (key) => {
      const mc = await t.connect({ hashKeys: true });
      for (const call of Object.values(KEYED_CALLS)) {
        await failureOf(call(mc, key), 'BAD_KEY_PROVIDED');
      }
      thrownBy(() => mc.byKey(key), 'BAD_KEY_PROVIDED');
    });

    test('is not hashed on the word of an option that is no boolean', () => {
      const make = () => new Memcached({ servers: t.addresses, hashKeys: 'sha1' });
      expect(thrownBy(make).message).toMatch(/hashKeys/);
    });
  });
});
