const { getEventListeners } = require('node:events');
const { Readable } = require('node:stream');
const { FREED_IS_FREE, inChild } = require('../support/child');
const { times } = require('../support/lists');
const { failureOf, reasonOf } = require('../support/outcomes');
const { inDefaultMode, inEveryMode } = require('../support/setups');
const { deferred } = require('../support/waiting');
const { collect } = require('./support/calls');

const mistake = new Error('stop');

/** An endless source of one key, which counts what is taken and notes when it is closed. */
function endless(kind) {
  const source = { taken: 0, closed: false };
  function* keys() {
    try {
      for (; ; source.taken++) yield 'k';
    } finally {
      source.closed = true;
    }
  }
  async function* asyncKeys() {
    yield* keys();
  }
  return Object.assign(source, { keys: kind === 'async' ? asyncKeys() : keys() });
}

inEveryMode((t) => {
  test('yields each hit with its key, flags and token, and skips misses', async () => {
    await t.mc.setMany(Object.entries({ a: '', b: [1] }));
    expect(await collect(t.mc.stream(['a', 'missing', 'b']))).toEqual([
      { key: 'a', value: '', flags: 0, cas: (await t.item('a')).cas },
      { key: 'b', value: [1], flags: 2, cas: (await t.item('b')).cas },
    ]);
    expect(await collect(t.mc.stream([]))).toEqual([]);
  });

  test('takes any iterable or async iterable, and keeps its order', async () => {
    const keys = times(2500, (i) => `k${i}`);
    const stored = keys.filter((_, i) => i % 7 === 0 && (i < 500 || i > 2000));
    await t.mc.setMany(stored.map((key) => [key, key]));
    for (const source of [keys, new Set(keys), keys.values(), Readable.from(keys)]) {
      const items = await collect(t.mc.stream(source));
      expect(items.map(({ key, value }) => [key, value])).toEqual(stored.map((k) => [k, k]));
    }
  });

  test.each(['sync', 'async'])(
    'left early, closes its %s source and harms nothing',
    async (kind) => {
      await t.mc.setMany(Object.entries({ k: 'v', other: 'mine' }));
      const source = endless(kind);
      const { signal } = new AbortController();
      for await (const { value } of t.mc.stream(source.keys, { signal })) {
        expect(value).toBe('v');
        break;
      }
      expect(await Promise.all(times(9, () => t.mc.get('other')))).toEqual(times(9, () => 'mine'));
      await t.mc.close();
      expect(source.closed).toBe(true);
      expect(getEventListeners(signal, 'abort')).toEqual([]);
    },
  );

  test('throws for an item that cannot be read, rather than skip it', async () => {
    await t.put('broken', '{', 2);
    const error = await failureOf(collect(t.mc.stream(['broken'])), 'DECODE_FAILURE');
    expect(error.key).toBe('broken');
  });
});

describe('flow', () => {
  inDefaultMode((t) => {
    beforeEach(() => t.mc.set('k', 'v'));

    test.each(['sync', 'async'])('a reader that pauses stops a %s source', async (kind) => {
      const source = endless(kind);
      const items = t.mc.stream(source.keys)[Symbol.asyncIterator]();
      await items.next();
      for (let i = 0; i < 200; i++) await t.mc.get('k');
      expect(source.taken).toBeLessThan(5000);
      await items.return();
    });

    test('it reads fewer keys ahead when the values are large', async () => {
      await t.mc.set('k', Buffer.alloc(1_000_000));
      const source = endless();
      const items = t.mc.stream(source.keys)[Symbol.asyncIterator]();
      for (let i = 0; i < 20; i++) await items.next();
      await t.mc.get('k');
      expect(source.taken - 20).toBeLessThanOrEqual(16);
      await items.return();
    });

    test('a stream longer than maxPending does not overload the client', async () => {
      const mc = await t.connect({ maxPending: 10 });
      expect(await collect(mc.stream(times(200, () => 'k')))).toHaveLength(200);
    });

    /** Gives one key, and then nothing until the test is over. */
    async function* stalling() {
      yield 'k';
      await deferred().promise;
    }

    test("a key's item comes without waiting for a slow source's next key", async () => {
      for await (const item of t.mc.stream(stalling())) {
        expect(item).toMatchObject({ key: 'k', value: 'v' });
        break;
      }
      expect.assertions(1);
    });

    test.each([
      ['endless', () => endless().keys],
      ['stalled', stalling],
    ])('an abort ends the loop over a source that is %s', async (_, source) => {
      const controller = new AbortController();
      const items = t.mc.stream(source(), { signal: controller.signal })[Symbol.asyncIterator]();
      await items.next();
      controller.abort(mistake);
      expect(await reasonOf(items.next())).toBe(mistake);
    });

    test("the source's error and a late bad key reach the loop", async () => {
      async function* after(count, last) {
        yield* times(count, () => 'k');
        yield last();
      }
      const failing = after(1500, () => Promise.reject(mistake));
      expect(await reasonOf(collect(t.mc.stream(failing)))).toBe(mistake);
      await failureOf(collect(t.mc.stream(after(1500, () => 'a b'))), 'BAD_KEY_PROVIDED');
    });

    test('closing the client ends the loop with CLOSED, not as if the rest had missed', async () => {
      const items = t.mc.stream(endless().keys)[Symbol.asyncIterator]();
      await items.next();
      await t.mc.close();
      await failureOf(collect({ [Symbol.asyncIterator]: () => items }), 'CLOSED');
    });

    test('a million keys stream in flat memory', async () => {
      async function streamMillion(servers) {
        const { Memcached } = require('memcached-native');
        const mc = new Memcached({ servers, timeoutMs: 30_000 });
        const valueOf = (key) => key.padEnd(200, '.');
        const stored = Array.from({ length: 1000 }, (_, i) => `key:${i}`);
        await mc.setMany(stored.map((key) => [key, valueOf(key)]));
        function* keys() {
          for (let i = 0; i < 1_000_000; i++) yield i % 2 ? `missing:${i}` : stored[(i / 2) % 1000];
        }
        const samples = [];
        let hits = 0;
        for await (const { key, value } of mc.stream(keys())) {
          if (value !== valueOf(key)) throw new Error(`Wrong value for ${key}`);
          if (++hits % 100_000 !== 0) continue;
          globalThis.gc();
          samples.push(process.memoryUsage());
        }
        const growth = (name) => Math.max(...samples.map((s) => s[name])) - samples[0][name];
        return { hits, heap: growth('heapUsed'), rss: growth('rss') };
      }
      // The values alone come to 100 MB, which this heap could not hold.
      const nodeArgs = ['--expose-gc', '--max-old-space-size=48', '--max-semi-space-size=2'];
      const { hits, heap, rss } = await inChild(streamMillion, t.addresses, {
        nodeArgs,
        env: FREED_IS_FREE,
      });
      expect(hits).toBe(500_000);
      expect(heap).toBeLessThan(4 * 2 ** 20);
      expect(rss).toBeLessThan(32 * 2 ** 20);
    });
  });
});
