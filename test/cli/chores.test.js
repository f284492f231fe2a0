const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { text } = require('node:stream/consumers');
const { rawCodec } = require('memcached-native');
const { Copy } = require('../../dist/cli/copy');
const { dumpLine, keysOf, pretend } = require('../inside/support');
const { useFixtures } = require('../support/fixtures');
const { keysOn, times } = require('../support/lists');
const { deferred } = require('../support/waiting');
const { Witness, putOddKey } = require('../support/witness');
const { cells, cli, COMMAND, fails, ON_A_TERMINAL, prints } = require('./support');

const start = useFixtures({ healthy: true });
const listOf = (servers) => servers.map(({ address }) => address).join(',');
const pairs = (keys, value = 'v') => keys.map((key) => [key, value]);

async function cluster(count, options) {
  const servers = await start.servers(count);
  const run = (args, more) => cli(listOf(servers), args, more);
  return { servers, list: listOf(servers), mc: start.client(servers, options), run };
}

function witness(server) {
  const made = new Witness(server);
  start.after(() => made.close());
  return made;
}

test('keys lists keys as data, and with --long their size, lifetime and server', async () => {
  const { servers, mc, run } = await cluster(2);
  await mc.set('a:1', 'x'.repeat(2000), { ttl: 7500 });
  await mc.set('b:1', 'v');
  await putOddKey(servers[0], 'c\x1b[2J\n');
  const { stdout } = await run(['keys']);
  expect(stdout.split('\n').sort()).toEqual(['', '"c\\u001b[2J\\n"', 'a:1', 'b:1']);
  expect(cells((await run(['keys', '--long', '--namespace=a:'])).stdout)).toEqual([
    ['SIZE', 'LIFETIME', 'SERVER', 'KEY'],
    ['2 KiB', '2h', mc.serverFor('a:1'), '1'],
  ]);
});

test('usage groups by prefix, largest first', async () => {
  const { mc, run } = await cluster(2);
  await mc.setMany([...pairs(['u:1', 'u:2', 'u:3']), ['p:en:1', 'x'.repeat(9000)], ['lone', 'v']]);
  const rows = cells((await run(['usage'])).stdout);
  expect(rows.map((row) => `${row[0]} ${row[1]}`)).toEqual([
    'PREFIX ITEMS',
    'p: 1',
    'u: 3',
    '(other keys) 1',
    '(all keys) 5',
  ]);
  expect(rows[1].at(-1)).toBe('█'.repeat(30));
  expect(JSON.parse((await run(['usage', 'p:', '--json'])).stdout)).toEqual([
    { prefix: 'p:en:', items: 1, bytes: (await mc.inspect('p:en:1')).bytes },
  ]);
});

test('set --flags, touch and info', async () => {
  const { servers, run } = await cluster(1);
  expect(await run(['set', 'k', 'v', '--flags', '77'])).toEqual(prints(''));
  expect(await run(['touch', 'k', 'absent', '--ttl', '7500'])).toMatchObject({ code: 1 });
  expect(cells((await run(['info', 'k'])).stdout)).toEqual([
    ['Size', expect.stringMatching(/^\d\d B$/)],
    ['Flags', '77'],
    ['Lifetime', expect.stringMatching(/^2h, until 2\d{3}-/)],
    ['Last use', expect.stringMatching(/^\d+s ago$/)],
    ['Server', servers[0].address],
  ]);
  expect(await witness(servers[0]).item('k')).toMatchObject({ text: 'v', flags: 77 });
});

test('get and delete take several keys, and the worst outcome is the status', async () => {
  const { mc, run } = await cluster(2);
  await mc.setMany(Object.entries({ a: 'one', b: { n: 2 } }));
  expect(await run(['get', 'b', 'absent', 'a', '--json'])).toEqual({
    code: 1,
    stdout: '{"b":{"n":2},"a":"one"}\n',
    stderr: "memcached-native: 'absent' was not found\n",
  });
  expect(await run(['delete', 'a', 'two words', 'b'])).toEqual(fails(/'two words': BAD_KEY/));
  expect(await keysOf(mc)).toEqual([]);
});

test('delete --prefix and flush do nothing without --yes', async () => {
  const { servers, mc, run } = await cluster(2);
  const elsewhere = keysOn(mc, servers[0], 1, 'a:').map((key) => [key, 'v']);
  await mc.byKey(keysOn(mc, servers[1], 1)[0]).setMany(elsewhere);
  await mc.setMany(pairs([...times(2500, (n) => `a:n${n}`), 'b']));
  expect((await run(['delete', '--prefix=a:'])).stdout).toMatch(/Would delete 2,501 items.*--yes/);
  expect((await run(['flush'])).stdout).toMatch(/ITEMS[^]*Would empty 2 servers.*--yes/);
  expect(await run(['delete', '--prefix=a:', '--yes'])).toEqual(
    prints('Deleted 2,501, skipped 0, failed 0\n'),
  );
  expect(await keysOf(mc)).toEqual(['b']);
  expect(await run(['flush', '--yes'])).toEqual(prints(expect.stringMatching(/done[^]*done/)));
  expect(await keysOf(mc)).toEqual([]);
});

describe('copy', () => {
  test("keeps bytes, flags and lifetimes, follows the target's placement, and overwrites nothing", async () => {
    const from = await cluster(2, { namespace: 'n:' });
    const to = await cluster(3, { namespace: 'n:', distribution: 'modula' });
    const keys = times(2500, (n) => `key:${n}`);
    await from.mc.setMany([...keys.map((key) => [key, { key }]), ['held', 'old']]);
    const bytes = Buffer.from([0, 0xff, 13, 10]);
    await from.mc.withCodec(rawCodec({ flags: 2 ** 32 - 1 })).set('bytes', bytes, { ttl: 5000 });
    await from.mc.set('distant', 'v', { ttl: 4_000_000 });
    await to.mc.set('held', 'new');
    const args = ['copy', '--namespace=n:', '--to-distribution=modula'];
    expect(await from.run([...args, ...to.servers.map((s) => `--to=${s.address}`)])).toEqual({
      code: 0,
      stdout: 'Copied 2,502, skipped 1, failed 0\n  skipped 1: the target has the key\n',
      stderr: expect.stringMatching(/^[^\n]*Group keys cannot be recovered.*can be missed\n$/),
    });
    expect([...(await to.mc.getMany(keys)).values()]).toEqual(keys.map((key) => ({ key })));
    expect(await to.mc.get('held')).toBe('new');
    const item = (key) =>
      witness(to.servers.find(({ address }) => address === to.mc.serverFor(key))).item(`n:${key}`);
    const copied = await item('bytes');
    expect([copied.data, copied.flags]).toEqual([bytes, 2 ** 32 - 1]);
    expect(copied.ttl / 5000).toBeCloseTo(1, 1);
    expect((await item('distant')).ttl / 4_000_000).toBeCloseTo(1, 4);
    expect((await item('key:0')).ttl).toBe(-1);
  });

  test('moves more than its clients may hold at once, and leaves none of their room taken', async () => {
    const limit = { maxPendingBytes: 2 ** 24 };
    const [from, to] = [await cluster(1, limit), await cluster(1, limit)];
    for (let n = 0; n < 400; n++) await from.mc.set(`k${n}`, Buffer.alloc(50_000));
    const copy = new Copy(from.mc, to.mc);
    await copy.run();
    expect(copy.job.summary()).toEqual(['Copied 400, skipped 0, failed 0']);
    expect([from, to].map(({ mc }) => mc.metrics().pendingBytes)).toEqual([0, 0]);
  });

  test("takes a large value's chunks to its key's new server", async () => {
    const [from, to] = [
      await cluster(2, { largeValues: true }),
      await cluster(3, { largeValues: true }),
    ];
    const entries = times(4, (n) => [`large${n}`, `${n}`.repeat(2_500_000)]);
    await from.mc.setMany(entries, { ttl: 5000 });
    expect(await from.run(['copy', '--to', to.list])).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^Copied 4, skipped \d+, failed 0\n.*a chunk.*\n$/),
    });
    for (const [key, value] of entries) expect((await to.mc.get(key)) === value).toBe(true);
    expect((await to.mc.inspect('large0')).expiresAt).toBeInstanceOf(Date);
    expect((await to.run(['get', 'large0', '--large-values'])).stdout).toHaveLength(2_500_001);
    expect(await to.run(['get', 'large0'])).toEqual(fails(/See --large-values/));
  });

  test('prefers a current value to a leftover, and counts what fails', async () => {
    const [from, to] = [await cluster(2), await cluster(1)];
    const [moved, grouped] = keysOn(from.mc, from.servers[1], 2);
    await witness(from.servers[0]).put(moved, 'leftover');
    await witness(from.servers[0]).put(grouped, 'grouped');
    await from.mc.set(moved, 'current');
    await putOddKey(from.servers[0], 'two words');
    expect(await from.run(['copy', '--to', to.list])).toEqual({
      code: 2,
      stdout: expect.stringMatching(/^Copied 2, skipped 1, failed 1\n.*\n {2}failed 1: BAD_KEY/),
      stderr: expect.stringMatching(/places 1 item on another server/),
    });
    expect([await to.mc.get(moved), await to.mc.get(grouped)]).toEqual(['current', 'grouped']);
  });

  test('gives a value that was rewritten after it was listed its own lifetime', async () => {
    const to = await cluster(1);
    const source = await start.listener(
      pretend({
        delete: 'NOT_FOUND\r\n',
        lru_crawler: `${dumpLine('k', { exp: -1, cas: 1 })}END\r\n`,
        gets: 'VALUE k 0 3 2\r\nnew\r\nEND\r\n',
        me: 'ME k exp=5000 la=0 cas=2 fetch=no cls=1 size=70\r\n',
      }),
    );
    await cli(source.address, ['copy', '--protocol=text', '--to', to.list]);
    expect((await witness(to.servers[0]).item('k')).ttl / 5000).toBeCloseTo(1, 1);
  });

  test('goes on past a dead source, and does not begin for a dead target', async () => {
    const [from, to] = [await cluster(2), await cluster(1)];
    await from.mc.set(keysOn(from.mc, from.servers[1], 1)[0], 'v');
    await from.servers[0].kill();
    expect(await from.run(['copy', '--to', to.list])).toEqual({
      code: 2,
      stdout: 'Copied 1, skipped 0, failed 0\n',
      stderr: expect.stringContaining(`CONNECTION_FAILURE: Server ${from.servers[0].address}`),
    });
    const dead = from.servers[0].address;
    expect(await to.run(['copy', '--to', dead])).toEqual(fails(/^[^\n]*CONNECTION_FAILURE.*\n$/));
  });
});

describe('on a dump that does not end', () => {
  test('Ctrl-C stops the work, and gives the counts so far', async () => {
    const asked = deferred();
    const lru_crawler = () => (asked.resolve(), dumpLine('b'));
    const { address } = await start.listener(pretend({ lru_crawler }));
    const args = ['delete', '--prefix=a', '--yes', '--servers', address, '--timeout-ms=30000'];
    const child = spawn(COMMAND[0], [COMMAND[1], ...args]);
    const outcome = Promise.all([text(child.stdout), once(child, 'close')]);
    await asked.promise;
    child.kill('SIGINT');
    expect(await outcome).toEqual(['Deleted 0, skipped 0, failed 0\n', [130, null]]);
  });

  test('a closed pipe stops it', async () => {
    const lru_crawler = (socket) => {
      const timer = setInterval(() => socket.write(dumpLine('k')), 1);
      socket.on('close', () => clearInterval(timer));
    };
    const { address } = await start.listener(pretend({ lru_crawler }));
    const through = ['bash', '-o', 'pipefail', '-c', '"$@" | head -n 1', 'bash'];
    expect(await cli(address, ['keys'], { through })).toEqual(prints('k\n'));
  });

  test('a terminal shows progress', async () => {
    let dump;
    const { address } = await start.listener(
      pretend({ lru_crawler: (socket) => ((dump = socket), dumpLine('k')) }),
    );
    const [program, ...before] = [...ON_A_TERMINAL, ...COMMAND];
    const child = spawn(program, [...before, 'usage', '--servers', address, '--timeout-ms=30000']);
    let shown = '';
    child.stdout.on('data', (more) => {
      if ((shown += more).includes('\rCounted 1,') && dump.writable) dump.end('END\r\n');
    });
    expect(await once(child, 'close')).toEqual([0, null]);
    expect(shown).toContain('\r\x1b[KPREFIX');
  });
});
