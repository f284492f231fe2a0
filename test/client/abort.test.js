const { getEventListeners } = require('node:events');
const { inChild } = require('../support/child');
const { times } = require('../support/lists');
const { reasonOf } = require('../support/outcomes');
const { inDefaultMode, inEveryMode } = require('../support/setups');
const { deferred, turn } = require('../support/waiting');
const { ALL_CALLS, TOO_LARGE } = require('./support/calls');

const reason = new Error('no longer wanted');
const calls = Object.entries(ALL_CALLS);

/** The name of each call beside what it rejected with. */
const reasonsOf = (promises) =>
  Promise.all(promises.map(async (promise, i) => [calls[i][0], await reasonOf(promise)]));
const allAborted = calls.map(([name]) => [name, reason]);

inEveryMode((t) => {
  /** Every call on the key 'k' moves one of these counters, and no check of a connection does. */
  async function commandsRun() {
    const names = ['cmd_get', 'cmd_set', 'cmd_touch', 'cmd_flush'];
    names.push('delete_hits', 'incr_hits', 'decr_hits');
    return Promise.all(names.map(t.stat));
  }

  async function expectUnsent(makeAbortedCalls) {
    await t.put('k', '1');
    const before = await commandsRun();
    expect(await reasonsOf(makeAbortedCalls())).toEqual(allAborted);
    await t.mc.close();
    expect(await commandsRun()).toEqual(before);
  }

  test('a call whose signal is already aborted rejects with its reason, unsent', async () => {
    const signal = AbortSignal.abort(reason);
    await expectUnsent(() => calls.map(([, call]) => call(t.mc, 'k', { signal })));
  });

  test('a call aborted in the tick that made it is never sent', async () => {
    await expectUnsent(() => {
      const controller = new AbortController();
      const promises = calls.map(([, call]) => call(t.mc, 'k', { signal: controller.signal }));
      controller.abort(reason);
      return promises;
    });
  });

  test('the calls beside an aborted one get their own results', async () => {
    const controller = new AbortController();
    const options = (i) => (i % 3 === 1 ? { signal: controller.signal } : undefined);
    const appends = [
      t.mc.set('log', ''),
      ...times(9, (i) => t.mc.append('log', `${i}`, options(i))),
    ];
    const log = t.mc.get('log');
    controller.abort(reason);
    const outcomes = await Promise.all(appends.slice(1).map((call) => call.catch((e) => e)));
    expect(outcomes).toEqual(times(9, (i) => (options(i) ? reason : true)));
    expect(await log).toBe('023568');
  });

  test('an abort does not wait for a silent server, whose late replies go to nobody', async () => {
    await t.mc.set('other', 'mine');
    const controller = new AbortController();
    // A flush that was sent may still take effect.
    const keyed = Object.values({ ...ALL_CALLS, flush: ALL_CALLS.version });
    const later = await t.whileFrozen(async () => {
      const promises = keyed.map((call, i) => call(t.mc, `k${i}`, { signal: controller.signal }));
      await turn();
      controller.abort(reason);
      expect(await reasonsOf(promises)).toEqual(allAborted);
      return times(20, () => t.mc.get('other'));
    });
    expect(await Promise.all(later)).toEqual(times(20, () => 'mine'));
  });

  test('a call aborted while it waits its turn behind a silent server is never sent', async () => {
    const controller = new AbortController();
    const { first } = await t.whileFrozen(async () => {
      const first = t.mc.add('k', 'first');
      await turn();
      const { signal } = controller;
      const waiting = [t.mc.set('k', 'second', { signal }), t.mc.append('k', '!', { signal })];
      await turn();
      controller.abort(reason);
      expect(await Promise.all(waiting.map(reasonOf))).toEqual([reason, reason]);
      return { first };
    });
    expect(await first).toBe(true);
    expect(await t.mc.get('k')).toBe('first');
  });

  test('update aborted while its function runs rejects at once and writes nothing', async () => {
    const controller = new AbortController();
    const result = deferred();
    const slow = () => (controller.abort(reason), result.promise);
    const updating = t.mc.update('k', slow, { ttl: 0, signal: controller.signal });
    expect(await reasonOf(updating)).toBe(reason);
    result.resolve('late');
    await turn();
    expect(await t.mc.get('k')).toBeUndefined();
  });

  test('no listener stays on a signal, however its calls end', async () => {
    const { signal } = new AbortController();
    await Promise.allSettled([
      ...calls.map(([name, call]) => call(t.mc, name, { signal })),
      ...calls.map(([, call]) => call(t.mc, 'bad key', { signal })),
      t.mc.set('k', TOO_LARGE, { signal }),
      t.mc.set('k', undefined, { signal }),
      t.mc.setMany([['k', TOO_LARGE]], { signal }),
      t.mc.update('k', () => Promise.reject(reason), { ttl: 0, signal }),
    ]);
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });
});

describe('signals', () => {
  inDefaultMode((t) => {
    test.each([undefined, 'a string', null, 0])('reject with the reason %p', async (given) => {
      const controller = new AbortController();
      const reading = t.mc.get('k', { signal: controller.signal });
      controller.abort(given);
      expect(await reasonOf(reading)).toBe(controller.signal.reason);
    });

    test('do nothing once the call has settled, and work again for later calls', async () => {
      const controller = new AbortController();
      const { signal } = controller;
      await t.mc.set('k', 'v', { signal });
      const deleting = t.mc.delete('k', { signal });
      controller.abort(reason);
      expect(await reasonOf(deleting)).toBe(reason);
      expect(await t.mc.get('k')).toBe('v');
    });

    test("still abort when another listener stops the event's propagation", async () => {
      const controller = new AbortController();
      controller.signal.addEventListener('abort', (event) => event.stopImmediatePropagation());
      const reading = t.mc.get('k', { signal: controller.signal });
      controller.abort(reason);
      expect(await reasonOf(reading)).toBe(reason);
    });

    test('can be shared by thousands of calls, with no warning and no growth', async () => {
      async function shareOneSignal(servers) {
        const { Memcached } = require('memcached-native');
        const warnings = [];
        process.on('warning', ({ name }) => warnings.push(name));
        const mc = new Memcached({ servers, timeoutMs: 30_000 });
        const { signal } = new AbortController();
        const many = (count, call) => Promise.all(Array.from({ length: count }, call));
        const heapAfter = async (rounds) => {
          for (let i = 0; i < rounds; i++) await many(2000, () => mc.get('k', { signal }));
          globalThis.gc();
          return process.memoryUsage().heapUsed;
        };
        await many(50, (_, i) => mc.update(`n${i % 2}`, (n = 0) => n + 1, { ttl: 0, signal }));
        await many(50, (_, i) => mc.increment(`c${i}`, 1, { initial: 0, signal }));
        await many(50, () => mc.stream(['k'], { signal })[Symbol.asyncIterator]().next());
        const start = await heapAfter(5);
        return { warnings, bytesPerCall: ((await heapAfter(50)) - start) / 100_000 };
      }
      const result = await inChild(shareOneSignal, t.addresses, { nodeArgs: ['--expose-gc'] });
      expect(result.warnings).toEqual([]);
      expect(result.bytesPerCall).toBeLessThan(16);
    });
  });
});
