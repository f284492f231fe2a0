// A caller's getters, iterators and codecs run in the middle of the client's own work.
const { jsonCodec, rawCodec } = require('memcached-native');
const { times } = require('../support/lists');
const { failureOf, reasonOf } = require('../support/outcomes');
const { inDefaultMode } = require('../support/setups');
const { ALL_CALLS, collect } = require('./support/calls');

const mistake = new Error('a mistake of the caller');
const fail = () => {
  throw mistake;
};
const json = jsonCodec();

inDefaultMode((t) => {
  /** Runs `work` between two good calls of one batch, which must not notice. */
  async function amongNeighbours(work) {
    const [, result, read] = await Promise.all([
      t.mc.set('neighbour', 'unharmed'),
      work(),
      t.mc.get('neighbour'),
    ]);
    expect(read).toBe('unharmed');
    return result;
  }

  /** More than a batch of calls, with more bytes than a first buffer holds. */
  const burst = () => times(300, (i) => t.mc.set(`burst${i}`, `${i}`.repeat(500)));

  async function expectBurstStored(calls) {
    await Promise.all(calls);
    const values = await Promise.all(times(300, (i) => t.mc.get(`burst${i}`)));
    expect(values.every((value, i) => value === `${i}`.repeat(500))).toBe(true);
  }

  describe('code that throws', () => {
    test('in encode or toJSON gives ENCODE_FAILURE with its cause', async () => {
      const view = t.mc.withCodec({ ...json, encode: fail });
      for (const write of [() => view.set('k', 1), () => t.mc.set('k', { toJSON: fail })]) {
        const error = await amongNeighbours(() => failureOf(write(), 'ENCODE_FAILURE'));
        expect(error).toMatchObject({ key: 'k', cause: mistake });
      }
      expect(await t.item('k')).toBeUndefined();
    });

    test.each([mistake, undefined, null, Symbol('thrown'), Object.create(null)])(
      '%p in decode gives DECODE_FAILURE',
      async (thrown) => {
        await t.mc.set('k', 'v');
        const decode = () => {
          throw thrown;
        };
        const view = t.mc.withCodec({ ...json, decode });
        const error = await amongNeighbours(() => failureOf(view.get('k'), 'DECODE_FAILURE'));
        expect(error.key).toBe('k');
        expect(error.cause ?? null).toBe(thrown ?? null);
      },
    );

    test('in a getter of the options rejects the call', async () => {
      const options = () => Object.defineProperty({}, 'signal', { get: fail, enumerable: true });
      const update = (mc, key, given) => mc.update(key, String, Object.assign(given, { ttl: 0 }));
      for (const call of Object.values({ ...ALL_CALLS, update })) {
        const error = await amongNeighbours(() => reasonOf(call(t.mc, 'k', options())));
        expect(error.cause ?? error).toBe(mistake);
      }
    });

    test('halfway through an iterator refuses the whole call', async () => {
      function* broken(make) {
        yield* times(300, make);
        fail();
      }
      await t.mc.set('k0', 'old');
      for (const call of [
        () => t.mc.setMany(broken((i) => [`k${i}`, 'new'])),
        () => t.mc.deleteMany(broken((i) => `k${i}`)),
        () => t.mc.getMany(broken((i) => `k${i}`)),
      ]) {
        const error = await amongNeighbours(() => reasonOf(call()));
        expect(error.cause ?? error).toBe(mistake);
      }
      expect(await t.mc.get('k0')).toBe('old');
    });

    test('because it is a revoked proxy rejects, wherever it is passed', async () => {
      const { proxy, revoke } = Proxy.revocable({}, {});
      revoke();
      const calls = () => [
        t.mc.get(proxy),
        t.mc.get('k', proxy),
        t.mc.set('k', proxy),
        t.mc.set('k', 'v', { ttl: proxy }),
        t.mc.append('k', proxy),
        t.mc.cas('k', 'v', proxy),
        t.mc.increment('k', proxy),
        t.mc.getMany(proxy),
        t.mc.setMany([proxy]),
        collect(t.mc.stream(proxy)),
      ];
      const outcomes = await amongNeighbours(() => Promise.allSettled(calls()));
      expect(new Set(outcomes.map(({ status }) => status))).toEqual(new Set(['rejected']));
    });
  });

  describe('code that lies', () => {
    const data = Buffer.from('v');

    test.each([
      ['nothing', undefined],
      ['bytes alone', data],
      ['a promise', Promise.resolve({ data, flags: 0 })],
      ['no data', { flags: 0 }],
      ['an array as data', { data: [1], flags: 0 }],
      ['an imitation of bytes', { data: Object.create(Uint8Array.prototype), flags: 0 }],
      ...[undefined, -1, 1.5, 2 ** 32, '1'].map((flags) => [`flags ${flags}`, { data, flags }]),
    ])('by encoding to %s gives ENCODE_FAILURE', async (_, encoded) => {
      const view = t.mc.withCodec({ ...json, encode: () => encoded });
      await amongNeighbours(() => failureOf(view.set('k', 'v'), 'ENCODE_FAILURE'));
      expect(await t.item('k')).toBeUndefined();
    });

    test.each([0, 1000, 1e9, -1])('about a length of %d sends no foreign bytes', async (value) => {
      const bytes = Buffer.from('abc');
      Object.defineProperties(bytes, { length: { value }, byteLength: { value } });
      await t.mc.withCodec(rawCodec()).set('earlier', 'secret'.repeat(500));
      await amongNeighbours(() => t.mc.set('k', bytes).catch(() => {}));
      expect([undefined, 'abc']).toContain((await t.item('k'))?.text);
    });

    test('by giving another answer the second time does not get past a check', async () => {
      const changing = (target, name, ...answers) =>
        Object.defineProperty(target, name, { get: () => answers.shift(), enumerable: true });
      await amongNeighbours(() =>
        Promise.all([
          t.mc.set('k', 'v', changing({}, 'ttl', 1000, -1, -1)),
          t.mc.setMany([changing([0, 'v'], 0, 'entry', 'x\r\nflush_all', 'x\r\nflush_all')]),
          t.mc.deleteMany(changing([], 0, 'missing', 'x\r\nflush_all', 'x\r\nflush_all')),
        ]),
      );
      expect((await t.item('k')).ttl).toBeGreaterThan(900);
      expect(await t.mc.get('entry')).toBe('v');
    });
  });

  describe('code that calls the client', () => {
    const writes = {
      encode: (enter) =>
        t.mc.withCodec({ ...json, encode: (v) => (enter(), json.encode(v)) }).set('k', [1]),
      toJSON: (enter) => t.mc.set('k', { toJSON: () => (enter(), [1]) }),
      'toJSON in setMany': (enter) =>
        t.mc.setMany(Object.entries({ a: 0, k: { toJSON: () => (enter(), [1]) }, z: 0 })),
      'a getter of the options': (enter) =>
        t.mc.set('k', [1], Object.defineProperty({}, 'ttl', { get: () => (enter(), 0) })),
      'a getter of the encoded value': (enter) => {
        const encode = (value) => {
          const { data, flags } = json.encode(value);
          return Object.defineProperty({ data }, 'flags', { get: () => (enter(), flags) });
        };
        return t.mc.withCodec({ ...json, encode }).set('k', [1]);
      },
      'an iterator': (enter) =>
        t.mc.setMany(
          (function* () {
            yield ['a', 0];
            enter();
            yield ['k', [1]];
          })(),
        ),
    };

    test.each(Object.keys(writes))('from %s has its calls and the outer one done', async (name) => {
      const inner = [];
      await amongNeighbours(() => writes[name](() => inner.push(...burst())));
      await expectBurstStored(inner);
      expect(await t.mc.get('k')).toEqual([1]);
    });

    test.each(Object.keys(writes))('to close it, from %s, leaves no call hanging', async (name) => {
      let closing;
      const outcome = await writes[name](() => (closing = t.mc.close())).then(
        () => 'stored',
        (error) => error.code,
      );
      await closing;
      expect(outcome).toBe((await t.item('k')) ? 'stored' : 'CLOSED');
    });

    test('to abort its own call, from toJSON, keeps it from being sent', async () => {
      const controller = new AbortController();
      const value = { toJSON: () => (controller.abort(mistake), 1) };
      expect(await reasonOf(t.mc.set('k', value, { signal: controller.signal }))).toBe(mistake);
      expect(await t.mc.get('k')).toBeUndefined();
    });

    test('from decode disturbs no other result of the batch', async () => {
      const entries = times(50, (i) => [`k${i}`, `value ${i}`]);
      await t.mc.setMany(entries);
      const inner = [];
      const decode = (data, flags) => {
        if (inner.length === 0) inner.push(...burst());
        return json.decode(data, flags);
      };
      const hits = await t.mc.withCodec({ ...json, decode }).getMany(entries.map(([k]) => k));
      expect(hits).toEqual(new Map(entries));
      await expectBurstStored(inner);
    });

    test('to close it, from decode, lets the accepted calls finish', async () => {
      await t.mc.set('k', 'v');
      const decode = (data) => (t.mc.close(), String(data));
      const view = t.mc.withCodec({ ...json, decode });
      expect(await Promise.all(times(300, () => view.get('k')))).toEqual(times(300, () => 'v'));
    });
  });
});
