// A memcached that lacks the memory for a reply leaves out more than that reply.
const fs = require('node:fs');
const path = require('node:path');
const { faults } = require('../support/fault-proxy');
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { outcomeOf } = require('../support/outcomes');
const { WIRE_PROTOCOLS } = require('../support/protocols');
const { until } = require('../support/waiting');
const { ask } = require('../support/witness');

const start = useFixtures();

const statOf = async (server, name) =>
  Number(new RegExp(`STAT ${name} (\\d+)`).exec(await ask(server, 'stats'))[1]);

/** The call's value, or 'in doubt' for the failure that says so. */
async function resultOf(call) {
  const { code, message, value } = await outcomeOf(call);
  if (code === undefined) return value;
  return code === 'CONNECTION_FAILURE' && /dropped replies/.test(message) ? 'in doubt' : message;
}

describe('a server that is short of buffers', () => {
  const keys = times(120, (index) => `present:${index}`);
  let server;
  let proxy;
  let client;
  beforeEach(async () => {
    server = await start.server({ args: ['-t', '8', '-o', 'read_buf_mem_limit=1'] });
    proxy = await start.proxy(server);
    client = start.client(proxy, { protocol: 'text' });
    for (const key of ['held', ...keys]) await client.set(key, `${key}.`);
  });

  /** Sends a second round before the first is answered, so that its replies follow the gap. */
  async function inTwoRounds(first, second) {
    proxy.inject(faults.late(), keys[0]);
    const calls = first();
    await until(() => proxy.timesSent(`${keys.at(-1)}\r\n`) > 0);
    calls.push(...second(), client.delete('last'));
    await until(() => proxy.timesSent('last') > 0);
    proxy.heal();
    const results = await Promise.all(calls.map(resultOf));
    expect(await statOf(server, 'response_obj_oom')).toBeGreaterThan(0);
    return results.slice(0, -1);
  }

  test('fails the writes whose replies it dropped, and is asked again for the reads', async () => {
    const results = await inTwoRounds(
      () => [client.add('new', 1), client.add('held', 1), client.getMany(keys)],
      () => [client.add('other', 1), client.get('absent')],
    );
    const all = new Map(keys.map((key) => [key, `${key}.`]));
    expect(results).toEqual(['in doubt', 'in doubt', all, 'in doubt', undefined]);
  });

  test("gives no set its neighbour's reply", async () => {
    const results = await inTwoRounds(
      () => [client.set('a', 1), client.set('large', Buffer.alloc(2 ** 20)), client.getMany(keys)],
      () => [client.set('b', 1), client.set('c', 1)],
    );
    expect(results[1]).toMatch(/too large|in doubt/);
    expect(results.slice(2)).toEqual([expect.any(Map), 'in doubt', 'in doubt']);
    expect(results[2].size).toBe(keys.length);
  });
});

describe.each(WIRE_PROTOCOLS)('with protocol %s, a server with items on disk', (protocol) => {
  const keys = times(200, (index) => `key:${index}`);
  const valueOf = (key) => key.padEnd(100_000, key);
  let file;
  let server;
  let client;
  beforeEach(async () => {
    const folder = start.folder();
    fs.chmodSync(folder, 0o777);
    file = path.join(folder, 'items');
    const disk = `ext_page_size=4,ext_wbuf_size=2,ext_path=${file}:64m,ext_item_age=0`;
    const eager = 'ext_max_sleep=1000,ext_recache_rate=1000000,slab_automove=0';
    server = await start.server({ args: ['-m', '8', '-R', '1000', '-o', `${disk},${eager}`] });
    client = start.client(server, { protocol });
    for (let stored = 0; stored < keys.length;) {
      await client.setMany(keys.slice(stored, (stored += 20)).map((key) => [key, valueOf(key)]));
      await until(async () => (await statOf(server, 'extstore_objects_written')) >= stored);
    }
  });

  test('gives no false miss or value when it lacks the memory to load them', async () => {
    const results = await Promise.all(
      [client.add(keys[0], 1), ...keys.slice(1).map((key) => client.get(key))].map(resultOf),
    );
    expect(await statOf(server, 'get_oom_extstore')).toBeGreaterThan(0);
    expect([false, 'in doubt']).toContain(results[0]);
    const isSound = (key, at) => at === 0 || [valueOf(key), 'in doubt'].includes(results[at]);
    expect(keys.filter((key, at) => !isSound(key, at))).toEqual([]);
    expect((await client.get(keys[150])) === valueOf(keys[150])).toBe(true);
  });

  test('gives misses when the disk has lost them', async () => {
    fs.truncateSync(file);
    expect(await client.get(keys[0])).toBeUndefined();
    expect(await client.getMany(keys.slice(1, 4))).toEqual(new Map());
  });
});

test.each(WIRE_PROTOCOLS)(
  'with protocol %s, a write that runs out of memory half read fails alone',
  async (protocol) => {
    const server = await start.server({ args: ['-M', '-m', '4'] });
    const client = start.client(server, { protocol });
    await client.set('held', 1);
    const value = Buffer.alloc(900_000, 'delete held\r\n');
    const pairs = times(10, (i) => [client.set(`large:${i}`, value), client.add('held', 2)]);
    const outcomes = await Promise.all(pairs.flat().map(outcomeOf));
    expect(outcomes.filter((_, at) => at % 2)).toEqual(times(10, () => ({ value: false })));
    const last = outcomes.at(-2);
    expect(last.code).toBe('SERVER_MEMORY_ALLOCATION_FAILURE');
    // Only the text protocol passes the server's words on.
    expect(last.message).toMatch(protocol === 'text' ? /during read/ : /out of memory/);
  },
);

test('in binary, a value that begins as the next reply would is read whole', async () => {
  const client = start.client(await start.server(), { protocol: 'binary' });
  // One of these has the number of the request that follows its own.
  for (let number = 0; number < 8; number++) {
    const packet = Buffer.alloc(30);
    packet.writeUInt16BE(0x810a, 0);
    packet.writeUInt16BE(4 * number + 2, 12);
    await client.set('key', packet);
    expect(await client.get('key')).toEqual(packet);
  }
});

test('in binary, a value that shares only some bytes with a reply fails no write', async () => {
  const client = start.client(await start.server(), { protocol: 'binary' });
  const keys = times(100, (index) => `key:${index}`);
  // So begins a MessagePack map whose one key is 10. The number is that of a later key's request.
  const value = Buffer.alloc(30, 'text');
  value.writeUInt16BE(0x810a, 0);
  value.writeUInt16BE(50, 12);
  await client.set(keys[0], value);
  const results = await Promise.all([client.getMany(keys), client.add(keys[0], 1)].map(resultOf));
  expect(results).toEqual([new Map([[keys[0], value]]), false]);
});
