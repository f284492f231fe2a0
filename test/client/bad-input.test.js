const { rawCodec } = require('memcached-native');
const { times } = require('../support/lists');
const { failureOf, thrownBy } = require('../support/outcomes');
const { inDefaultMode, inEveryMode } = require('../support/setups');
const { ALL_CALLS, EXPIRING_CALLS, KEYED_CALLS, collect } = require('./support/calls');

const circular = {};
circular.self = circular;

const BAD_KEYS = [
  ['an empty key', '', /empty/],
  ['251 bytes', 'k'.repeat(251), /250/],
  ['251 bytes in 126 characters', `${'é'.repeat(125)}k`, /250/],
  ['a megabyte', 'k'.repeat(2 ** 20), /250/],
  ['a space', 'a b', /space/],
  ...['\r', '\n', '\t', '\0', '\x1f', '\x7f'].map((c) => [JSON.stringify(c), `a${c}b`, /control/]),
  ['a command', 'k\r\nflush_all', /control/],
  ['a lone high surrogate', 'a\ud800', /surrogate/],
  ['a lone low surrogate', '\udc00a', /surrogate/],
  ...[undefined, null, 1, 1n, Symbol('k'), ['k'], Buffer.from('k'), Object.create(null)].map(
    (key, i) => [`non-string ${i + 1} (${typeof key})`, key, /string/],
  ),
];
const BAD_TTLS = [
  -1,
  -0.5,
  NaN,
  Infinity,
  '60s',
  '',
  '6 0',
  '1e3',
  '0x10',
  '-1',
  60n,
  true,
  {},
  new Date(NaN),
];
const DISTANT_TTLS = [2 ** 31, 2 ** 32, Date.now(), new Date(2 ** 31 * 1000), new Date(8.64e15)];
const BAD_TOKENS = [0n, 0, -1n, 2n ** 64n, 1.5, '1', undefined, null, {}];
const BAD_COUNTS = [-1, -1n, 1.5, NaN, Infinity, 2 ** 53 + 2, 2n ** 64n, '1.5', 'one', {}];
const BAD_VALUES = [undefined, () => {}, Symbol('v'), NaN, new Map(), new Set(), circular];

/** `[what is refused, code, what the message names, (client) => promises]` */
const REFUSALS = [
  ...BAD_KEYS.map(([name, key, message]) => [
    `as a key: ${name}`,
    'BAD_KEY_PROVIDED',
    message,
    (mc) => Object.values(KEYED_CALLS).map((call) => call(mc, key)),
  ]),
  [
    'a key that is too long only with its namespace',
    'BAD_KEY_PROVIDED',
    /namespace/,
    (mc) => Object.values(KEYED_CALLS).map((c) => c(mc.withNamespace('é:'), 'k'.repeat(248))),
  ],
  [
    'a bad key after a thousand good ones',
    'BAD_KEY_PROVIDED',
    /space/,
    (mc, keys = [...times(1000, (i) => `good${i}`), 'a b']) => [
      ...['getMany', 'getsMany', 'deleteMany'].map((verb) => mc[verb](keys)),
      mc.setMany(keys.map((key) => [key, 'v'])),
    ],
  ],
  [
    'a value that cannot be encoded',
    'ENCODE_FAILURE',
    /./,
    (mc) => [
      ...BAD_VALUES.flatMap((v) => ['set', 'add', 'replace'].map((verb) => mc[verb]('k', v))),
      ...BAD_VALUES.map((value) => mc.cas('k', value, 1n)),
      mc.setMany([...times(1000, (i) => [`good${i}`, 'v']), ['k', undefined]]),
      mc.append('k', 'a lone \ud800'),
      mc.withCodec(rawCodec()).set('k', {}),
    ],
  ],
  ...[
    [
      'a bad or too distant ttl',
      /ttl/,
      (mc) =>
        [...BAD_TTLS, ...DISTANT_TTLS].flatMap((ttl) =>
          Object.values(EXPIRING_CALLS).map((call) => call(mc, 'k', ttl)),
        ),
    ],
    [
      'a missing ttl where the old expiry would be lost',
      /ttl/,
      (mc) => [
        mc.update('k', String),
        mc.update('k', String, {}),
        mc.touch('k'),
        mc.getAndTouch('k'),
      ],
    ],
    ['a ttl in place of the options', /ttl/, (mc) => [mc.set('k', 'v', 60), mc.add('k', 'v', 60)]],
    ['a Date in place of the options', /ttl/, (mc) => [mc.set('k', 'v', new Date())]],
    [
      'an unknown option',
      /expires/,
      (mc) => Object.values(ALL_CALLS).map((call) => call(mc, 'k', { expires: 60 })),
    ],
    [
      'a ttl where it would be ignored',
      /ttl/,
      (mc) => ['get', 'append', 'prepend'].map((name) => ALL_CALLS[name](mc, 'k', { ttl: 60 })),
    ],
    [
      'a signal that is none',
      /signal/,
      (mc) =>
        ['abort', {}, new AbortController()].flatMap((signal) =>
          Object.values(ALL_CALLS).map((call) => call(mc, 'k', { signal })),
        ),
    ],
    ['a bad cas token', /token/, (mc) => BAD_TOKENS.map((token) => mc.cas('k', 'v', token))],
    ['a bad delta', /delta/, (mc) => BAD_COUNTS.map((delta) => mc.increment('k', delta))],
    [
      'a bad initial count',
      /initial/,
      (mc) => BAD_COUNTS.map((initial) => mc.decrement('k', 1, { initial })),
    ],
    [
      'appending what is neither text nor bytes',
      /string/,
      (mc) => [1, undefined, {}, ['v']].flatMap((v) => [mc.append('k', v), mc.prepend('k', v)]),
    ],
    ['update without a function', /function/, (mc) => [mc.update('k', 'v', { ttl: 0 })]],
    [
      'a bad number of attempts',
      /attempts/,
      (mc) =>
        [0, -1, 1.5, NaN, '0', '3x'].map((n) => mc.update('k', String, { ttl: 0, attempts: n })),
    ],
    [
      'keys that are no list, such as one string',
      /keys/,
      (mc) =>
        ['key', undefined, null, 1, { a: 1 }].flatMap((keys) => [
          ...['getMany', 'getsMany', 'deleteMany'].map((verb) => mc[verb](keys)),
          collect(mc.stream(keys)),
        ]),
    ],
    [
      'entries that are no pairs',
      /entr/,
      (mc) => [undefined, 'kv', { k: 'v' }, ['kv'], [['k', 'v'], null]].map((e) => mc.setMany(e)),
    ],
    [
      'a stats group that is none',
      /group/,
      (mc) =>
        ['items\r\nflush_all', 'reset', 'noreply', 'a\0', 1, 'g'.repeat(5000)].map((group) =>
          mc.stats(group),
        ),
    ],
  ].map(([name, ...rest]) => [name, 'INVALID_ARGUMENTS', ...rest]),
];

describe('a call refuses', () => {
  inDefaultMode((t) => {
    test.each(REFUSALS)('%s, says why and sends nothing', async (_, code, message, make) => {
      const before = await t.bytesSent();
      const errors = await Promise.all(make(t.mc).map((call) => failureOf(call, code)));
      for (const error of errors) {
        expect(error.message).toMatch(message);
        expect(error.message.length).toBeLessThan(500);
      }
      await t.mc.close();
      expect(await t.bytesSent()).toBe(before);
    });

    test.each([
      ['get of an array', (mc) => mc.get(['a', 'b']), /^A key must be a string.* use getMany/],
      ['set of a Map', (mc) => mc.set(new Map([['a', 1]])), /setMany/],
      ['delete of a Set', (mc) => mc.delete(new Set(['a'])), /deleteMany/],
      ['a number as a key', (mc) => mc.set(7, 'v'), /but is 7; convert it with String\(\)$/],
      ['a bigint among keys', (mc) => mc.getMany([7n]), /String\(\)/],
      ['a number as a group key', async (mc) => mc.byKey(7), /String\(\)/],
      ['bytes as a key', (mc) => mc.get(Buffer.from('k')), /hex or base64$/],
      ['a key with a space', (mc) => mc.get('a b'), /hashKeys/],
      ['getMany of one key', (mc) => mc.getMany('key'), /pass \[key\]/],
      ['setMany of an object', (mc) => mc.setMany({ a: 1 }), /Object\.entries/],
      ['a ttl in milliseconds', (mc) => mc.touch('k', 604_800_000), /in seconds.*by 1000/],
      ['a Unix time as a ttl', (mc) => mc.touch('k', 1_900_000_000), /pass a Date/],
      ['a ttl with a unit', (mc) => mc.touch('k', '1h'), /no unit, but is '1h'/],
    ])('%s with the remedy', (_, call, remedy) => expect(call(t.mc)).rejects.toThrow(remedy));

    test('only after the event loop has turned, so a retry loop cannot starve it', async () => {
      const signal = AbortSignal.abort();
      const refused = Object.values(KEYED_CALLS).flatMap((call) => [
        () => call(t.mc, ''),
        () => call(t.mc, 'k', { signal }),
      ]);
      for (const call of [...refused, () => t.mc.set('k', undefined)]) {
        let turned = false;
        setImmediate(() => (turned = true));
        for (let tries = 0; !turned && tries < 100; tries++) await call().catch(() => {});
        expect([String(call), turned]).toEqual([String(call), true]);
      }
    });
  });
});

describe('what returns no promise throws for', () => {
  inDefaultMode((t) => {
    test.each(BAD_KEYS)('serverFor with %s', (_, key, message) => {
      expect(thrownBy(() => t.mc.serverFor(key), 'BAD_KEY_PROVIDED').message).toMatch(message);
    });

    test.each(['', undefined, null, 1, {}])('the group key %p', (groupKey) => {
      expect(thrownBy(() => t.mc.byKey(groupKey), 'BAD_KEY_PROVIDED').message).toMatch(/group/);
    });

    test.each(['a b', 'a\r\n', '\ud800', 'é'.repeat(64), undefined, 1])(
      'the prefix %p',
      (prefix) => {
        expect(thrownBy(() => t.mc.withNamespace(prefix)).message).toMatch(/namespace|prefix/);
      },
    );

    test('prefixes that pass 127 bytes together', () => {
      const outer = t.mc.withNamespace('n'.repeat(100));
      expect(thrownBy(() => outer.withNamespace('n'.repeat(28))).message).toMatch(/127/);
    });

    test.each([undefined, 'json', {}, { encode() {} }, rawCodec])('the codec %p', (codec) => {
      expect(thrownBy(() => t.mc.withCodec(codec)).message).toMatch(/codec/);
    });
  });
});

describe('the calls beside refused ones', () => {
  inEveryMode((t) => {
    test('are unharmed', async () => {
      const refused = [];
      const neighbours = REFUSALS.flatMap(([, , , make], i) => {
        const before = t.mc.set(`n${i}`, i);
        refused.push(...make(t.mc).map((call) => call.catch(() => 'refused')));
        return [before, t.mc.increment(`n${i}`), t.mc.get(`n${i}`)];
      });
      const expected = REFUSALS.flatMap((_, i) => [undefined, i + 1, i + 1]);
      expect(await Promise.all(neighbours)).toEqual(expected);
      expect(new Set(await Promise.all(refused))).toEqual(new Set(['refused']));
      expect(await t.item('k')).toBeUndefined();
    });
  });
});
