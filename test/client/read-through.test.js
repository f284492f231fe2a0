const { once } = require('node:events');
const { Memcached } = require('memcached-native');
const { keysOn, times } = require('../support/lists');
const { failureOf, reasonOf } = require('../support/outcomes');
const { freePort } = require('../support/servers');
const { inEveryMode } = require('../support/setups');
const { deferred, turn } = require('../support/waiting');
const { KEYED_CALLS, TOO_LARGE } = require('./support/calls');

const mistake = new Error('the database is away');

inEveryMode(
  (t) => {
    async function withLoader(load = (key) => ({ value: `loaded ${key}` }), options = {}) {
      const readThrough = jest.fn(load);
      const mc = await t.connect({ readThrough, ...options });
      return { mc, readThrough };
    }

    /** A client whose loads wait for the test: `await nextLoad()` gives one's `resolve`. */
    async function withSlowLoader(options) {
      const loads = times(3, () => ({ started: deferred(), result: deferred() }));
      const [toStart, toAwait] = [[...loads], [...loads]];
      const load = () => {
        const { started, result } = toStart.shift();
        started.resolve(result);
        return result.promise;
      };
      const nextLoad = () => toAwait.shift().started.promise;
      return { ...(await withLoader(load, options)), nextLoad };
    }

    describe('a miss', () => {
      test('is loaded, stored with its ttl, and a hit from then on', async () => {
        const { mc, readThrough } = await withLoader(() => ({ value: { a: 1 }, ttl: 1000 }));
        expect(await mc.get('k')).toEqual({ a: 1 });
        expect(await mc.get('k')).toEqual({ a: 1 });
        expect(readThrough.mock.calls).toEqual([['k', { namespace: '', groupKey: undefined }]]);
        expect((await t.item('k')).ttl).toBeGreaterThan(900);
      });

      test('is loaded in getMany, and stays a miss where the loader has nothing', async () => {
        const load = async (key) => (key === 'unknown' ? undefined : { value: null });
        const { mc, readThrough } = await withLoader(load);
        await mc.set('hit', '');
        const hits = await mc.getMany(['hit', 'new', 'unknown', 'new']);
        expect(hits).toEqual(new Map(Object.entries({ hit: '', new: null })));
        expect(readThrough.mock.calls.map(([key]) => key).sort()).toEqual(['new', 'unknown']);
        expect(await mc.get('unknown')).toBeUndefined();
        expect(await t.item('unknown')).toBeUndefined();
        expect((await t.item('new')).ttl).toBe(-1);
      });

      test('is loaded once however many callers wait', async () => {
        const { mc, readThrough, nextLoad } = await withSlowLoader();
        const callers = times(300, () => mc.get('k'));
        const load = await nextLoad();
        callers.push(
          mc.withNamespace('').get('k'),
          mc.getMany(['k']).then((hits) => hits.get('k')),
        );
        await mc.exists('k');
        load.resolve({ value: 'v' });
        expect(await Promise.all(callers)).toEqual(callers.map(() => 'v'));
        expect(readThrough).toHaveBeenCalledTimes(1);
      });

      test('is loaded once by a loader that is quicker than the other misses', async () => {
        const { mc, readThrough } = await withLoader();
        const values = await Promise.all(times(2000, () => mc.get('k')));
        expect(new Set(values)).toEqual(new Set(['loaded k']));
        expect(readThrough).toHaveBeenCalledTimes(1);
      });

      test("is loaded per namespace, and stored on the group's server", async () => {
        const { mc } = await withLoader((key, view) => ({ value: { key, ...view } }));
        const [groupKey] = keysOn(mc, t.addresses[0], 1);
        const [key] = keysOn(mc, t.addresses[1], 1);
        const views = [mc.withNamespace('a:').byKey(groupKey), mc.withNamespace('b:')];
        expect(await Promise.all(views.map((view) => view.get(key)))).toEqual([
          { key, namespace: 'a:', groupKey },
          { key, namespace: 'b:' },
        ]);
        expect(await t.holders(`a:${key}`)).toEqual([t.addresses[0]]);
      });

      test('is not loaded by other calls, nor through withoutHooks', async () => {
        const { mc, readThrough } = await withLoader();
        for (const [name, call] of Object.entries(KEYED_CALLS)) {
          if (name !== 'get' && name !== 'getMany') await call(mc, name);
          await call(mc.withoutHooks().withNamespace('a:'), name);
        }
        expect(readThrough).not.toHaveBeenCalled();
      });

      test('is not what an absent server or an unreadable item gives', async () => {
        const { mc, readThrough } = await withLoader();
        await t.put('k', '{', 2);
        await failureOf(mc.get('k'), 'DECODE_FAILURE');
        const servers = `127.0.0.1:${await freePort()}`;
        const cut = new Memcached({ servers, protocol: t.protocol, readThrough });
        expect(await reasonOf(cut.get('k'))).toMatchObject({ server: servers });
        await failureOf(cut.getMany(['k']), 'SOME_ERRORS');
        await cut.close();
        expect(readThrough).not.toHaveBeenCalled();
      });
    });

    describe('a loader', () => {
      test('that is slow holds up no other call, and may use the client', async () => {
        const { mc, nextLoad } = await withSlowLoader({ connections: 1 });
        const reading = mc.get('k');
        const load = await nextLoad();
        await mc.set('source', 'v');
        expect(await mc.exists('k')).toBe(false);
        load.resolve(mc.gets('source').then(({ value }) => ({ value })));
        expect(await reading).toBe('v');
      });

      test('that fails rejects its callers, and is called again by the next', async () => {
        const { mc, readThrough } = await withLoader();
        readThrough.mockImplementationOnce(() => {
          throw mistake;
        });
        expect(await Promise.all(times(2, () => reasonOf(mc.get('k'))))).toEqual([
          mistake,
          mistake,
        ]);
        expect(await mc.get('k')).toBe('loaded k');
      });

      test('that fails for one key of getMany gives SOME_ERRORS', async () => {
        const load = (key) => (key === 'bad' ? Promise.reject(mistake) : { value: 1 });
        const { mc } = await withLoader(load);
        const { values, errors } = await failureOf(mc.getMany(['good', 'bad']), 'SOME_ERRORS');
        expect(values).toEqual(new Map([['good', 1]]));
        expect(errors.get('bad').cause ?? errors.get('bad')).toBe(mistake);
      });

      test.each(['bare', { name: 'bare' }])('that gives %j gets a clear error', async (result) => {
        const { mc } = await withLoader(() => result);
        expect((await failureOf(mc.get('k'), 'INVALID_ARGUMENTS')).message).toMatch(/readThrough/);
      });

      test.each([
        ['E2BIG', TOO_LARGE],
        ['ENCODE_FAILURE', new Set()],
      ])('whose store fails with %s still gives its value, and a warning', async (code, value) => {
        const { mc } = await withLoader(() => ({ value }));
        const warned = once(mc, 'warning');
        expect((await mc.get('k')) === value).toBe(true);
        expect(await warned).toMatchObject([{ code, key: 'k' }]);
      });
    });

    describe('during a load', () => {
      test("another client's write is not overwritten", async () => {
        const { mc, nextLoad } = await withSlowLoader();
        const reading = mc.get('k');
        const load = await nextLoad();
        await t.mc.set('k', 'newer');
        load.resolve({ value: 'older' });
        await reading;
        expect(await mc.get('k')).toBe('newer');
      });

      // Each of these leaves the key missing, so only the client can know to hold the value back.
      const WRITES = {
        delete: (mc) => mc.delete('a:k'),
        deleteMany: (mc) => mc.deleteMany(['a:k']),
        'an expired set': (mc) => mc.set('a:k', 1, { ttl: new Date(0) }),
        'an expired setMany': (mc) => mc.setMany([['a:k', 1]], { ttl: new Date(0) }),
        replace: (mc) => mc.replace('a:k', 1),
        append: (mc) => mc.append('a:k', '1'),
        increment: (mc) => mc.increment('a:k'),
        flush: (mc) => mc.flush(),
      };

      test.each(Object.keys(WRITES))('%s through any view cancels the store', async (name) => {
        const { mc, nextLoad } = await withSlowLoader();
        const reading = mc.withNamespace('a:').get('k');
        const load = await nextLoad();
        await WRITES[name](mc.byKey('k').withoutHooks());
        load.resolve({ value: 'outdated' });
        expect(await reading).toBe('outdated');
        await mc.close();
        expect(await t.item('a:k')).toBeUndefined();
      });

      test('callers after a delete get a load of their own', async () => {
        const { mc, nextLoad } = await withSlowLoader();
        const early = mc.get('k');
        const first = await nextLoad();
        const [deleting, late] = [mc.delete('k'), mc.get('k')];
        const second = await nextLoad();
        first.resolve({ value: 'before' });
        expect(await early).toBe('before');
        second.resolve({ value: 'after' });
        expect(await Promise.all([late, deleting])).toEqual(['after', false]);
        expect(await mc.get('k')).toBe('after');
      });

      test('a change and a delete at any moment leave no older value behind', async () => {
        let source;
        const { mc } = await withLoader(() => {
          const value = source;
          return turn().then(() => ({ value }));
        });
        for (let turns = 0; turns < 30; turns++) {
          source = 'older';
          const early = mc.get(`k${turns}`);
          for (let i = 0; i < turns; i++) await turn();
          source = 'newer';
          const [, , late] = await Promise.all([
            early,
            mc.delete(`k${turns}`),
            mc.get(`k${turns}`),
          ]);
          expect([late, await mc.get(`k${turns}`)]).toEqual(['newer', 'newer']);
        }
      });

      test('one caller may abort without the others', async () => {
        const { mc, nextLoad } = await withSlowLoader();
        const controller = new AbortController();
        const { signal } = controller;
        const impatient = [mc.get('k', { signal }), mc.getMany(['k'], { signal })];
        const patient = mc.get('k');
        const load = await nextLoad();
        controller.abort(mistake);
        expect(await Promise.all(impatient.map(reasonOf))).toEqual([mistake, mistake]);
        load.resolve({ value: 'v' });
        expect(await patient).toBe('v');
      });

      test('close waits for the caller', async () => {
        const { mc, nextLoad } = await withSlowLoader();
        const order = [];
        const reading = mc.get('k').then((value) => order.push(value));
        const load = await nextLoad();
        const closing = mc.close().then(() => order.push('closed'));
        await t.mc.version().then(turn);
        load.resolve({ value: 'v' });
        await Promise.all([reading, closing]);
        expect(order).toEqual(['v', 'closed']);
      });
    });
  },
  { counts: [3] },
);
