const { phpCodec, rawCodec } = require('memcached-native');
const { useFixtures } = require('../support/fixtures');
const { failureOf } = require('../support/outcomes');
const { MANIFEST_FLAGS, SMALL_CHUNKS, bytesOf, signed, witnessOf } = require('./support');

const start = useFixtures({ healthy: true });
const ID = 'AAECAwQFBgcICQoL';
const GOLDEN = 'mnl1 AAECAwQFBgcICQoL 1500 1024 2 6d6b6059';
const JSON_TEXT = JSON.stringify(['x'.repeat(1496)]);

let server, mc, witness;
beforeEach(async () => {
  server = await start.server();
  mc = start.client(server, SMALL_CHUNKS);
  witness = witnessOf(start, server);
});

test('format 1 is read', async () => {
  await witness.put('app:k', GOLDEN, 1835953167);
  await witness.put(`app:mnl:${ID}:0`, JSON_TEXT.slice(0, 1024));
  await witness.put(`app:mnl:${ID}:1`, JSON_TEXT.slice(1024));
  expect(await mc.withNamespace('app:').gets('k')).toMatchObject({
    value: JSON.parse(JSON_TEXT),
    flags: 2,
  });
});

test('format 1 is written', async () => {
  jest.spyOn(require('node:crypto'), 'randomBytes').mockReturnValue(bytesOf(12));
  await mc.withNamespace('app:').set('k', JSON.parse(JSON_TEXT));
  expect(await witness.item('app:k')).toMatchObject({ text: GOLDEN, flags: 1835953167 });
  expect(await witness.item(`app:mnl:${ID}:1`)).toMatchObject({
    text: JSON_TEXT.slice(1024),
    flags: 0,
  });
});

test.each(
  [
    ['an empty item', '', /corrupt or was written by something else/],
    ["another program's item", 'x'.repeat(500_000), /corrupt or was written by something else/],
    ['a changed digit', GOLDEN.replace('1500', '1024'), /corrupt/],
    ['a manifest that was appended to', `${GOLDEN}\n`, /corrupt/],
    ['chunks of no size', signed(`mnl1 ${ID} 1500 0 2`), /corrupt/],
    ['millions of tiny chunks', signed(`mnl1 ${ID} 16000000 1 2`), /corrupt/],
    ['flags of 33 bits', signed(`mnl1 ${ID} 1500 1024 4294967296`), /corrupt/],
    ['a later format', 'mnl2 whatever', /in format 2, and this version .* reads format 1/],
    ['gigabytes', signed(`mnl1 ${ID} 9999999999 1024 2`), /largeValues.maxBytes/, 'E2BIG'],
  ].map(([name, text, message, code = 'DECODE_FAILURE']) => ({ name, text, message, code })),
)('$name is an error, and no chunk is read', async ({ text, message, code }) => {
  await witness.put('k', text, MANIFEST_FLAGS);
  const before = await witness.stat('cmd_get');
  expect(await failureOf(mc.get('k'), code)).toMatchObject({
    message: expect.stringMatching(message),
    key: 'k',
    server: server.address,
  });
  expect((await witness.stat('cmd_get')) - before).toBe(1);
  await mc.set('k', JSON_TEXT);
  expect(await mc.get('k')).toBe(JSON_TEXT);
});

test('maxReplyBytes bounds the whole value', async () => {
  await mc.set('k', bytesOf(5000));
  await failureOf(
    start.client(server, { largeValues: true, maxReplyBytes: 4999 }).get('k'),
    'E2BIG',
  );
});

test('a client without the option is told of it, whatever its codec', async () => {
  await mc.set('k', JSON_TEXT);
  const plain = start.client(server);
  for (const view of [plain, plain.withCodec(rawCodec()), plain.withCodec(phpCodec())]) {
    expect((await failureOf(view.get('k'), 'DECODE_FAILURE')).message).toContain('largeValues');
  }
});

test("a value that has a manifest's flags stays a value", async () => {
  const codec = rawCodec({ flags: MANIFEST_FLAGS });
  for (const [client, text] of [
    [mc, GOLDEN],
    [mc, ''],
    [start.client(server), 'as before'],
  ]) {
    await client.withCodec(codec).set('k', text);
    expect(String(await client.withCodec(codec).get('k'))).toBe(text);
  }
});
