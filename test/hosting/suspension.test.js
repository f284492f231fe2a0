// Time in which the process did not run, as between a Lambda's requests, is nobody's silence.
const fs = require('node:fs');
const path = require('node:path');
const { setTimeout: delay } = require('node:timers/promises');
const { countdown } = require('../../dist/pool/countdown');
const { block } = require('../support/block');
const { useAuthority } = require('../support/certificates');
const { inChild } = require('../support/child');
const { useFixtures } = require('../support/fixtures');
const { startSaslServer, useServers } = require('../support/servers');
const { until } = require('../support/waiting');
const { configReply, startEndpoint } = require('./support/endpoint');

/** Long enough for five processes to reach every phase on a busy machine. */
const LIMIT_MS = 3000;

const start = useFixtures();
const [authority, stranger] = [useAuthority(), useAuthority()];
const { ca } = authority;
const args = authority.serverArgs();
const servers = useServers(1, { args });
const options = { timeoutMs: LIMIT_MS, connectTimeoutMs: LIMIT_MS, tls: { ca } };

/** Which of a connection's requests is under way when the process is suspended. */
const AT = {
  handshake: (count) => count === 1,
  firstRequest: (count) => count === 2,
  largeValue: (_, bytes) => bytes.length > 8000,
};

/** A proxy that puts `server` 30 ms away, and from `isHeld` on has its replies wait for `gate`. */
async function distant(server, isHeld, gate) {
  const proxy = await start.proxy(server);
  proxy.inject(({ client, server, strike }) => {
    let [count, sending] = [0, Promise.resolve()];
    return {
      request(bytes) {
        if (isHeld(++count, bytes)) strike((sending = sending.then(() => gate)));
        server.write(bytes);
      },
      reply: (bytes) => (sending = sending.then(() => delay(30)).then(() => client.write(bytes))),
    };
  });
  return proxy;
}

/**
 * Runs `main` in a child, and suspends it for `ms` once it has written its id to `pidFile` and each
 * of `held`, a server and a moment, is reached. Those answer after it wakes, unless `silent`.
 */
async function suspended(main, input, { ms, held, silent = false }) {
  let open;
  const gate = new Promise((resolve) => (open = resolve));
  const [proxies, at] = [[], {}];
  for (const [name, [server, isHeld]] of Object.entries(held)) {
    proxies.push(await distant(server, isHeld, gate));
    at[name] = proxies.at(-1).address;
  }
  const pidFile = path.join(start.folder(), 'pid');
  fs.writeFileSync(pidFile, '');
  const pid = () => Number(fs.readFileSync(pidFile, 'latin1'));
  const result = inChild(main, { options, ...input, at, pidFile });
  await Promise.race([result, until(() => pid() > 0 && proxies.every(({ strikes }) => strikes))]);
  process.kill(pid(), 'SIGSTOP');
  await delay(ms);
  process.kill(pid(), 'SIGCONT');
  if (!silent) open();
  return result;
}

/** Gives, for each phase, what its client saw: the call's error code, and any event. */
async function inEveryPhase({ options, at, near, sasl, otherCa, pidFile }) {
  const { once } = require('node:events');
  const { setTimeout: delay } = require('node:timers/promises');
  const { Memcached } = require('memcached-native');
  const woken = once(process, 'SIGCONT').then(() => delay(30));
  const client = (servers, more) => new Memcached({ ...options, servers, ...more });
  const warm = client(at.call, { connectTimeoutMs: 20_000 });
  await warm.get('absent');

  let [verifying, asked] = [undefined, 0];
  const identityAsked = new Promise((resolve) => (verifying = resolve));
  const checkServerIdentity = () => (verifying(), woken);
  const clients = {
    call: warm,
    handshake: client(at.handshake),
    probe: client(at.probe),
    login: client(at.login, { sasl }),
    discovery: client(`cluster+${at.discovery}`),
    options: client(near, { tls: () => woken.then(() => options.tls) }),
    identity: client(near, { tls: { ...options.tls, checkServerIdentity } }),
    // Its first options would fail, and stand in after a quarter of connectTimeoutMs.
    patience: client(near, {
      connectTimeoutMs: 4 * options.connectTimeoutMs,
      tls: () => (asked++ === 0 ? { ca: otherCa } : woken.then(() => options.tls)),
    }),
  };
  const outcomes = Object.entries(clients).map(async ([phase, mc]) => {
    const events = [];
    for (const event of ['serverDown', 'warning']) mc.on(event, () => events.push(event));
    const code = await mc.set('k', 'v'.repeat(10_000)).catch(({ code }) => code);
    return [phase, [code ?? 'served', ...events].join()];
  });
  await identityAsked;
  while (asked < 2) await delay(1);
  require('node:fs').writeFileSync(pidFile, String(process.pid));
  return Object.fromEntries(await Promise.all(outcomes));
}

async function suspendEveryPhase(runs) {
  const [server] = servers;
  const guarded = start.adopt(await startSaslServer({ args }));
  const nodes = configReply([`${server.host}||${server.port}`]);
  const endpoint = await startEndpoint(start, () => nodes, authority.issue());
  const input = { near: server.address, sasl: guarded.credentials, otherCa: stranger.ca };
  const held = {
    call: [server, AT.largeValue],
    handshake: [server, AT.handshake],
    probe: [server, AT.firstRequest],
    login: [guarded, AT.firstRequest],
    discovery: [{ host: '127.0.0.1', port: endpoint.port }, AT.handshake],
  };
  return Promise.all(runs.map((run) => suspended(inEveryPhase, input, { held, ...run })));
}

test('a suspension in any phase fails no call, and a silent server still times out', async () => {
  // A handshake and a reply each have one limit; a first reply and a refresh have two.
  const lengths = [1, 2].flatMap((limits) => [limits * LIMIT_MS - 100, limits * LIMIT_MS + 100]);
  const [silent, ...healthy] = await suspendEveryPhase([
    { ms: 300, silent: true },
    ...lengths.map((ms) => ({ ms })),
  ]);
  const served = Object.fromEntries(Object.keys(silent).map((phase) => [phase, 'served']));
  expect(healthy).toEqual(lengths.map(() => served));
  expect(silent).toEqual({
    ...served,
    call: 'TIMEOUT,serverDown',
    handshake: 'TLS_FAILURE,serverDown',
    probe: 'TIMEOUT,serverDown',
    login: 'TIMEOUT,serverDown',
    discovery: 'TLS_FAILURE,warning',
  });
});

test("a call to a server's old address outlasts a suspension", async () => {
  const main = async ({ options, at, pidFile }) => {
    const { setTimeout: delay } = require('node:timers/promises');
    const [address, port] = at.node.split(':');
    let addresses = [address];
    Object.assign(require('node:dns').promises.Resolver.prototype, {
      resolveSrv: async () => [{ name: 'localhost', port: Number(port) }],
      resolve4: async () => addresses,
    });
    const more = { servers: 'dnssrv+cache.invalid', refreshMs: 20, timeoutMs: 2000 };
    const mc = new (require('memcached-native').Memcached)({ ...options, ...more });
    await mc.add('moved', 1);
    // Unlike a set, it would not be sent again.
    const appended = mc.append('moved', 'v'.repeat(10_000)).catch(({ code }) => code);
    addresses = [];
    // The old address is given up a second after the change.
    await delay(1300);
    require('node:fs').writeFileSync(pidFile, String(process.pid));
    return appended;
  };
  const held = { node: [servers[0], AT.largeValue] };
  expect(await suspended(main, {}, { ms: LIMIT_MS + 2000, held })).toBe(true);
});

describe('a countdown', () => {
  test('is not ended by a step in which the thread did not run', () => {
    let step;
    const set = (callback) => ((step = callback), { refresh() {}, unref() {} });
    const expire = jest.fn();
    countdown(set, 1000, expire);
    for (let i = 0; i < 9; i++) step();
    block(250);
    step();
    expect(expire).not.toHaveBeenCalled();
    step();
    expect(expire).toHaveBeenCalledTimes(1);
  });

  test('ends on an event loop that is always late', async () => {
    let expired = false;
    countdown(setTimeout, 10, () => (expired = true));
    for (let turn = 0; turn < 200 && !expired; turn++) await delay(1).then(() => block(3));
    expect(expired).toBe(true);
  });
});
