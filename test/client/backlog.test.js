// A backlog of conditional writes or counters is pipelined: several are on the wire at once.
const { times } = require('../support/lists');
const { inEveryMode } = require('../support/setups');
const { TOO_LARGE } = require('./support/calls');

const resultsOf = (calls) => Promise.all(calls.map((call) => call.catch(({ code }) => code)));
// One batch, several, and more than one round takes.
const SIZES = [23, 129, 700, 2100];

inEveryMode(
  (setup) => {
    test.each(SIZES)('each of %i mixed writes gets its own result', async (size) => {
      const { mc } = setup;
      const present = times(size, (i) => i).filter((i) => (i * i) % 7 < 2);
      await mc.setMany(present.map((i) => [`k${i}`, 'old']));
      const tokens = await mc.getsMany(present.map((i) => `k${i}`));
      // Each with its result and the value that it leaves, for a present and for an absent key.
      const writes = [
        [(key) => mc.add(key, 'new'), [false, 'old'], [true, 'new']],
        [(key) => mc.replace(key, 'new'), [true, 'new'], [false]],
        [(key) => mc.append(key, '+'), [true, 'old+'], [false]],
        [(key) => mc.cas(key, 'new', tokens.get(key)?.cas ?? 1n), [true, 'new'], [undefined]],
        [(key) => mc.cas(key, 'new', 2n ** 60n), [false, 'old'], [undefined]],
        [(key) => mc.touch(key, 60), [true, 'old'], [false]],
      ];
      const expected = times(size, (i) => writes[i % 6][tokens.has(`k${i}`) ? 1 : 2]);
      const results = await resultsOf(times(size, (i) => writes[i % 6][0](`k${i}`)));
      expect(results).toEqual(expected.map(([result]) => result));
      const values = await Promise.all(times(size, (i) => mc.get(`k${i}`)));
      expect(values).toEqual(expected.map(([, value]) => value));
    });

    test.each(SIZES)('each of %i counters gets its own count, miss or error', async (size) => {
      const { mc } = setup;
      const stored = times(size, (i) =>
        i % 5 === 1 ? undefined : i % 23 === 2 ? 'text' : 100 * i,
      );
      await mc.setMany(
        stored.flatMap((value, i) => (value === undefined ? [] : [[`k${i}`, value]])),
      );
      // Later rounds find the connection as the round before left it.
      for (const round of [1, 2, 3]) {
        const results = await resultsOf(times(size, (i) => mc.increment(`k${i}`, i)));
        const after = (value, i) => (value === 'text' ? 'CLIENT_ERROR' : value + round * i);
        expect(results).toEqual(stored.map((v, i) => (v === undefined ? v : after(v, i))));
      }
    });

    test('a backlog on one key keeps its order', async () => {
      const { mc } = setup;
      await mc.setMany(Object.entries({ count: 0, list: '' }));
      const counts = times(500, (i) =>
        i % 2 ? mc.decrement('count', 1) : mc.increment('count', 3),
      );
      await Promise.all(times(500, (i) => mc.append('list', `${i},`)));
      expect(await Promise.all(counts)).toEqual(times(500, (i) => (i % 2 ? i + 1 : i + 3)));
      expect(await mc.get('list')).toBe(times(500, (i) => `${i},`).join(''));
    });

    test('a value that is too large, or ends with the buffer, leaves the others alone', async () => {
      const { mc } = setup;
      // With a key of four bytes, this binary request just fills the library's buffer.
      const values = times(120, (i) => (i % 20 === 3 ? 'x'.repeat(8160) : `v${i}`));
      values[70] = TOO_LARGE;
      const keys = times(120, (i) => `k${100 + i}`);
      const results = await resultsOf(values.map((value, i) => mc.add(keys[i], value)));
      expect(results).toEqual(times(120, (i) => (i === 70 ? 'E2BIG' : true)));
      expect([...(await mc.getMany(keys)).values()]).toEqual(values.toSpliced(70, 1));
    });
  },
  { counts: [1] },
);
