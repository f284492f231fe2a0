const { times } = require('../support/lists');
const { failureOf } = require('../support/outcomes');
const { inEveryMode } = require('../support/setups');
const { deferred, turn } = require('../support/waiting');
const { ALL_CALLS } = require('./support/calls');

inEveryMode((t) => {
  test('resolves to nothing, after every accepted call has settled', async () => {
    const settled = [];
    const calls = times(500, (i) => (i % 2 ? t.mc.set(`k${i}`, i) : t.mc.add(`k${i}`, i)));
    calls.push(t.mc.getMany(['k0', 'k499']), t.mc.stats());
    for (const call of calls) call.then((result) => settled.push(result));
    expect(await t.mc.close()).toBeUndefined();
    expect(settled).toHaveLength(calls.length);
    expect(settled).toContainEqual(new Map(Object.entries({ k0: 0, k499: 499 })));
  });

  test('lets accepted calls of several commands finish', async () => {
    const results = Promise.all([
      t.mc.update('a', () => turn().then(() => 'updated'), { ttl: 0 }),
      t.mc.increment('b', 1, { initial: 5 }),
    ]);
    await t.mc.close();
    expect([await t.item('a'), await t.item('b')]).toMatchObject([
      { text: 'updated' },
      { text: '5' },
    ]);
    expect(await results).toEqual(['updated', 5]);
  });

  test('refuses later calls with CLOSED, while closing and after, on views too', async () => {
    const view = t.mc.withNamespace('a:');
    const expectRefusals = () =>
      Promise.all(
        Object.values(ALL_CALLS).flatMap((call) =>
          [t.mc, view].map((target) => failureOf(call(target, 'k'), 'CLOSED')),
        ),
      );
    await Promise.all([t.mc.set('accepted', 1), t.mc.close(), expectRefusals()]);
    await expectRefusals();
    expect(await t.item('k')).toBeUndefined();
    expect(await t.item('accepted')).toBeDefined();
  });

  test('may be called again, and as Symbol.asyncDispose, each waiting alike', async () => {
    let stored = false;
    t.mc.set('k', 'v').then(() => (stored = true));
    const closes = [t.mc[Symbol.asyncDispose](), t.mc.close(), t.mc.close()];
    expect(await Promise.all(closes.map((close) => close.then(() => stored)))).not.toContain(false);
    expect(await t.mc.close()).toBeUndefined();
  });

  test('hangs up every connection', async () => {
    await Promise.all(times(500, (i) => (i % 2 ? t.mc.set(`k${i}`, i) : t.mc.add(`k${i}`, i))));
    await t.mc.close();
    const deadline = Date.now() + 20_000;
    const others = async () => (await t.stat('curr_connections')) - t.witnesses.length;
    while ((await others()) > 0 && Date.now() < deadline);
    expect(await others()).toBe(0);
  });

  test('with timeoutMs gives up on a silent server and on a stuck function', async () => {
    const started = deferred();
    const stuck = () => (started.resolve(), deferred().promise);
    const updating = failureOf(t.mc.update('stuck', stuck, { ttl: 0 }), 'CLOSED');
    await started.promise;
    await t.whileFrozen(async () => {
      const calls = Object.values(ALL_CALLS).map((call) => failureOf(call(t.mc, 'k'), 'CLOSED'));
      await t.mc.close({ timeoutMs: 20 });
      await Promise.all([updating, ...calls]);
    });
  });

  test('with bad options rejects and leaves the client open', async () => {
    for (const options of [100, { timeout: 100 }, { timeoutMs: -1 }, { timeoutMs: '1s' }]) {
      await failureOf(t.mc.close(options), 'INVALID_ARGUMENTS');
    }
    expect(await t.mc.get('k')).toBeUndefined();
  });

  test('leaves serverFor working', async () => {
    const server = t.mc.serverFor('k');
    await t.mc.close();
    expect(t.mc.serverFor('k')).toBe(server);
  });
});
