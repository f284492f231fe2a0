const { useFixtures } = require('../support/fixtures');
const { useServers } = require('../support/servers');
const { isolated, numbered, plain, thrownCode, useHandles } = require('./support');

// With its background threads, a server lists an item only once that has cooled down.
const servers = useServers(2, { args: ['-o', 'no_lru_maintainer'] });
const start = useFixtures();
const open = useHandles();

test.each(['', '--NOREPLY', '--BUFFER-REQUESTS'])(
  'dump gives every key of every namespace, after earlier writes with "%s"',
  (option) => {
    const h = open(servers, option);
    const keys = numbered(200, option);
    h.callbackSet('NAMESPACE', 'n:');
    for (const key of keys) h.set(key, 'v');
    const seen = [];
    expect(h.dump([(key, into) => void into.push(key)], seen)).toBe('SUCCESS');
    expect(seen).toEqual(expect.arrayContaining(keys.map((key) => `n:${key}`)));
  },
);

test('a callback gets the handle, but may do no I/O with it', () => {
  const h = open(servers);
  h.set('k', 'v');
  const codes = new Set();
  h.dump([(key, _, handle) => void codes.add(thrownCode(() => handle.get(key)))]);
  expect([...codes]).toEqual(['IN_PROGRESS']);
});

test('what it cannot do is a code', async () => {
  expect(open([]).dump([])).toBe('NO_SERVERS');
  expect(open(servers, '--BINARY-PROTOCOL').dump([])).toBe('NOT_SUPPORTED');
  expect(open(servers, '--USE-UDP').dump([])).toBe('NOT_SUPPORTED');
  const h = open([await start.server({ args: ['-X'] })]);
  expect([h.dump([]), h.lastErrorMessage()]).toEqual([
    'CLIENT_ERROR',
    expect.stringContaining('not allowed'),
  ]);
});

test('SERVER_ERROR, and the codes of a callback on which C aborts, do not end the process', async () => {
  const faulty = await start.listener((socket) =>
    socket.on('data', (request) =>
      socket.write(/^version/.test(request) ? 'VERSION 1.6.18\r\n' : 'SERVER_ERROR no dump\r\n'),
    ),
  );
  const outcome = await isolated(
    ({ Handle, configure }, { faulty, servers }) => {
      const [bad, good] = [[faulty], servers].map((list) => new Handle(configure(list)));
      good.set('k', 'v');
      const verdicts = ['SOME_ERRORS', 'ERRNO'].map((code) => good.dump([() => code]));
      return [bad.dump([]), bad.lastErrorMessage(), bad.dump([]), ...verdicts];
    },
    { faulty: plain(faulty), servers: servers.map(plain) },
  );
  expect(outcome).toEqual([
    'SERVER_ERROR',
    expect.stringContaining('no dump'),
    'SERVER_ERROR',
    'SOME_ERRORS',
    'SOME_ERRORS',
  ]);
});

test('several servers that stall give TIMEOUT, not a short list', async () => {
  const stalling = await start.servers(2);
  const h = open(stalling);
  h.version();
  h.behaviorSet('POLL_TIMEOUT', 20);
  await Promise.all(stalling.map((server) => server.freeze()));
  expect(h.dump([])).toBe('TIMEOUT');
});

test.each(['items', 'slabs', 'settings'])('as in C, only statExecute gives the %s', (group) => {
  const h = open(servers.slice(0, 1));
  h.set('k', 'v');
  expect(h.stat(group)).toEqual({ rc: 'SUCCESS', stats: [] });
  const names = [];
  h.statExecute(group, (_, name) => names.push(name));
  expect(names).not.toEqual([]);
});
