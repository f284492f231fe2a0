const { times } = require('../support/lists');
const { failureOf, reasonOf } = require('../support/outcomes');
const { freePort } = require('../support/servers');
const { inDefaultMode } = require('../support/setups');
const { deferred, turn } = require('../support/waiting');

// Enough to be sent over several turns of the event loop.
const keys = times(30_000, (i) => `key:${i}`);
const entries = keys.map((key) => [key, 'large']);
const last = keys.at(-1);

inDefaultMode((t) => {
  test('a large call comes after earlier calls on its keys, and before later ones', async () => {
    const earlier = t.mc.set(last, 'earlier');
    const large = t.mc.setMany(entries);
    // More than a full batch, made in the same turn and in the next.
    const later = times(300, () => t.mc.append(last, '.'));
    await turn();
    later.push(t.mc.append(last, '!'));
    const read = t.mc.getMany(keys);
    const deleted = t.mc.deleteMany(keys);
    await Promise.all([earlier, large, ...later]);
    expect((await read).get(last)).toBe(`large${'.'.repeat(300)}!`);
    expect(await deleted).toBe(keys.length);
  });

  test('and before many megabytes of later ones', async () => {
    const bytes = Buffer.alloc(900_000, 'x');
    await Promise.all([t.mc.setMany(entries), ...times(25, () => t.mc.set(last, bytes))]);
    expect((await t.item(last)).data.length).toBe(bytes.length);
  });

  test('its bytes are copied before it returns', async () => {
    const values = keys.map((key) => Buffer.from(key));
    const stored = t.mc.setMany(keys.map((key, i) => [key, values[i]]));
    for (const value of values) value.fill(0);
    await stored;
    const hits = await t.mc.getMany(keys);
    expect(keys.filter((key) => `${hits.get(key)}` !== key)).toEqual([]);
  });

  test('all of it counts as pending at once, and an abort frees what is unsent', async () => {
    const limits = { maxPending: keys.length + 1, maxPendingBytes: 500_000 };
    const mc = await t.connect(limits);
    const controller = new AbortController();
    const aborted = mc.setMany(entries, { signal: controller.signal });
    const later = mc.get(last);
    const refused = failureOf(mc.get(last), 'OVERLOADED');
    await turn();
    controller.abort('enough');
    expect([await reasonOf(aborted), await later]).toEqual(['enough', undefined]);
    await refused;
    await mc.flush();
    await mc.setMany(entries);
  });

  test('close waits for it, or cuts it short', async () => {
    const stored = t.mc.setMany(entries);
    await t.mc.close();
    await stored;
    expect(await t.item(last)).toMatchObject({ text: 'large' });
    const mc = await t.connect();
    await t.whileFrozen(() =>
      Promise.all([failureOf(mc.getMany(keys), 'CLOSED'), mc.close({ timeoutMs: 0 })]),
    );
  });

  test('it goes to the servers that it was made under', async () => {
    const dead = `127.0.0.1:${await freePort()}`;
    const stored = t.mc.setMany(entries);
    t.mc.setServers(dead);
    await stored;
    expect(await t.item(last)).toMatchObject({ text: 'large' });
  });

  test('it rejects if there is no memory to send it', async () => {
    const stored = t.mc.setMany(entries);
    const failure = new RangeError('Array buffer allocation failed');
    const allocate = jest.spyOn(Buffer, 'allocUnsafeSlow').mockImplementation(() => {
      throw failure;
    });
    expect(await reasonOf(stored).finally(() => allocate.mockRestore())).toBe(failure);
    expect(await t.mc.getMany(keys)).toEqual(new Map());
  });

  test("it cancels the store of a key's load before that key is sent", async () => {
    const [started, loaded] = [deferred(), deferred()];
    const mc = await t.connect({ readThrough: () => (started.resolve(), loaded.promise) });
    const reading = mc.get(last);
    await started.promise;
    const deleted = mc.deleteMany(keys);
    loaded.resolve({ value: 'old' });
    expect([await reading, await deleted, await t.item(last)]).toEqual(['old', 0, undefined]);
  });
});
