// Each scenario ends the process when it is run straight against libmemcached.
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { startSaslServer, useServers } = require('../support/servers');
const { compile, isolated, plain, PROTOCOL_OPTIONS, useFolder } = require('./support');

const servers = useServers(2, { udp: true });
const full = useServers(2, { args: ['-M', '-m', '2'] });
const folder = useFolder();
const run = (main, input) => isolated(main, { servers: servers.map(plain), folder, ...input });

test.each(PROTOCOL_OPTIONS)(
  'a loaded value that cannot be stored is returned with the code, in %s',
  async (_, option) => {
    const outcome = await run(
      ({ Handle, configure }, { servers, option }) => {
        const h = new Handle(configure(servers, option));
        h.callbackSet('GET_FAILURE', () => ({ value: Buffer.alloc(2 ** 21) }));
        const { rc, value } = h.get('large');
        return [rc, value.length, h.set('k', 'v')];
      },
      { option },
    );
    expect(outcome).toEqual(['E2BIG', 2 ** 21, 'SUCCESS']);
  },
);

test('a loader that uses its own handle and then misses', async () => {
  const outcome = await run(({ Handle, configure, thrownCode }, { servers }) => {
    const h = new Handle(configure(servers));
    let inner;
    h.callbackSet('GET_FAILURE', () => void (inner = thrownCode(() => h.set('k', 'v'))));
    return [h.get('missing').rc, inner];
  });
  expect(outcome).toEqual(['NOTFOUND', 'IN_PROGRESS']);
});

describe.each([1, 2])('a binary counter on %i servers', (count) => {
  test('that want credentials gives AUTH_FAILURE', async () => {
    const guarded = await Promise.all(Array.from({ length: count }, () => startSaslServer()));
    const outcome = await run(
      ({ Handle, configure }, { servers }) => {
        const h = new Handle(configure(servers, '--BINARY-PROTOCOL --HASH-WITH-NAMESPACE'));
        return [
          h.increment('n').rc,
          h.decrementWithInitial('n', 1, 1).rc,
          h.incrementByKey('g'.repeat(300), 'n').rc,
        ];
      },
      { servers: guarded.map(plain) },
    ).finally(() => Promise.all(guarded.map((each) => each.stop())));
    expect(outcome).toEqual(Array(3).fill('AUTH_FAILURE'));
  });

  test('that are full gives MEMORY_ALLOCATION_FAILURE', async () => {
    const outcome = await run(
      ({ Handle, configure }, { servers }) => {
        const h = new Handle(configure(servers, '--BINARY-PROTOCOL'));
        for (let i = 0; h.set(`large${i}`, Buffer.alloc(400_000)) === 'SUCCESS';) i++;
        for (let i = 0; ; i++) {
          const { rc } = h.incrementWithInitial(`counter${i}`.padEnd(250, 'x'), 1, 1);
          if (rc !== 'SUCCESS') return rc;
        }
      },
      { servers: full.slice(0, count).map(plain) },
    );
    expect(outcome).toBe('MEMORY_ALLOCATION_FAILURE');
  });
});

test('a ring refuses its 101st server, however it comes', async () => {
  const outcome = await run(({ Handle, configure, thrownCode }, { servers }) => {
    const copies = (count) => Array(count).fill(servers[0]);
    const ring = new Handle(configure(copies(100), '--DISTRIBUTION=consistent'));
    const list = new Handle(configure(copies(101)));
    return [
      ring.serverAdd(servers[0].host, servers[0].port),
      ring.clone().serverCount(),
      list.behaviorSet('KETAMA', 1),
      list.behaviorSet('KETAMA_WEIGHTED', 0),
      list.behaviorSet('DISTRIBUTION', 'CONSISTENT_KETAMA_SPY'),
      thrownCode(() => new Handle(configure(copies(101), '--distribution=\tConsistent'))),
    ];
  });
  expect(outcome).toEqual([
    'INVALID_ARGUMENTS',
    100,
    ...Array(3).fill('INVALID_ARGUMENTS'),
    'PARSE_ERROR',
  ]);
});

test('a ring can be chosen while every server is ejected', async () => {
  const outcome = await run(({ Handle, configure }, { folder }) => {
    const h = new Handle(
      configure([{ path: `${folder}/missing` }], '--REMOVE-FAILED-SERVERS=1 --RETRY-TIMEOUT=100'),
    );
    return [h.get('k').rc, h.behaviorSet('KETAMA', 1), h.generateHash('k')];
  });
  expect(outcome).toEqual(['ERRNO', 'SUCCESS', 0]);
});

test('values outside what the library can take are refused', async () => {
  const outcome = await run(({ Handle, configure, thrownCode }, { servers }) => {
    const h = new Handle(configure(servers));
    const ketama = new Handle('--DISTRIBUTION=consistent');
    return {
      keepIdle: [
        h.behaviorSet('TCP_KEEPIDLE', 32768),
        h.behaviorSet('TCP_KEEPIDLE', 32767),
        h.set('k', 'v'),
      ],
      names: [() => h.behaviorSet(99, 1), () => h.behaviorGet('MAX'), () => h.callbackGet(4)].map(
        thrownCode,
      ),
      hashing: [() => new Handle().generateHash('k'), () => ketama.generateHash('k')].map(
        thrownCode,
      ),
      position: h.serverInstanceByPosition(2 ** 32 - 1) === undefined,
      longNames: [
        ketama.serverAdd('h'.repeat(9000), 1),
        ketama.serverAddUnixSocket('p'.repeat(9000)),
        ketama.serverCount(),
      ],
    };
  });
  expect(outcome).toEqual({
    keepIdle: ['INVALID_ARGUMENTS', 'SUCCESS', 'SUCCESS'],
    names: Array(3).fill('INVALID_ARGUMENTS'),
    hashing: ['NO_SERVERS', 'NO_SERVERS'],
    position: true,
    longNames: ['INVALID_ARGUMENTS', 'INVALID_ARGUMENTS', 0],
  });
});

test.each(PROTOCOL_OPTIONS)(
  'touch gives ERRNO when the route to its server is lost, in %s',
  async (_, option) => {
    const shim = compile(path.join(__dirname, 'lost-route.c'), folder, '-shared', '-fPIC');
    const outcome = await isolated(
      ({ Handle, configure }, { servers, option }) => {
        const h = new Handle(configure(servers, option));
        h.set('k', 'v');
        process.env.ROUTE_IS_LOST = '1';
        const failed = [h.touch('k'), h.lastErrorErrno()];
        delete process.env.ROUTE_IS_LOST;
        return [...failed, h.touch('missing'), h.touch('k')];
      },
      { servers: [plain(servers[0])], option },
      { env: { LD_PRELOAD: `${process.env.LD_PRELOAD ?? ''} ${shim}` } },
    );
    expect(outcome).toEqual(['ERRNO', os.constants.errno.EHOSTUNREACH, 'NOTFOUND', 'SUCCESS']);
  },
);

test('flushBuffers under UDP has nothing to do', async () => {
  const outcome = await run(({ Handle, configure }, { servers }) => {
    const h = new Handle(configure(servers, '--USE-UDP'));
    return [h.set('k', 'v'), h.flushBuffers()];
  });
  expect(outcome).toEqual(['SUCCESS', 'SUCCESS']);
});

test('a fetchExecute callback may return any code', async () => {
  const outcome = await run(({ Handle, configure, returnCodes }, { servers }) => {
    const h = new Handle(configure(servers));
    h.set('k', 'v');
    return Object.fromEntries(
      Object.keys(returnCodes).map((rc) => (h.mget(['k']), [rc, h.fetchExecute([() => rc])])),
    );
  });
  expect(outcome).toMatchObject({ ERRNO: 'SOME_ERRORS', NOTFOUND: 'SOME_ERRORS', END: 'SUCCESS' });
});

test('configurations that would break the parser are refused', async () => {
  const file = (name, content) => {
    fs.writeFileSync(path.join(folder, name), content);
    return `"${path.join(folder, name)}"`;
  };
  const configurations = [
    '--CONFIGURE-FILE=""',
    '--configure-file=\t""',
    `INCLUDE ${file('empty-name', '--CONFIGURE-FILE=""\n')}`,
    `INCLUDE ${file('circle', `INCLUDE "${path.join(folder, 'circle')}"\n`)}`,
    `--DISTRIBUTION=consistent --CONFIGURE-FILE=${file('many', `--SERVER=${servers[0].address}\n`.repeat(101))}`,
    `--CONFIGURE-FILE="${folder}"`,
    `--SERVER=${'h'.repeat(9000)}`,
  ];
  const outcome = await run(
    ({ Handle, thrownCode }, { configurations }) =>
      configurations.map((text) => thrownCode(() => new Handle(text))),
    { configurations },
  );
  expect(outcome).toEqual(configurations.map(() => 'PARSE_ERROR'));
});

test('the server list may move after a hit', async () => {
  const outcome = await run(({ Handle, configure, read }, { servers }) => {
    const h = new Handle(configure([servers[0]], '--SORT-HOSTS'));
    const seen = new Set();
    for (let i = 0; i < 30; i++) {
      h.set('k', 'v');
      seen.add(read(h, 'k'));
      h.serverAdd(servers[i % 2].host, servers[i % 2].port);
      h.get('missing');
    }
    return [...seen];
  });
  expect(outcome).toEqual(['v']);
});

test.each(PROTOCOL_OPTIONS)(
  'a server that stalls amid buffered writes, in %s',
  async (_, option) => {
    const outcome = await run(
      ({ Handle, configure, read, stall }, { servers, option }) => {
        const h = new Handle(
          configure([servers[0]], option, '--BUFFER-REQUESTS --IO-MSG-WATERMARK=2'),
        );
        h.get('connect');
        h.behaviorSet('POLL_TIMEOUT', 30);
        const resume = stall(servers[0]);
        const codes = Array.from({ length: 5 }, (_, i) => h.set(`stalled${i}`, Buffer.alloc(3000)));
        resume();
        h.behaviorSet('POLL_TIMEOUT', 20_000);
        h.set('k', 'after');
        return [codes, read(h, 'k')];
      },
      { option },
    ).finally(() => servers[0].thaw());
    expect(outcome).toEqual([Array(5).fill('BUFFERED'), 'after']);
  },
);
