const { once } = require('node:events');
const { CREDENTIALS, useFixtures } = require('../support/fixtures');
const { deferred } = require('../support/waiting');
const { all, dumpLine, keysOf, pretend } = require('./support');

const start = useFixtures();
const faulty = async (answers, options) =>
  start.client(await start.listener(pretend(answers)), options);
const failure = (code, message) => ({ code, message: expect.stringMatching(message) });

describe('a server that cannot list its keys says why', () => {
  test.each([
    [['-X'], /started with -X/],
    [['-o', 'no_lru_crawler'], /no_lru_crawler/],
  ])('under %j, where inspect still works', async (args, message) => {
    const mc = start.client(await start.server({ args }));
    await expect(keysOf(mc)).rejects.toMatchObject(failure('NOT_SUPPORTED', message));
    expect(await mc.inspect('k')).toBeUndefined();
  });

  test('under SASL, with credentials or without', async () => {
    const server = await start.saslServer();
    for (const mc of [start.client(server, { sasl: server.credentials }), start.client(server)]) {
      await expect(keysOf(mc)).rejects.toMatchObject(failure('NOT_SUPPORTED', /SASL/));
      await expect(mc.inspect('k')).rejects.toMatchObject(failure('NOT_SUPPORTED', /SASL/));
    }
  });

  test.each([
    ['hangs up', { stats: (socket) => socket.destroy() }],
    ['does not know the commands', {}],
    ["is memcached's own", { stats: 'STAT proxy_conn_requests 1\r\nEND\r\n', me: 'EN\r\n' }],
  ])('behind a proxy that %s', async (_, answers) => {
    const mc = await faulty(answers);
    await expect(keysOf(mc)).rejects.toMatchObject(failure('NOT_SUPPORTED', /proxy/));
    await expect(mc.inspect('k')).rejects.toMatchObject(failure('NOT_SUPPORTED', /proxy/));
  });
});

test('wrong credentials and a dead server have their usual codes', async () => {
  const server = await start.authServer();
  const mc = start.client(server, { auth: { ...CREDENTIALS, password: 'wrong' } });
  await expect(keysOf(mc)).rejects.toMatchObject({ code: 'AUTH_FAILURE' });
  await server.kill();
  const dead = { code: 'CONNECTION_FAILURE', server: server.address };
  await expect(keysOf(mc)).rejects.toMatchObject(dead);
  await expect(mc.inspect('k')).rejects.toMatchObject(dead);
});

test('a frozen server times out, and inspect heeds its deadline and signal', async () => {
  const server = await start.server();
  await server.freeze();
  const hasty = start.client(server, { timeoutMs: 20, connectTimeoutMs: 20 });
  await expect(keysOf(hasty)).rejects.toMatchObject({ code: 'TIMEOUT' });
  await expect(hasty.inspect('k')).rejects.toMatchObject({ code: 'TIMEOUT' });
  const mc = start.client(server);
  await expect(mc.inspect('k', { deadlineMs: 5 })).rejects.toMatchObject({
    code: 'DEADLINE_EXCEEDED',
  });
  await expect(mc.inspect('k', { signal: AbortSignal.timeout(5) })).rejects.toMatchObject({
    name: 'TimeoutError',
  });
});

test('a scan waits while the server is busy, and falls back for an old one', async () => {
  const replies = ['BUSY now\r\n', 'ERROR locked try again later\r\n', 'BADCLASS invalid\r\n'];
  const lru_crawler = (_, request) =>
    replies.shift() ?? `${dumpLine(request.trim().split(' ')[2])}END\r\n`;
  expect(await keysOf(await faulty({ lru_crawler }))).toEqual(['all']);
});

test('it gives up on a server that stays busy for ten minutes', async () => {
  let now = process.uptime();
  jest.spyOn(process, 'uptime').mockImplementation(() => now);
  const mc = await faulty({ lru_crawler: () => ((now += 250), 'BUSY\r\n') });
  await expect(keysOf(mc)).rejects.toMatchObject(failure('TIMEOUT', /busy/));
});

test('leaving the loop hangs up on a dump that has not ended', async () => {
  const { promise, resolve } = deferred();
  const lru_crawler = (socket) => (resolve(once(socket, 'close')), dumpLine('k'));
  const scan = (await faulty({ lru_crawler })).scan();
  expect((await scan.next()).value.key).toBe('k');
  await scan.return();
  await promise;
});

test.each([
  ['ends early', (socket) => socket.end(dumpLine('k')), 'CONNECTION_FAILURE'],
  ['has a line with no end', `${dumpLine('k')}key=${'k'.repeat(5000)}`, 'PROTOCOL_ERROR'],
  ['has a first line with no end', 'x'.repeat(5000), 'PROTOCOL_ERROR'],
  ['has a line that is no item', `${dumpLine('k')}key=k\nEND\r\n`, 'PROTOCOL_ERROR'],
])('a dump that %s is a failure, not a short list', async (_, lru_crawler, code) => {
  await expect(keysOf(await faulty({ lru_crawler }))).rejects.toMatchObject({ code });
});

test.each([[{ stats: 'STAT a b\r\n'.repeat(7000) }], [{ me: 'ME k '.repeat(1000) }]])(
  'other replies are bounded too (%#)',
  async (answers) => {
    const mc = await faulty(answers);
    await expect(mc.inspect('k')).rejects.toMatchObject(failure('PROTOCOL_ERROR', /over \d+ b/));
  },
);

test("times are by this machine's clock, whatever the server's says", async () => {
  const before = Date.now() - 1000;
  const mc = await faulty({
    stats: 'STAT time 1000\r\nEND\r\n',
    lru_crawler: `${dumpLine('k', { exp: 1600, la: 1000 })}END\r\n`,
  });
  const [{ expiresAt, lastUsedAt }] = await all(mc.scan());
  expect(+lastUsedAt).toBeGreaterThan(before);
  expect(expiresAt - lastUsedAt).toBe(600_000);
});

test.each([
  ['1.6.18', -1, 1000],
  ['1.6.18', -60, 60_000],
  ['1.6.24', 60, 60_000],
  ['1.6.24', -1, NaN],
])('on %s, exp=%i from `me` is a lifetime of %d ms', async (version, exp, ms) => {
  const mc = await faulty({
    stats: `STAT version ${version}\r\nEND\r\n`,
    me: `ME k exp=${exp} la=0 cas=1 fetch=no cls=1 size=70\r\n`,
    mg: 'HD t1 f0\r\n',
  });
  const { expiresAt, lastUsedAt } = await mc.inspect('k');
  expect(expiresAt - lastUsedAt).toBe(ms);
});
