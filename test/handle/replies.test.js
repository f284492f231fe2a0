// In each scenario libmemcached alone would take one request's reply for another's, or hang.
const { useServers } = require('../support/servers');
const { isolated, plain, PROTOCOL_OPTIONS, useHandles } = require('./support');

const servers = useServers(2);
const open = useHandles();
afterEach(() => servers.forEach((server) => server.thaw()));

describe.each(PROTOCOL_OPTIONS)('in the %s protocol', (protocol, option) => {
  const exists = protocol === 'binary' ? 'DATA_EXISTS' : 'NOTSTORED';
  const run = (main, count = 1) => {
    const h = open(servers.slice(0, count));
    h.flush();
    for (const key of ['a', 'b', 'c', 'd']) h.set(key, key);
    return isolated(main, {
      servers: servers.slice(0, count).map(plain),
      option: `${option} --TCP-NODELAY`.trim(),
    });
  };

  test('a command after a half-read mget gets its own reply, and ends that fetch', async () => {
    const outcome = await run(({ Handle, configure, drain }, { servers, option }) => {
      const h = new Handle(configure(servers, option));
      const commands = [
        () => h.add('a', 'v'),
        () => h.delete('x'),
        () => h.increment('x').rc,
        () => h.mget(['']),
        () => h.callbackSet('NAMESPACE', 'x'),
      ];
      return commands.map(
        (command) => (h.mget(['a', 'b', 'c', 'd']), h.fetch(), [command(), drain(h).values]),
      );
    }, 2);
    expect(outcome).toEqual(
      [exists, 'NOTFOUND', 'NOTFOUND', 'BAD_KEY_PROVIDED', 'SUCCESS'].map((rc) => [rc, {}]),
    );
  });

  test('replies to buffered writes reach no later command', async () => {
    const outcome = await run(({ Handle, configure, read }, { servers, option }) => {
      const h = new Handle(configure(servers, option, '--BUFFER-REQUESTS'));
      const commands = [
        () => h.add('a', 'v'),
        () => h.increment('x').rc,
        () => h.exist('x'),
        () => (h.flushBuffers(), h.fetchResult().rc),
        () => read(h, 'b'),
      ];
      return commands.map(
        (command) => (h.set('k', 'v'), h.delete('x'), h.set('k', Buffer.alloc(2 ** 21)), command()),
      );
    });
    expect(outcome).toEqual([exists, 'NOTFOUND', 'NOTFOUND', 'NOTFOUND', 'b']);
  });

  test('what is answered in spite of NOREPLY reaches no later command', async () => {
    const outcome = await run(({ Handle, configure, read }, { servers, option }) => {
      const h = new Handle(configure(servers, option, '--NOREPLY'));
      const commands = [
        () => h.delete('x'),
        () => h.increment('x'),
        () => h.increment('c'),
        () => h.add('c', 'v'),
        () => h.set('x', Buffer.alloc(2 ** 21)),
        () => h.version(),
        () => h.stat(),
        () => h.statExecute(null, () => {}),
      ];
      const seen = new Set();
      for (let round = 0; round < 10; round++) {
        for (const command of commands)
          seen.add(
            (command(),
            [read(h, 'a'), read(h, 'b'), h.exist('x'), read(h, 'd'), h.touch('x')].join()),
          );
      }
      return [...seen];
    });
    expect(outcome).toEqual(['a,b,NOTFOUND,d,NOTFOUND']);
  });

  test('200,000 quiet deletes that all miss do not clog the connection', async () => {
    const outcome = await run(({ Handle, configure, read }, { servers, option }) => {
      const h = new Handle(configure(servers, option, '--NOREPLY --BUFFER-REQUESTS'));
      const codes = new Set();
      for (let i = 0; i < 200_000; i++) codes.add(h.delete('x'));
      return [...codes, h.delete('a'), read(h, 'a'), read(h, 'b')];
    });
    expect(outcome).toEqual(['BUFFERED', 'BUFFERED', 'NOTFOUND', 'b']);
  });

  test('a counter comes after the unacknowledged writes before it', async () => {
    const outcome = await run(({ Handle, configure }, { servers, option }) => {
      const h = new Handle(configure(servers, option, '--NOREPLY --BUFFER-REQUESTS'));
      h.set('n', '41');
      h.behaviorSet('NOREPLY', 0);
      return String(h.increment('n').value);
    });
    expect(outcome).toBe('42');
  });

  test('two stalled servers give TIMEOUT, and their late replies are lost', async () => {
    const outcome = await run(({ Handle, configure, drain, read, stall }, { servers, option }) => {
      const h = new Handle(configure(servers, option));
      const commands = [
        () => (h.mget(['a', 'b', 'c', 'd']), drain(h).rc),
        () => h.version(),
        () => h.statExecute(null, () => {}),
      ];
      return commands.map((command) => {
        h.behaviorSet('POLL_TIMEOUT', 50);
        const resumes = servers.map(stall);
        const codes = [command(), h.lastError()];
        for (const resume of resumes) resume();
        h.behaviorSet('POLL_TIMEOUT', 20_000);
        return [...codes, h.add('a', 'v'), read(h, 'b')];
      });
    }, 2);
    expect(outcome).toEqual(Array(3).fill(['TIMEOUT', 'TIMEOUT', exists, 'b']));
  });

  test('a signal does not end the wait for several servers', async () => {
    const outcome = await run(({ Handle, configure, drain, stall }, { servers, option }) => {
      const h = new Handle(configure(servers, option));
      process.on('SIGUSR2', () => {});
      servers.forEach(stall);
      h.mget(['a', 'b', 'c', 'd']);
      const script = 'for i in 1 2 3 4 5; do sleep 0.03; kill -USR2 $0; done; kill -CONT "$@"';
      require('node:child_process').spawn('sh', [
        '-c',
        script,
        process.pid,
        ...servers.map(({ pid }) => pid),
      ]);
      return drain(h);
    }, 2);
    expect(outcome).toEqual({ rc: 'END', values: { a: 'a', b: 'b', c: 'c', d: 'd' } });
  });

  test('a huge mget to a stalled server waits once, not once for each key', async () => {
    const outcome = await run(
      ({ Handle, configure, drain, numbered, read, stall }, { servers, option }) => {
        const h = new Handle(configure(servers, option, '--POLL-TIMEOUT=100'));
        const resume = stall(servers[0]);
        const codes = [h.mget(numbered(100_000, 'k'.repeat(200))), drain(h).rc];
        resume();
        h.behaviorSet('POLL_TIMEOUT', 20_000);
        return [...codes, read(h, 'a')];
      },
    );
    expect(outcome).toEqual(['SUCCESS', 'TIMEOUT', 'a']);
  });

  test('a stats group that is not made of statistics leaves nothing behind', async () => {
    const outcome = await run(({ Handle, configure, read }, { servers, option }) => {
      const h = new Handle(configure(servers, option));
      return ['cachedump 1 0', 'detail dump', 'nonsense'].map(
        (group) => (h.statExecute(group, () => {}), [h.add('a', 'v'), read(h, 'b')]),
      );
    });
    expect(outcome).toEqual(Array(3).fill([exists, 'b']));
  });
});

test('replicas get each set, and their answers to a delete reach no later command', async () => {
  const outcome = await isolated(({ Handle, configure, read }, servers) => {
    const h = new Handle(configure(servers, '--BINARY-PROTOCOL --NUMBER-OF-REPLICAS=1000000000'));
    const keys = ['a', 'b', 'c', 'd'];
    for (const key of keys) h.set(key, `copied ${key}`);
    const seen = new Set();
    for (let i = 0; i < 20; i++)
      seen.add([h.delete(`missing${i}`), ...keys.map((key) => read(h, key))].join());
    h.quit();
    return [...seen, ...servers.map((server) => read(new Handle(configure([server])), 'a'))];
  }, servers.map(plain));
  expect(outcome).toEqual(['NOTFOUND,copied a,copied b,copied c,copied d', 'copied a', 'copied a']);
});
