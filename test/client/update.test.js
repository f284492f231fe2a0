const { inChild } = require('../support/child');
const { times } = require('../support/lists');
const { failureOf, reasonOf } = require('../support/outcomes');
const { PROTOCOLS } = require('../support/protocols');
const { useServers } = require('../support/servers');
const { inEveryMode, useSetup } = require('../support/setups');
const { deferred } = require('../support/waiting');

const forever = { ttl: 0 };

inEveryMode((t) => {
  test('creates a missing item, changes a present one, and gives what it stored', async () => {
    const push = jest.fn((list = []) => [...list, list.length]);
    expect(await t.mc.update('k', push, forever)).toEqual([0]);
    expect(await t.mc.update('k', push, forever)).toEqual([0, 1]);
    expect(push.mock.calls).toEqual([[undefined], [[0]]]);
    expect(await t.mc.get('k')).toEqual([0, 1]);
  });

  test('awaits a function that uses the client', async () => {
    await t.mc.set('step', 5);
    const addStep = async (n = 0) => n + (await t.mc.get('step'));
    expect(await t.mc.update('k', addStep, forever)).toBe(5);
  });

  test.each([
    ['changed', 'old', () => t.put('k', 'theirs'), 'theirs!'],
    ['created', undefined, () => t.put('k', 'theirs'), 'theirs!'],
    ['deleted', 'old', () => t.mc.delete('k'), 'undefined!'],
  ])('starts again when the item is %s meanwhile', async (_, first, interfere, expected) => {
    if (first) await t.mc.set('k', first);
    const seen = [];
    const exclaim = async (old) => {
      if (seen.push(old) === 1) await interfere();
      return `${old}!`;
    };
    expect(await t.mc.update('k', exclaim, forever)).toBe(expected);
    expect(seen).toHaveLength(2);
    expect(await t.mc.get('k')).toBe(expected);
  });

  test('rejects with DATA_EXISTS when the attempts run out', async () => {
    const alwaysLate = jest.fn(() => t.put('k', 'theirs').then(() => 'ours'));
    const updating = t.mc.update('k', alwaysLate, { ttl: 0, attempts: 3 });
    const error = await failureOf(updating, 'DATA_EXISTS');
    expect(error).toMatchObject({ key: 'k', message: expect.stringContaining('attempts') });
    expect(alwaysLate).toHaveBeenCalledTimes(3);
    expect(await t.mc.get('k')).toBe('theirs');
  });

  test("passes on the function's error, without a retry or a write", async () => {
    const mistake = new RangeError('no');
    const fail = jest.fn(() => {
      throw mistake;
    });
    await t.mc.set('k', 'old');
    expect(await reasonOf(t.mc.update('k', fail, forever))).toBe(mistake);
    expect(fail).toHaveBeenCalledTimes(1);
    expect(await t.mc.update('k', (old) => `${old}er`, forever)).toBe('older');
  });

  test('does not retry a value that cannot be encoded, nor overwrite one it cannot read', async () => {
    const forget = jest.fn();
    await failureOf(t.mc.update('k', forget, forever), 'ENCODE_FAILURE');
    await t.put('foreign', '{', 2);
    await failureOf(t.mc.update('foreign', forget, forever), 'DECODE_FAILURE');
    expect(forget).toHaveBeenCalledTimes(1);
    expect((await t.item('foreign')).text).toBe('{');
  });

  test('concurrent updates of one key all count, and one that fails stops no other', async () => {
    const fail = () => Promise.reject(new Error('no'));
    const updates = times(20, (i) => t.mc.update('n', i === 3 ? fail : (n = 0) => n + 1, forever));
    const outcomes = await Promise.allSettled(updates);
    expect(outcomes.map(({ status }) => status === 'rejected')).toEqual(times(20, (i) => i === 3));
    expect(await t.mc.get('n')).toBe(19);
  });

  test("one client's updates of a key do not fight each other attempt after attempt", async () => {
    const bump = jest.fn((n = 0) => n + 1);
    await Promise.all(times(300, () => t.mc.update('n', bump, { ttl: 0, attempts: 5 })));
    expect(await t.mc.get('n')).toBe(300);
    expect(bump.mock.calls.length).toBeLessThan(3 * 300);
  });
});

describe('a retry that is stuck in its function', () => {
  const t = useSetup(useServers(1));

  test('does not stop the other updates of its key', async () => {
    const [stuck, release] = [deferred(), deferred()];
    /** Meets one conflict, and then does `retry`. */
    const conflictThen = (retry) =>
      jest.fn(retry).mockImplementationOnce(() => t.put('k', 'theirs').then(() => 'lost'));
    const hang = conflictThen(() => (stuck.resolve(), release.promise));
    const slow = t.mc.update('k', hang, forever);
    await stuck.promise;
    const quick = conflictThen(() => 'quick');
    expect(await t.mc.update('k', quick, forever)).toBe('quick');
    release.resolve('slow');
    expect(await slow).toBe('slow');
  });
});

describe('across processes', () => {
  const t = useSetup(useServers(3));

  async function count250({ servers, protocol }) {
    const { Memcached } = require('memcached-native');
    const { setTimeout: delay } = require('node:timers/promises');
    const mc = new Memcached({ servers, protocol, timeoutMs: 30_000 });
    // All four start together, or there would be no contest.
    await mc.increment('ready', 1, { initial: 1 });
    while ((await mc.get('ready')) < 4) await delay(2);
    const bump = () => mc.update('n', (n = 0) => n + 1, { ttl: 0 });
    return Promise.all(Array.from({ length: 250 }, bump));
  }

  test.each(PROTOCOLS)('4 × 250 concurrent increments end at 1000 in %s', async (protocol) => {
    const counts = await Promise.all(
      times(4, () => inChild(count250, { servers: t.addresses, protocol })),
    );
    expect(await t.mc.get('n')).toBe(1000);
    expect(counts.flat().sort((a, b) => a - b)).toEqual(times(1000, (i) => i + 1));
  });
});
