const { deflateSync } = require('node:zlib');
const { jsonCodec, rawCodec } = require('memcached-native');
const { inChild } = require('../support/child');
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { NEVER_MS, codesOf, onceServed, outcomeOf } = require('../support/outcomes');
const { MIB, measured } = require('./support/usage');

const start = useFixtures();

async function frozen(options) {
  const server = await start.server();
  const client = start.client(server, { timeoutMs: NEVER_MS, ...options });
  await client.set('key', 'value');
  await server.freeze();
  return { server, client };
}

const overloaded = (option) => ({ code: 'OVERLOADED', message: expect.stringContaining(option) });

describe('maxPending', () => {
  test('rejects the calls past it at once, and keeps those within it', async () => {
    const { server, client } = await frozen({ maxPending: 300 });
    const accepted = times(300, () => client.get('key'));
    await expect(client.get('key')).rejects.toMatchObject(overloaded('maxPending'));
    await expect(client.withNamespace('a:').set('key', 1)).rejects.toMatchObject({
      code: 'OVERLOADED',
    });
    server.thaw();
    expect(await Promise.all(accepted)).toEqual(times(300, () => 'value'));
    expect(await codesOf(times(300, () => client.get('key')))).toEqual(['resolved']);
    expect(await client.get('a:key')).toBeUndefined();
  });

  test('counts each key of a call on many', async () => {
    const { server, client } = await frozen({ maxPending: 300 });
    const accepted = client.getMany(times(300, String));
    expect(await codesOf([client.getMany(['key']), client.get('key')])).toEqual(['OVERLOADED']);
    server.thaw();
    expect(await accepted).toEqual(new Map());
  });

  test('does not limit how many keys a stream reads', async () => {
    const client = start.client(await start.server(), { maxPending: 100 });
    const keys = times(2000, String);
    for (const key of keys.slice(-50)) await client.set(key, key);
    const seen = [];
    for await (const { value } of client.stream(keys)) seen.push(value);
    expect(seen.sort()).toEqual(keys.slice(-50));
  });
});

describe('maxPendingBytes', () => {
  test('rejects the writes past it at once, and keeps those within it', async () => {
    const { server, client } = await frozen({ maxPendingBytes: MIB });
    const value = Buffer.alloc(100_000);
    const writes = times(20, (index) => client.set(`key:${index}`, value));
    const refused = await Promise.all(writes.slice(11).map(outcomeOf));
    expect(refused).toMatchObject(times(9, () => overloaded('maxPendingBytes')));
    server.thaw();
    expect(await codesOf(writes.slice(0, 10))).toEqual(['resolved']);
    await outcomeOf(writes[10]);
    expect(await client.exists('key:11')).toBe(false);
    await client.set('key:11', value);
  });
});

test('calls that failed or were aborted give their room back', async () => {
  const { server, client } = await frozen({ maxPending: 100, maxPendingBytes: 200_000 });
  const fill = (options) =>
    Promise.allSettled(
      times(100, (index) => client.set(`key:${index}`, 'v'.repeat(1500), options)),
    );
  const controller = new AbortController();
  const aborted = fill({ signal: controller.signal });
  await new Promise(setImmediate);
  controller.abort();
  await aborted;
  // An aborted write is held, and counted, until its place in the queue comes up.
  server.thaw();
  await onceServed(() => client.flush());
  await server.freeze();
  const failed = fill();
  await server.kill();
  expect((await failed).map(({ reason }) => reason.code)).not.toContain('OVERLOADED');
  await server.start();
  await onceServed(() => client.get('key'));
  expect(await fill()).toEqual(times(100, () => ({ status: 'fulfilled' })));
});

test.each([
  ['maxPending', { maxPending: 2000 }],
  ['maxPendingBytes', { maxPendingBytes: 16 * MIB }],
])('memory levels off at %s while writes pour in', async (_, limit) => {
  const { server } = await frozen();
  const grownMib = await inChild(
    async (options) => {
      const { Memcached } = require('memcached-native');
      const { residentMib } = require('./test/faults/support/usage');
      const { times } = require('./test/support/lists');
      const client = new Memcached(options);
      const value = Buffer.alloc(20_000, 1);
      async function pour(rounds) {
        for (let round = 0; round < rounds; round++) {
          times(500, (index) => client.set(`key:${index}`, value).catch(() => {}));
          await new Promise(setImmediate);
        }
        return residentMib();
      }
      const atLimit = await pour(10);
      const grown = (await pour(40)) - atLimit;
      await client.close({ timeoutMs: 1 });
      return grown;
    },
    { servers: server.address, timeoutMs: NEVER_MS, connectTimeoutMs: NEVER_MS, ...limit },
    measured,
  );
  // 400 MB were offered.
  expect(grownMib).toBeLessThan(60);
});

test('a compressed value that inflates past the cap is refused, and others are read', async () => {
  const client = start.client(await start.server());
  const compressedBytes = client.withCodec(rawCodec({ flags: 256 + 4 }));
  await compressedBytes.set('bomb', deflateSync(Buffer.alloc(65 * MIB)));
  await compressedBytes.set('large', deflateSync(Buffer.alloc(2 * MIB)));
  const refused = { code: 'DECODE_FAILURE', message: expect.stringMatching(/maxInflatedBytes/) };
  await expect(client.get('bomb')).rejects.toMatchObject({ ...refused, key: 'bomb' });
  expect((await client.get('large')).length).toBe(2 * MIB);
  const strict = client.withCodec(jsonCodec({ maxInflatedBytes: MIB }));
  await expect(strict.get('large')).rejects.toMatchObject(refused);
});
