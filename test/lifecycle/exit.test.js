const { useFixtures } = require('../support/fixtures');
const { cleanly, runScript } = require('./script');

const start = useFixtures();

describe('a process ends by itself', () => {
  test('with a client that was never used', async () => {
    expect(await runScript(await start.server(), (open) => open())).toEqual(cleanly());
  });

  test('as soon as its client is idle, without close', async () => {
    const ended = await runScript(await start.server(), async (open) => {
      const { threads } = require('./test/faults/support/usage');
      const before = threads();
      const client = open();
      await client.set('key', 'value');
      console.log(await client.get('key'));
      // Still there, so the process has not merely waited for them to end.
      process.on('exit', () => console.log(threads() > before ? 'with I/O threads' : 'late'));
    });
    expect(ended).toEqual(cleanly('value', 'with I/O threads'));
  });

  test('only after calls that nobody awaits have been answered', async () => {
    const server = await start.server();
    const ended = await runScript(server, (open) => {
      const client = open();
      for (let index = 0; index < 5000; index++) client.set(`key:${index}`, index);
    });
    expect(ended).toEqual(cleanly());
    const [stats] = (await start.client(server).stats()).values();
    expect(Number(stats.curr_items)).toBe(5000);
  });

  test('only after a call on a frozen server has timed out', async () => {
    const server = await start.server();
    await server.freeze();
    const ended = await runScript(server, (open) => {
      open({ timeoutMs: 200, connectTimeoutMs: 200 })
        .get('key')
        .catch(({ code }) => console.log(code));
    });
    expect(ended).toEqual(cleanly('TIMEOUT'));
  });

  test.each([1, 600_000])('while a dead server is retried every %i ms', async (retryDelayMs) => {
    const server = await start.server();
    await server.kill();
    const main = (open, options) =>
      open(options)
        .get('key')
        .catch(({ code }) => console.log(code));
    expect(await runScript(server, main, { retryDelayMs })).toEqual(cleanly('CONNECTION_FAILURE'));
  });

  test('once the only call on a frozen server is aborted', async () => {
    const server = await start.server();
    await server.freeze();
    const ended = await runScript(server, (open) => {
      open()
        .get('key', { signal: AbortSignal.timeout(50) })
        .catch(({ name }) => console.log(name));
    });
    expect(ended).toEqual(cleanly('TimeoutError'));
  });

  test('when its server has frozen since the last call', async () => {
    const server = await start.server();
    const main = async (open, pid) => {
      const client = open({ protocol: 'binary' });
      await Promise.all([client.set('a', 1), client.set('b', 2), client.increment('a')]);
      process.kill(pid, 'SIGSTOP');
    };
    expect(await runScript(server, main, server.pid)).toEqual(cleanly());
  });

  test('after a call made in beforeExit', async () => {
    const ended = await runScript(await start.server(), (open) => {
      const client = open();
      client.set('key', 'value');
      process.once('beforeExit', async () => console.log(await client.get('key')));
    });
    expect(ended).toEqual(cleanly('value'));
  });
});

describe.each(['running', 'frozen'])('with calls in flight on a %s server', (state) => {
  async function endBy(how) {
    const server = await start.server();
    if (state === 'frozen') await server.freeze();
    const main = (open, how) => {
      const client = open();
      const value = Buffer.alloc(50_000);
      const keepBusy = async (key) => {
        for (;;) await Promise.all([client.set(key, value), client.get(key), client.touch(key, 0)]);
      };
      for (let index = 0; index < 300; index++) keepBusy(`key:${index}`);
      const endings = {
        'at once': () => process.exit(7),
        later: () => setTimeout(() => process.exit(7), 50),
        closing: () => setTimeout(() => process.exit(7, client.close()), 50),
        throw: () => setTimeout(() => Promise.reject(new Error('unhandled')), 50),
        signal: () => setTimeout(() => process.kill(process.pid, 'SIGTERM'), 50),
      };
      endings[how]();
    };
    return runScript(server, main, how);
  }

  test.each(['at once', 'later', 'closing'])('process.exit() %s keeps its code', async (how) => {
    expect(await endBy(how)).toEqual({ ...cleanly(), ended: 7 });
  });

  test('an unhandled error ends the process as usual', async () => {
    expect(await endBy('throw')).toMatchObject({ ended: 1 });
  });

  test('SIGTERM ends the process as usual', async () => {
    expect(await endBy('signal')).toEqual({ ...cleanly(), ended: 'SIGTERM' });
  });
});

test('process.exit() works while results are being delivered', async () => {
  const ended = await runScript(await start.server(), (open) => {
    const client = open();
    for (let index = 0; index < 5000; index++) client.get('key').then(() => process.exit(7));
  });
  expect(ended).toEqual({ ...cleanly(), ended: 7 });
});

test('process.exit() works while connections are authenticating', async () => {
  const server = await start.saslServer();
  // A refused password keeps each client authenticating, again and again.
  const main = (open, sasl) => {
    const calls = Array.from({ length: 16 }, () => open({ sasl, retryDelayMs: 1 }).get('key'));
    Promise.allSettled(calls).then(() => setTimeout(() => process.exit(7), 30));
  };
  const sasl = { ...server.credentials, password: 'mistaken' };
  for (let run = 0; run < 8; run++) {
    expect(await runScript(server, main, sasl)).toEqual({ ...cleanly(), ended: 7 });
  }
});

test("a call made under a test runner's fake timers does not wedge the client", async () => {
  const ended = await runScript(await start.server(), async (open) => {
    process.removeAllListeners('warning');
    const { timers } = require('node:test').mock;
    const client = open();
    timers.enable();
    const storing = client.set('key', 'value');
    timers.reset();
    await storing;
    console.log(await client.get('key'));
  });
  expect(ended).toEqual(cleanly('value'));
});

test('signals that the process handles disturb no call', async () => {
  const ended = await runScript(await start.server(), async (open) => {
    const client = open();
    let signals = 0;
    const signal = () => process.kill(process.pid, 'SIGUSR2');
    process.on('SIGUSR2', () => ++signals < 500 && signal());
    signal();
    await client.set('count', 0);
    let count = 0;
    while (signals < 500) {
      if ((await client.increment('count')) !== ++count) throw new Error('A count was lost');
    }
    console.log((await client.get('count')) === count);
  });
  expect(ended).toEqual(cleanly('true'));
});
