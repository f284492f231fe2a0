const { setTimeout: delay } = require('node:timers/promises');
const { inDefaultMode, inEveryMode } = require('../support/setups');
const { EXPIRING_CALLS } = require('./support/calls');

const DAY = 86_400;
const NEVER = -1;
const NEEDS_AN_ITEM = ['replace', 'cas', 'touch', 'getAndTouch'];
const inSeconds = (seconds) => new Date(Date.now() + seconds * 1000);

inEveryMode((t) => {
  /** The item that the call leaves, where it overwrites one that had an expiry of its own. */
  async function itemAfter(name, ttl) {
    await t.mc.delete('k');
    if (NEEDS_AN_ITEM.includes(name)) await t.mc.set('k', 'old', { ttl: 5000 });
    await EXPIRING_CALLS[name](t.mc, 'k', ttl, (await t.item('k'))?.cas);
    return t.item('k');
  }

  test.each(Object.keys(EXPIRING_CALLS))('%s takes every form of ttl', async (name) => {
    // memcached reads a number above 30 days as a timestamp; the caller never has to know.
    for (const seconds of [1000, 30 * DAY, 30 * DAY + 1, 365 * DAY]) {
      for (const ttl of [seconds, String(seconds), inSeconds(seconds)]) {
        const item = await itemAfter(name, ttl);
        expect(item.ttl).toBeGreaterThan(seconds - 30);
        expect(item.ttl).toBeLessThan(seconds + 5);
      }
    }
    expect((await itemAfter(name, 0)).ttl).toBe(NEVER);
    // The first of these would be "never" as a timestamp, the second "in 1000 seconds".
    for (const past of [new Date(0), new Date(1_000_000), new Date(-1), inSeconds(-0.001)]) {
      expect(await itemAfter(name, past)).toBeUndefined();
    }
  });

  test('no ttl means no expiry, even where the old item had one', async () => {
    for (const name of ['set', 'setMany', 'add', 'replace', 'cas', 'increment']) {
      expect((await itemAfter(name, undefined)).ttl).toBe(NEVER);
    }
  });

  test('a past Date expires the item that was there', async () => {
    await t.mc.set('k', 'old');
    await t.mc.set('k', 'new', { ttl: inSeconds(-60) });
    expect(await t.mc.get('k')).toBeUndefined();
  });
});

describe('as time passes', () => {
  inDefaultMode((t) => {
    test('a fraction rounds up', async () => {
      // The server's clock may tick between a write and the look at it, but not every time.
      for (const [ttl, seconds] of [
        [0.001, 1],
        [99.01, 100],
      ]) {
        const seen = [];
        for (let i = 0; i < 10; i++) {
          await t.mc.set('k', 'v', { ttl });
          seen.push((await t.item('k'))?.ttl ?? 0);
        }
        expect(Math.max(...seen)).toBe(seconds);
      }
    });

    test('an item is gone after its ttl, and a Date a moment ahead is not "never"', async () => {
      await t.mc.set('lasting', 'v');
      await t.mc.set('seconds', 'v', { ttl: 1 });
      await t.mc.set('date', 'v', { ttl: inSeconds(0.05) });
      while ((await t.mc.getMany(['seconds', 'date'])).size > 0) await delay(50);
      expect(await t.mc.get('lasting')).toBe('v');
    });

    test('the last second that memcached can hold is accepted', async () => {
      await t.mc.set('k', 'v', { ttl: new Date((2 ** 31 - 1) * 1000) });
      expect((await t.item('k')).ttl).toBeGreaterThan(2 ** 31 - Date.now() / 1000 - 30);
    });
  });
});
