const { keysOn } = require('../support/lists');
const { failureOf, reasonOf } = require('../support/outcomes');
const { freePort } = require('../support/servers');
const { inDefaultMode } = require('../support/setups');
const { turn } = require('../support/waiting');
const { ALL_CALLS, TOO_LARGE, collect } = require('./support/calls');

const NOTHING = {
  calls: 0,
  hits: 0,
  misses: 0,
  errors: 0,
  pending: 0,
  pendingBytes: 0,
  missedDeadlines: 0,
  pendingRepairs: 0,
  nearHits: 0,
};
const UNUSED = { up: true, calls: 0, errors: 0, pending: 0, roundTripMs: 0 };

inDefaultMode(
  (t) => {
    test('a new client has done nothing, and asking sends nothing', async () => {
      const before = await t.bytesSent();
      const servers = new Map(t.addresses.map((address) => [address, UNUSED]));
      expect(t.mc.metrics()).toEqual({ ...NOTHING, servers });
      await t.mc.close();
      expect(await t.bytesSent()).toBe(before);
    });

    test('a snapshot does not change', async () => {
      const snapshot = t.mc.metrics();
      await t.mc.get('k');
      expect(snapshot).toMatchObject(NOTHING);
      expect([...snapshot.servers.values()]).toEqual([UNUSED, UNUSED]);
    });

    test('every call of every view is one call, and one error if it is refused', async () => {
      const calls = Object.values(ALL_CALLS);
      const view = t.mc.withNamespace('app:').byKey('g');
      for (const call of calls) await t.mc.flush().then(() => call(view, 'k'));
      expect(t.mc.metrics()).toMatchObject({ calls: 2 * calls.length, errors: 0 });
      for (const call of calls) await failureOf(call(view, 'k', { x: 1 }), 'INVALID_ARGUMENTS');
      expect(t.mc.metrics()).toMatchObject({ calls: 3 * calls.length, errors: calls.length });
    });

    test('a call that fails is one error, however many commands it has', async () => {
      const mc = await t.connect({ servers: `127.0.0.1:${await freePort()}`, readThrough() {} });
      const { ping, ...failing } = ALL_CALLS;
      const calls = [
        ...Object.values(failing),
        (view) => view.increment('k', 1, { initial: 1 }),
        (view) => view.getMany(['a', 'b', 'c']),
      ];
      for (const view of [mc, mc.withoutHooks()]) {
        for (const call of calls) await reasonOf(call(view, 'k'));
      }
      await ping(mc);
      const errors = 2 * calls.length;
      expect(mc.metrics()).toMatchObject({ ...NOTHING, calls: errors + 1, errors });
    });

    test('so is an aborted call, whose reply still comes', async () => {
      const controller = new AbortController();
      const aborted = t.mc.set('k', 'v', { signal: controller.signal });
      controller.abort();
      await reasonOf(aborted);
      await t.mc.close();
      expect(t.mc.metrics()).toMatchObject({ ...NOTHING, calls: 1, errors: 1 });
    });

    test('hits and misses count the keys of every read', async () => {
      await t.mc.set('a', null);
      for (const key of ['a', 'absent', 'a']) {
        await Promise.all([t.mc.get(key), t.mc.gets(key), t.mc.exists(key)]);
        await t.mc.getAndTouch(key, 60);
      }
      const keys = ['a', 'absent', 'a'];
      await Promise.all([t.mc.getMany(keys), t.mc.getsMany(keys), collect(t.mc.stream(keys))]);
      await Promise.all([t.mc.delete('absent'), t.mc.touch('a', 0), t.mc.increment('absent')]);
      expect(t.mc.metrics()).toMatchObject({ hits: 14, misses: 7, errors: 0 });
    });

    test('a loaded value is a miss', async () => {
      const mc = await t.connect({ readThrough: () => ({ value: 'v' }) });
      await mc.get('a');
      await mc.getMany(['a', 'b']);
      expect(mc.metrics()).toMatchObject({ calls: 2, hits: 1, misses: 2 });
    });

    test('the queue shows what waits, and for which server', async () => {
      const keys = keysOn(t.mc, t.addresses[1], 3);
      const pendingOf = ({ servers }) => [...servers.values()].map(({ pending }) => pending);
      const { stored } = await t.whileFrozen(async () => {
        const stored = t.mc.setMany(keys.map((key) => [key, '12345']));
        expect(t.mc.metrics()).toMatchObject({
          pending: 3,
          pendingBytes: keys.join('').length + 15,
        });
        while (pendingOf(t.mc.metrics())[1] < 3) await turn();
        expect(pendingOf(t.mc.metrics())).toEqual([0, 3]);
        return { stored };
      });
      await stored;
      expect(t.mc.metrics()).toMatchObject({ pending: 0, pendingBytes: 0 });
      expect(pendingOf(t.mc.metrics())).toEqual([0, 0]);
    });

    test('each server has its own health, counts and round trip', async () => {
      const [dead, live] = [`127.0.0.1:${await freePort()}`, t.addresses[0]];
      const mc = await t.connect({ servers: [dead, live], retryDelayMs: 60_000 });
      const keys = keysOn(mc, live, 3);
      await failureOf(mc.getMany([...keysOn(mc, dead, 2), ...keys]), 'SOME_ERRORS');
      await failureOf(mc.set(keys[0], TOO_LARGE), 'E2BIG');
      const { servers } = mc.metrics();
      expect(servers.get(dead)).toEqual({ ...UNUSED, up: false, calls: 2, errors: 2 });
      expect(servers.get(live)).toMatchObject({ up: true, calls: 4, errors: 1, pending: 0 });
      expect(servers.get(live).roundTripMs).toBeGreaterThan(0);
    });

    test('only the current servers are listed, and one that stays keeps its counts', async () => {
      await t.mc.getMany(keysOn(t.mc, t.addresses[1], 2));
      t.mc.setServers(t.addresses[1]);
      expect([...t.mc.metrics().servers]).toMatchObject([[t.addresses[1], { calls: 2 }]]);
      const mc = await t.connect({ servers: async () => t.addresses });
      expect(mc.metrics().servers.size).toBe(0);
    });
  },
  { count: 2 },
);
