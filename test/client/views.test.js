const { Memcached, jsonCodec, rawCodec } = require('memcached-native');
const { keysOn, times } = require('../support/lists');
const { failureOf } = require('../support/outcomes');
const { inEveryMode } = require('../support/setups');
const { collect } = require('./support/calls');

/** Takes one key through every call, and checks after each write where the item is. */
async function exercise(t, view, key, address) {
  const wireKey = view.namespace + key;
  const expectStored = async (text) => {
    expect(await t.holders(wireKey)).toEqual([address]);
    expect((await t.item(wireKey)).text.trim()).toBe(text);
  };
  expect(view.serverFor(key)).toBe(address);
  await view.set(key, '1');
  await expectStored('1');
  await view.replace(key, '2');
  await view.append(key, '3');
  await view.prepend(key, '1');
  await view.increment(key, 10);
  await view.decrement(key, 3);
  await expectStored('130');
  await view.cas(key, 'a', (await view.gets(key)).cas);
  await view.update(key, (old) => `${old}b`, { ttl: 0 });
  await expectStored('ab');
  expect(await view.get(key)).toBe('ab');
  expect(await view.getMany([key])).toEqual(new Map([[key, 'ab']]));
  expect((await view.getsMany([key])).get(key).value).toBe('ab');
  expect(await collect(view.stream([key]))).toMatchObject([{ key, value: 'ab' }]);
  expect(await view.exists(key)).toBe(true);
  expect(await view.touch(key, 60)).toBe(true);
  expect(await view.delete(key)).toBe(true);
  await view.add(key, 'added');
  await expectStored('added');
  expect(await view.deleteMany([key])).toBe(1);
  await view.increment(key, 1, { initial: 7 });
  await expectStored('7');
  await view.setMany([[key, 'many']]);
  await expectStored('many');
}

const named = (name) => ({
  encode: () => ({ data: Buffer.from(name), flags: 0 }),
  decode: (data) => `${name} read ${data}`,
});

inEveryMode(
  (t) => {
    describe('byKey', () => {
      test("sends every call to the group key's server", async () => {
        const [group] = keysOn(t.mc, t.addresses[0], 1);
        const [key] = keysOn(t.mc, t.addresses[1], 1);
        await exercise(t, t.mc.byKey(group), key, t.addresses[0]);
        expect(await t.mc.get(key)).toBeUndefined();
      });

      test('keeps one key under two groups apart, even in one batch', async () => {
        const groups = t.addresses.map((address) => t.mc.byKey(keysOn(t.mc, address, 1)[0]));
        const sets = groups.map((group, i) => group.set('k', i));
        expect(await Promise.all(groups.map((group) => group.get('k')))).toEqual([0, 1, 2]);
        await Promise.all(sets);
      });

      test('never sends the group key, so it may hold what a key may not', async () => {
        await t.mc.set('bystander', 1);
        const group = t.mc.byKey('a group\r\nflush_all\r\n');
        await group.set('k', 'v');
        expect(await group.get('k')).toBe('v');
        expect(await t.mc.get('bystander')).toBe(1);
      });
    });

    describe('namespaces', () => {
      test('prefix the key in every call, and never show in a result', async () => {
        const mc = await t.connect({ namespace: 'app:' });
        await exercise(t, mc, 'k', t.mc.serverFor('k'));
        await exercise(t, mc.withNamespace('é:'), 'k', t.mc.serverFor('k'));
        expect(await t.holders('k')).toEqual([]);
      });

      test('keep equal keys apart, even in one batch', async () => {
        const views = [t.mc, t.mc.withNamespace('a:'), t.mc.withNamespace('b:')];
        await Promise.all(views.map((view, i) => view.set('k', i)));
        expect(await Promise.all(views.map((view) => view.get('k')))).toEqual([0, 1, 2]);
      });

      test.each([false, true])(
        'append, and place as the whole prefix would with hashNamespace: %s',
        async (hashNamespace) => {
          const whole = await t.connect({ namespace: 'a:b:c:', hashNamespace });
          const outer = await t.connect({ namespace: 'a:', hashNamespace });
          const nested = outer.withNamespace('b:').withNamespace('c:');
          const keys = times(50, (i) => `k${i}`);
          const hashed = keys.map((key) => t.mc.serverFor(hashNamespace ? `a:b:c:${key}` : key));
          expect(keys.map((key) => whole.serverFor(key))).toEqual(hashed);
          expect(keys.map((key) => nested.serverFor(key))).toEqual(hashed);
          expect(keys.map((key) => nested.byKey(key).serverFor('x'))).toEqual(hashed);
          const groupFirst = (key) => outer.byKey(key).withNamespace('b:c:').serverFor('x');
          expect(keys.map(groupFirst)).toEqual(hashed);
          await nested.setMany(keys.map((key) => [key, 1]));
          expect((await whole.getMany(keys)).size).toBe(keys.length);
        },
      );

      test('may be 127 bytes, which leaves 123 for the key', async () => {
        const view = t.mc.withNamespace('n'.repeat(127));
        const key = 'k'.repeat(123);
        await exercise(t, view, key, t.mc.serverFor(key));
      });

      test("are left out of an error's key", async () => {
        const view = t.mc.withNamespace('app:');
        await view.set('k', 'abc');
        expect((await failureOf(view.increment('k'), 'CLIENT_ERROR')).key).toBe('k');
      });
    });

    describe('nesting', () => {
      test('the innermost group key and codec win, and the rest is inherited', async () => {
        const [outer, inner] = t.addresses.map((address) => keysOn(t.mc, address, 1)[0]);
        const codec = named('inner');
        const view = t.mc
          .withCodec(named('outer'))
          .byKey(outer)
          .withNamespace('a:')
          .withCodec(codec)
          .byKey(inner)
          .withoutHooks();
        await view.set('k', 'v');
        expect(await t.holders('a:k')).toEqual([t.addresses[1]]);
        expect(await view.get('k')).toBe('inner read inner');
        expect(view.codec).toBe(codec);
        expect([view.namespace, view.groupKey]).toEqual(['a:', inner]);
        expect([t.mc.namespace, t.mc.groupKey]).toEqual(['', undefined]);
      });

      test('readers of one key in one batch each use their own codec', async () => {
        await t.mc.set('k', [1]);
        const views = [t.mc, t.mc.withCodec(rawCodec()), t.mc.withCodec(named('mine'))];
        const read = await Promise.all(views.map((view) => view.get('k')));
        expect(read).toEqual([[1], Buffer.from('[1]'), 'mine read [1]']);
      });

      test("views use the client's connections", async () => {
        const mc = await t.connect({ connections: 1 });
        await mc.getMany(times(100, (i) => `k${i}`));
        const before = await t.stat('total_connections');
        await Promise.all(times(100, (i) => mc.withNamespace(`${i}:`).byKey(`${i}`).get('k')));
        // Each server may still get the second connection of its one I/O thread.
        expect(await t.stat('total_connections')).toBeLessThanOrEqual(before + 3);
      });
    });

    test('the codec option is used for every value and readable as mc.codec', async () => {
      const codec = named('option');
      const mc = await t.connect({ codec });
      await mc.set('k', 'v');
      expect(await mc.get('k')).toBe('option read option');
      expect(mc.codec).toBe(codec);
    });

    test('append and prepend are refused through a codec that compresses', async () => {
      const view = t.mc.withCodec(jsonCodec({ compressAbove: 100 }));
      await view.set('k', 'v');
      for (const verb of ['append', 'prepend']) {
        const error = await failureOf(view[verb]('k', 'x'), 'NOT_SUPPORTED');
        expect(error.message).toMatch(/compress/);
      }
      expect(await view.get('k')).toBe('v');
    });

    test('a view cannot close the client', () => {
      expect(t.mc.byKey('g')).not.toBeInstanceOf(Memcached);
      expect(t.mc.byKey('g').close).toBeUndefined();
    });
  },
  { counts: [3] },
);
