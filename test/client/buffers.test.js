const { rawCodec } = require('memcached-native');
const { times } = require('../support/lists');
const { inEveryMode } = require('../support/setups');
const { collect } = require('./support/calls');

const SIZES = [10, 5000, 200_000];
const isAll = (buffer, byte, size) => buffer.equals(Buffer.alloc(size, byte));

inEveryMode(
  (t) => {
    test.each(SIZES)('a buffer of %i bytes may be reused once the call returns', async (size) => {
      await t.mc.setMany(['replace', 'cas', 'append', 'prepend'].map((k) => [k, Buffer.alloc(0)]));
      const { cas } = await t.mc.gets('cas');
      const buffer = Buffer.alloc(size);
      const writes = {
        set: () => t.mc.set('set', buffer),
        add: () => t.mc.add('add', buffer),
        replace: () => t.mc.replace('replace', buffer),
        cas: () => t.mc.cas('cas', buffer, cas),
        append: () => t.mc.append('append', buffer),
        prepend: () => t.mc.prepend('prepend', buffer),
        setMany: () => t.mc.setMany([['setMany', buffer]]),
        raw: () => t.mc.withCodec(rawCodec()).set('raw', buffer),
      };
      const calls = Object.values(writes).map((write, i) => (buffer.fill(i), write()));
      buffer.fill(255);
      await Promise.all(calls);
      for (const [i, key] of Object.keys(writes).entries()) {
        expect([key, isAll((await t.item(key)).data, i, size)]).toEqual([key, true]);
      }
    });

    test('a buffer may even be transferred away once the call returns', async () => {
      const bytes = new Uint8Array(100_000).fill(7);
      const storing = t.mc.set('k', bytes);
      structuredClone(bytes.buffer, { transfer: [bytes.buffer] });
      await storing;
      expect(isAll(await t.mc.get('k'), 7, 100_000)).toBe(true);
    });

    test('a codec may return the same scratch buffer every time', async () => {
      const scratch = Buffer.alloc(1);
      const codec = { encode: (n) => ({ data: scratch.fill(n), flags: 0 }), decode: ([n]) => n };
      const view = t.mc.withCodec(codec);
      const entries = times(20, (i) => [`k${i}`, i]);
      await Promise.all([view.setMany(entries.slice(2)), view.set('k0', 0), view.set('k1', 1)]);
      expect(await view.getMany(entries.map(([key]) => key))).toEqual(new Map(entries));
    });

    test('only the viewed part of a larger buffer is stored', async () => {
      await t.mc.set('k', new Uint8Array([1, 2, 3, 4, 5]).subarray(1, 3));
      await t.mc.append('k', new Uint8Array([6, 7, 8]).subarray(2));
      expect(await t.mc.get('k')).toEqual(Buffer.from([2, 3, 8]));
    });

    test.each(SIZES)('a returned buffer of %i bytes outlives later calls', async (size) => {
      await t.mc.set('k', Buffer.alloc(size, 1));
      await t.mc.set('other', Buffer.alloc(size, 2));
      const kept = [
        await t.mc.get('k'),
        await t.mc.withCodec(rawCodec()).get('k'),
        await t.mc.withCodec({ ...rawCodec(), decode: (data) => data }).get('k'),
        (await t.mc.gets('k')).value,
        (await t.mc.getMany(['k'])).get('k'),
        (await collect(t.mc.stream(['k'])))[0].value,
      ];
      for (let i = 0; i < 5; i++) await Promise.all(times(10, () => t.mc.get('other')));
      await t.mc.close();
      expect(kept.map((buffer) => isAll(buffer, 1, size))).toEqual(kept.map(() => true));
    });

    test('callers who read one key together each get a value of their own', async () => {
      await t.mc.setMany(Object.entries({ bytes: Buffer.from('abc'), list: [1] }));
      const keys = ['bytes', 'bytes', 'list', 'list'];
      const [bytes, otherBytes, list, otherList] = await Promise.all(keys.map((k) => t.mc.get(k)));
      bytes.fill(0);
      list.push(2);
      expect([otherBytes, otherList]).toEqual([Buffer.from('abc'), [1]]);
    });

    test('a small returned buffer does not hold on to its whole batch', async () => {
      await t.mc.setMany(Object.entries({ small: Buffer.alloc(8), large: Buffer.alloc(500_000) }));
      const hits = await t.mc.getMany(['large', 'small']);
      expect(hits.get('small').buffer.byteLength).toBeLessThanOrEqual(Buffer.poolSize);
    });
  },
  { counts: [1] },
);
