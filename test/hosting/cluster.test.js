// `cluster+`, with a stand-in for the endpoint in front of real servers.
const { useAuthority } = require('../support/certificates');
const { CREDENTIALS, useFixtures } = require('../support/fixtures');
const { times } = require('../support/lists');
const { failureOf } = require('../support/outcomes');
const { freePort, useServers } = require('../support/servers');
const { next, until } = require('../support/waiting');
const { wrongResults } = require('./support/calls');
const { configReply, startEndpoint } = require('./support/endpoint');

const start = useFixtures();
const authority = useAuthority();
const servers = useServers(2);
const node = (name, { host, port }) => `${name}|${host}|${port}`;
const listing = (nodes, version) => () => configReply(nodes, version);

test("nodes are named by host, in the endpoint's order, and dialled by address", async () => {
  const [first, second] = servers;
  const nodes = [node('9.cache.invalid', first), `localhost||${second.port}`];
  const endpoint = await startEndpoint(start, listing(nodes));
  const mc = start.client(` "${endpoint.servers.toUpperCase()}"\n`, { distribution: 'modula' });
  expect(await wrongResults(mc)).toEqual([]);
  expect(endpoint.requests).toEqual(['config get cluster']);
  const names = [`9.cache.invalid:${first.port}`, `localhost:${second.port}`];
  expect(mc.servers).toEqual(names);
  const placed = (client) => times(200, (i) => client.serverFor(`k${i}`));
  expect(placed(mc)).toEqual(placed(start.client(names, { distribution: 'modula' })));
});

test.each([
  ['plain', undefined],
  ['TLS', { ca: authority.ca }],
])('a %s node that gets a new address keeps its name, and is followed', async (_, tls) => {
  const args = tls && authority.serverArgs({ names: ['node.invalid'] });
  const old = await start.server({ args });
  const moved = await start.twinOf(old, args);
  const endpoint = await startEndpoint(
    start,
    listing([node('node.invalid', old)]),
    tls && authority.issue(),
  );
  const mc = start.client(endpoint.servers, { tls, refreshMs: 10 });
  const pid = async () => Number((await mc.stats()).get(`node.invalid:${old.port}`).pid);
  expect(await pid()).toBe(old.pid);
  endpoint.answer = listing([node('node.invalid', moved)], 2);
  await until(async () => (await pid()) === moved.pid);
});

test('under TLS, a node is verified by its name and not by its address', async () => {
  const server = await start.server({ args: authority.serverArgs() });
  const endpoint = await startEndpoint(
    start,
    listing([node('node.invalid', server)]),
    authority.issue(),
  );
  const mc = start.client(endpoint.servers, { tls: { ca: authority.ca } });
  expect((await failureOf(mc.get('k'), 'TLS_FAILURE')).message).toMatch(
    /node\.invalid.*another name/,
  );
});

test('an endpoint that fails verification is sent nothing', async () => {
  const endpoint = await startEndpoint(start, listing([]), authority.issue());
  const mc = start.client(`cluster+memcacheds://${endpoint.address}`);
  expect((await failureOf(mc.get('k'), 'TLS_FAILURE')).cause.code).toMatch(/^UNABLE_TO/);
  expect(endpoint.requests).toEqual([]);
});

describe('checkServerIdentity judges the endpoint as it does a node', () => {
  const refusal = new Error('Not the pinned one');
  const connect = async (checkServerIdentity) => {
    const secure = authority.issue({ names: ['other.invalid'] });
    const endpoint = await startEndpoint(start, listing(['a.invalid||1']), secure);
    const tls = { ca: authority.ca, checkServerIdentity };
    return [start.client(endpoint.servers, { tls }), endpoint];
  };

  test.each([
    ['returns', () => refusal],
    ['rejects with', () => Promise.reject(refusal)],
    [
      'throws',
      () => {
        throw refusal;
      },
    ],
  ])('if it %s an error, nothing is sent', async (_, check) => {
    const [mc, endpoint] = await connect(check);
    expect((await failureOf(mc.ready(), 'TLS_FAILURE')).cause).toBe(refusal);
    expect(endpoint.requests).toEqual([]);
  });

  test('it may accept later', async () => {
    const [mc] = await connect(async () => undefined);
    await mc.ready();
    expect(mc.servers).toEqual(['a.invalid:1']);
  });
});

test('an old engine is asked for its key, and a reply may come byte by byte', async () => {
  const reply = configReply([node('a.invalid', servers[0])], 1, 'VALUE AmazonElastiCache:cluster');
  const endpoint = await startEndpoint(start, (line, socket) => {
    if (line !== 'get AmazonElastiCache:cluster') return 'ERROR\r\n';
    [...reply].forEach((byte, i) => setTimeout(() => socket.setNoDelay().write(byte), i));
  });
  expect(await start.client(endpoint.servers).get('absent')).toBeUndefined();
});

test('the password goes only to an endpoint that asks for it', async () => {
  const nodes = [node('a.invalid', servers[0])];
  const endpoint = await startEndpoint(start, listing(nodes));
  await start.client(endpoint.servers, { auth: CREDENTIALS }).ready();
  expect(endpoint.requests).toEqual(['config get cluster']);

  endpoint.answer = (line, socket) => {
    if (line.startsWith('set ')) return undefined;
    if (socket.known) return configReply(nodes);
    socket.known = line === 'tester correct-horse';
    return socket.known ? 'STORED\r\n' : 'CLIENT_ERROR unauthenticated\r\n';
  };
  await start.client(endpoint.servers, { auth: CREDENTIALS }).ready();
  await failureOf(start.client(endpoint.servers).ready(), 'AUTH_FAILURE');
});

test('an older version is ignored once, and taken when it persists', async () => {
  const answers = [
    ['a', 5],
    ['b', 4],
    ['a', 5],
    ['b', 4],
    ['c', 6],
    ['d', 1],
    ['d', 1],
  ];
  const endpoint = await startEndpoint(start, () => {
    const [name, version] = answers.length > 1 ? answers.shift() : answers[0];
    return configReply([`${name}.invalid||1`], version);
  });
  const mc = start.client(endpoint.servers, { refreshMs: 1 });
  const seen = [];
  mc.on('serversChanged', ({ added }) => seen.push(added[0][0]));
  await until(() => seen.includes('d'));
  expect(seen).toEqual(['a', 'c', 'd']);
});

test.each([
  ['no nodes', listing([], 2), /empty/],
  ['a node without a port', listing(['a.invalid|127.0.0.1'], 2), /malformed/],
  ['a port out of range', listing(['a.invalid||65536'], 2), /malformed/],
  ['a path for a host', listing(['/run/m.sock||1'], 2), /malformed/],
  ['a path for an address', listing(['a.invalid|/run/m.sock|1'], 2), /malformed/],
  ['a node twice', listing(['a.invalid||1', 'a.invalid||1'], 2), /twice/],
  ['no version', listing(['a.invalid||1'], 'x'), /malformed/],
  [
    '101 nodes',
    listing(
      times(101, (i) => `n${i}.invalid||1`),
      2,
    ),
    /at most 100 servers/,
  ],
  ['a huge size', () => 'CONFIG cluster 0 99999999999\r\n', /limit is 1048576 bytes/],
  ['more than its size', () => `CONFIG cluster 0 10\r\n${'x'.repeat(100)}`, /longer than it says/],
  ['an endless line', () => 'x'.repeat(5000), /no end/],
  ['an error', () => 'SERVER_ERROR busy\r\n', /SERVER_ERROR busy/],
  ['half a reply', (_, socket) => void socket.end('CONFIG cluster 0 50\r\n2\n'), /hung up/],
])('an answer with %s keeps the last list, with a warning', async (_, answer, message) => {
  const endpoint = await startEndpoint(start, listing([node('a.invalid', servers[0])]));
  const mc = start.client(endpoint.servers, { refreshMs: 10 });
  await mc.ready();
  endpoint.answer = answer;
  expect((await next(mc, 'warning')).message).toMatch(message);
  expect(await mc.get('absent')).toBeUndefined();
  await mc.close();
  await until(() => endpoint.sockets.size === 0);
});

test('an endpoint that is silent, refuses or is a plain memcached gives its cause', async () => {
  const silent = await startEndpoint(start, () => undefined);
  const timeouts = { timeoutMs: 200, connectTimeoutMs: 200 };
  for (const [address, message, options] of [
    [silent.address, /did not answer in time/, timeouts],
    [`127.0.0.1:${await freePort()}`, /refused the connection/],
    [servers[0].address, /lists no cluster.*drop cluster\+/],
  ]) {
    const mc = start.client(`cluster+${address}`, options);
    expect((await failureOf(mc.get('k'), 'NO_SERVERS')).message).toMatch(message);
  }
});
