const { randomBytes } = require('node:crypto');
const { rawCodec } = require('memcached-native');
const { times } = require('../support/lists');
const { failureOf } = require('../support/outcomes');
const { inEveryMode } = require('../support/setups');
const { TOO_LARGE } = require('./support/calls');

inEveryMode((t) => {
  describe('get and set', () => {
    test('a miss is undefined', async () => {
      expect(await t.mc.get('k')).toBeUndefined();
      expect(await t.mc.gets('k')).toBeUndefined();
    });

    test('set resolves to nothing, once the server has the item', async () => {
      expect(await t.mc.set('k', 'v')).toBeUndefined();
      expect(await t.item('k')).toMatchObject({ text: 'v', flags: 0 });
      expect(await t.holders('k')).toEqual([t.mc.serverFor('k')]);
    });

    test('values keep their type, and a falsy one is a hit', async () => {
      const values = ['text', '', 'żółć 🐢', '12', 0, -1.5, false, null, { a: [1] }, []];
      values.push(Buffer.alloc(0), Buffer.from([0, 255, 13, 10]), 2n ** 60n);
      await Promise.all(values.map((value, i) => t.mc.set(`k${i}`, value)));
      expect(await Promise.all(values.map((_, i) => t.mc.get(`k${i}`)))).toEqual(values);
    });

    test('a value that looks like protocol stays data', async () => {
      const value = '\r\nEND\r\nVALUE other 0 1\r\nx\r\nflush_all\r\n';
      await t.mc.set('other', 'safe');
      await t.mc.set('k', value);
      await t.mc.append('k', value);
      const read = await Promise.all([t.mc.get('k'), t.mc.get('other')]);
      expect(read).toEqual([value + value, 'safe']);
    });

    test('values from one byte to nearly the item limit travel together', async () => {
      const sizes = [1, 8191, 8192, 8196, 8197, 65_535, 65_536, 300_000, 1_048_000, 2];
      const values = sizes.map((size) => randomBytes(size));
      await Promise.all(values.map((value, i) => t.mc.set(`k${i}`, value)));
      const read = await Promise.all(values.map((_, i) => t.mc.get(`k${i}`)));
      expect(read.map((value, i) => value.equals(values[i]))).toEqual(sizes.map(() => true));
    });

    test('text of three bytes a character is stored whole', async () => {
      const values = [100, 5000, 30_000, 300_000].map((length) => '€'.repeat(length));
      await Promise.all(values.map((value, i) => t.mc.set(`k${i}`, value)));
      const read = await Promise.all(values.map((_, i) => t.mc.get(`k${i}`)));
      expect(read.map((value, i) => value === values[i])).toEqual(values.map(() => true));
    });

    test('a key is any 1 to 250 bytes of printable UTF-8', async () => {
      const keys = ['k', 'K', 'x'.repeat(250), 'é'.repeat(125), '🐢', '键', 'à', '\u00a0', '%s%n'];
      keys.push('__proto__', 'END', 'noreply', '0', '!"#$&\'()*+,-./:;<=>?@[\\]^`{|}~');
      await Promise.all(keys.map((key, i) => t.mc.set(key, i)));
      expect(await t.mc.getMany(keys)).toEqual(new Map(keys.map((key, i) => [key, i])));
      for (const [i, key] of keys.entries()) {
        expect((await t.item(key)).text).toBe(String(i));
        expect(await t.mc.increment(key)).toBe(i + 1);
        expect(await t.mc.touch(key, 60)).toBe(true);
        expect(await t.mc.exists(key)).toBe(true);
        expect(await t.mc.delete(key)).toBe(true);
        expect(await t.mc.add(key, 'again')).toBe(true);
      }
    });

    test("gets gives the value with the server's flags and token", async () => {
      await t.mc.set('k', { a: 1 });
      const { cas } = await t.item('k');
      expect(await t.mc.gets('k')).toEqual({ value: { a: 1 }, flags: 2, cas });
    });

    test('all 32 bits of the flags are kept', async () => {
      const raw = t.mc.withCodec(rawCodec({ flags: 0xffffffff }));
      await raw.set('k', 'v');
      expect((await t.item('k')).flags).toBe(0xffffffff);
      expect((await raw.gets('k')).flags).toBe(0xffffffff);
    });

    test('each of thousands of calls in flight gets its own answer', async () => {
      const expected = times(3000, (i) => (i % 3 ? `value ${i}` : undefined));
      await Promise.all(expected.map((value, i) => value && t.mc.set(`k${i}`, value)));
      expect(await Promise.all(expected.map((_, i) => t.mc.get(`k${i}`)))).toEqual(expected);
    });
  });

  describe('conditional writes', () => {
    test('add stores only where nothing is', async () => {
      expect(await t.mc.add('k', 'first')).toBe(true);
      expect(await t.mc.add('k', 'second')).toBe(false);
      expect(await t.mc.get('k')).toBe('first');
    });

    test('replace stores only where something is', async () => {
      expect(await t.mc.replace('k', 'first')).toBe(false);
      expect(await t.item('k')).toBeUndefined();
      await t.mc.set('k', 'first');
      expect(await t.mc.replace('k', [2])).toBe(true);
      expect(await t.mc.get('k')).toEqual([2]);
    });

    test('append and prepend join text or bytes to an item', async () => {
      await t.mc.set('k', 'c');
      expect(await t.mc.append('k', 'ď')).toBe(true);
      expect(await t.mc.prepend('k', Buffer.from('b'))).toBe(true);
      expect(await t.mc.append('k', new Uint8Array([101]))).toBe(true);
      expect(await t.mc.prepend('k', '')).toBe(true);
      expect(await t.mc.get('k')).toBe('bcďe');
    });

    test("append and prepend keep the item's flags and expiry", async () => {
      await t.mc.set('k', Buffer.from('b'), { ttl: 1000 });
      await t.mc.append('k', 'c');
      await t.mc.prepend('k', 'a');
      expect(await t.mc.get('k')).toEqual(Buffer.from('abc'));
      expect((await t.item('k')).ttl).toBeGreaterThan(900);
    });

    test('append and prepend give false for a miss, and past the item limit', async () => {
      const half = Buffer.alloc(600_000);
      await t.mc.set('large', half);
      for (const verb of ['append', 'prepend']) {
        expect(await t.mc[verb]('k', 'v')).toBe(false);
        expect(await t.mc[verb]('large', half)).toBe(false);
      }
      expect(await t.item('k')).toBeUndefined();
      expect((await t.mc.get('large')).length).toBe(half.length);
    });

    test('cas tells stored, changed since and gone apart', async () => {
      await t.mc.set('k', 'first');
      const { cas } = await t.mc.gets('k');
      expect(await t.mc.cas('k', 'second', cas)).toBe(true);
      expect(await t.mc.cas('k', 'third', cas)).toBe(false);
      expect(await t.mc.get('k')).toBe('second');
      await t.mc.delete('k');
      expect(await t.mc.cas('k', 'fourth', cas)).toBeUndefined();
      expect(await t.item('k')).toBeUndefined();
    });

    test('cas compares all 64 bits of its token', async () => {
      await t.mc.set('k', 'first');
      const { cas } = await t.mc.gets('k');
      for (const token of [cas + 2n ** 32n, cas + 2n ** 63n, 2n ** 64n - 1n]) {
        expect(await t.mc.cas('k', 'second', token)).toBe(false);
      }
    });
  });

  describe('delete, touch and exists', () => {
    test('give true for a hit and false for a miss', async () => {
      const all = () => Promise.all([t.mc.exists('k'), t.mc.touch('k', 60), t.mc.delete('k')]);
      await t.mc.set('k', '');
      expect(await all()).toEqual([true, true, true]);
      expect(await all()).toEqual([false, false, false]);
    });

    test('exists changes nothing, hit or miss', async () => {
      await t.mc.set('k', 'v');
      const before = await t.item('k');
      await Promise.all([t.mc.exists('k'), t.mc.exists('missing')]);
      expect(await t.item('k')).toEqual(before);
      expect(await t.mc.add('missing', 'v')).toBe(true);
    });
  });

  describe('a value too large for the server', () => {
    test('rejects alone with E2BIG, wherever it is in a batch', async () => {
      const isLarge = (i) => [0, 1, 10, 19].includes(i);
      const sets = times(20, (i) => t.mc.set(`k${i}`, isLarge(i) ? TOO_LARGE : i));
      const reads = Promise.all(times(20, (i) => t.mc.get(`k${i}`)));
      const outcomes = (await Promise.allSettled(sets)).map(({ reason }) => reason?.code);
      expect(outcomes).toEqual(times(20, (i) => (isLarge(i) ? 'E2BIG' : undefined)));
      expect(await reads).toEqual(times(20, (i) => (isLarge(i) ? undefined : i)));
    });

    test('gives E2BIG from every write, and only a set removes the old value', async () => {
      const writes = [
        () => t.mc.set('k', TOO_LARGE),
        () => t.mc.add('k', TOO_LARGE),
        () => t.mc.replace('k', TOO_LARGE),
        () => t.mc.append('k', TOO_LARGE),
        () => t.mc.prepend('k', TOO_LARGE),
        () => t.mc.cas('k', TOO_LARGE, 1n),
        () => t.mc.update('k', () => TOO_LARGE, { ttl: 0 }),
      ];
      const onDown = jest.fn();
      t.mc.on('serverDown', onDown);
      for (const write of writes) {
        await t.mc.set('k', 'v');
        const error = await failureOf(write(), 'E2BIG');
        expect(error).toMatchObject({ key: 'k', server: t.mc.serverFor('k') });
        expect(error.message).toMatch(/large|size|limit/);
        expect(await t.mc.get('k')).toBe(write === writes[0] ? undefined : 'v');
      }
      expect(onDown).not.toHaveBeenCalled();
    });
  });
});
