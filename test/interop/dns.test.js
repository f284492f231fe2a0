// Discovery through a real resolver: dnsmasq, on loopback and with no upstream.
const { spawn } = require('node:child_process');
const dns = require('node:dns');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { useAuthority } = require('../support/certificates');
const { outputOf } = require('../support/child');
const { useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { failureOf } = require('../support/outcomes');
const { freePort } = require('../support/servers');
const { next, until } = require('../support/waiting');

const SERVICE = '_memcache._tcp.cache.test';
const DNSMASQ = [
  '--no-daemon',
  '--conf-file=/dev/null',
  '--no-resolv',
  '--no-hosts',
  '--local=/#/',
];
DNSMASQ.push('--bind-interfaces', '--listen-address=127.0.0.1');
const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };

const start = useFixtures();
const authority = useAuthority();
const srv = (target, port) => `--srv-host=${SERVICE},${target},${port}`;
const host = (name, address) => `--host-record=${name},${address}`;

let port;
let running;
const usual = dns.getServers();
beforeAll(async () => dns.setServers([`127.0.0.1:${(port = await freePort())}`]));
afterAll(() => dns.setServers(usual));
afterEach(stopResolver);

async function stopResolver() {
  if (running?.kill()) await once(running, 'close');
  running = undefined;
}

/** Starts the resolver anew, with these records. */
async function publish(...records) {
  await stopResolver();
  running = spawn('dnsmasq', [...DNSMASQ, `--port=${port}`, ...records], { env });
  let log = '';
  running.stderr.on('data', (text) => (log += text));
  await once(running, 'spawn');
  await until(() => log.includes('started') || running.exitCode !== null);
  expect(log).toContain('started');
}

test.each(['dnssrv', 'dnssrvnoa'])('%s+ names nodes by target, in natural order', async (kind) => {
  const names = times(40, (i) => `cache-${i}.cache.test`);
  await publish(...names.map((name) => srv(name, 41000)).reverse(), srv(names[0], 9150));
  const [mc, fixedPort] = [SERVICE, `${SERVICE}:7`].map((name) => start.client(`${kind}+${name}`));
  await Promise.all([mc.ready(), fixedPort.ready()]);
  expect(mc.servers).toEqual([`${names[0]}:9150`, ...names.map((name) => `${name}:41000`)]);
  expect(fixedPort.servers).toEqual(names.map((name) => `${name}:7`));
});

test('dnssrvnoa+ leaves the address to the connection', async () => {
  const server = await start.server();
  await publish(srv('localhost', server.port));
  const mc = start.client(`dnssrvnoa+${SERVICE}`);
  expect([...(await mc.version()).keys()]).toEqual([`localhost:${server.port}`]);
});

test.each([
  ['plain', undefined],
  ['TLS', { ca: authority.ca }],
])('dnssrv+ follows a %s pod to its new address, and it keeps its keys', async (_, tls) => {
  const pod = 'cache-0.cache.test';
  const args = tls && authority.serverArgs({ names: [pod] });
  const old = await start.server({ args });
  const moved = await start.twinOf(old, args);
  await publish(srv(pod, old.port), host(pod, old.host));
  const mc = start.client(`dnssrv+${SERVICE}`, { tls, refreshMs: 3_600_000 });
  await mc.set('k', 1);
  const changed = jest.fn();
  mc.on('serversChanged', changed);

  await publish(srv(pod, old.port), host(pod, moved.host));
  await old.kill();
  await Promise.allSettled([next(mc, 'serverUp'), mc.get('k')]);
  expect(Number((await mc.stats()).get(`${pod}:${old.port}`).pid)).toBe(moved.pid);
  expect(changed).not.toHaveBeenCalled();
});

test('an unknown name fails the first calls, and later keeps the last list', async () => {
  const server = await start.server();
  await publish();
  const mc = start.client(`dnssrvnoa+${SERVICE}`, { refreshMs: 20 });
  expect((await failureOf(mc.get('k'), 'NO_SERVERS')).cause.code).toBe('ENOTFOUND');
  await Promise.all([next(mc, 'serversChanged'), publish(srv('localhost', server.port))]);
  for (const spoil of [publish, stopResolver]) {
    await spoil();
    expect((await next(mc, 'warning')).message).toMatch(/last list stays/);
    expect(await mc.get('k')).toBeUndefined();
  }
});

/** Runs where the system's resolver is a dnsmasq whose addresses are in the file `hosts`. */
async function followAddresses({ hosts, args }) {
  const { once } = require('node:events');
  const fs = require('node:fs');
  const publish = (...ends) =>
    fs.writeFileSync(hosts, ends.map((n) => `127.0.0.${n} cache.test\n`).join(''));
  publish(10, 2, 9);
  const resolver = require('node:child_process').spawn('dnsmasq', [
    ...args,
    `--addn-hosts=${hosts}`,
  ]);
  process.on('exit', () => resolver.kill());
  const mc = new (require('memcached-native').Memcached)({
    servers: 'dns+cache.test:7',
    refreshMs: 20,
  });
  const [first] = await once(mc, 'serversChanged');
  publish(9, 10, 11);
  resolver.kill('SIGHUP');
  const [second] = await once(mc, 'serversChanged');
  console.log(JSON.stringify([first.servers, second]));
  process.exit();
}

/** Resolves to what `main` prints, where the system's resolver is on port 53 of its own loopback. */
async function withOwnResolver(main) {
  const folder = start.folder();
  const [hosts, resolvConf, inside] = ['hosts', 'resolv.conf', 'node'].map((name) =>
    path.join(folder, name),
  );
  fs.writeFileSync(resolvConf, 'nameserver 127.0.0.1\n');
  // Only a network and mounts of its own let a process have another system resolver.
  const setUp = `ip link set lo up && mount --bind ${resolvConf} /etc/resolv.conf && exec "$0" "$@"`;
  fs.writeFileSync(
    inside,
    `#!/bin/sh\nexec unshare -rmn sh -c '${setUp}' ${process.execPath} "$@"\n`,
    { mode: 0o755 },
  );
  const program = `(${main})(${JSON.stringify({ hosts, args: DNSMASQ })})`;
  return JSON.parse(await outputOf(['-e', program], { node: inside, env }));
}

test("dns+ follows the system's resolver, in natural order", async () => {
  const at = (...ends) => ends.map((n) => `127.0.0.${n}:7`);
  expect(await withOwnResolver(followAddresses)).toEqual([
    at(2, 9, 10),
    { added: at(11), removed: at(2), servers: at(9, 10, 11) },
  ]);
});

/** Lists a name with an address of each family, under each value of `family`. */
async function listFamilies({ args }) {
  const record = '--host-record=cache.test,127.0.0.2,::1';
  const resolver = require('node:child_process').spawn('dnsmasq', [...args, record]);
  process.on('exit', () => resolver.kill());
  const { Memcached } = require('memcached-native');
  const list = async (family) => {
    const mc = new Memcached({ servers: 'dns+cache.test:7', refreshMs: 20, family });
    await new Promise((resolve) => mc.once('serversChanged', resolve));
    return mc.servers;
  };
  console.log(JSON.stringify(await Promise.all([undefined, 0, 4, '6'].map(list))));
  process.exit();
}

test('dns+ lists both families of addresses, or the one that is chosen', async () => {
  const [v4, v6] = ['127.0.0.2:7', '[::1]:7'];
  expect(await withOwnResolver(listFamilies)).toEqual([[v4, v6], [v4, v6], [v4], [v6]]);
});
