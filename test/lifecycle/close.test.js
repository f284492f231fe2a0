const { useFixtures } = require('../support/fixtures');
const { cleanly, runScript } = require('./script');

const start = useFixtures();

describe('close resolves, and the process ends', () => {
  test('on a client that was never used, however often it is called', async () => {
    const ended = await runScript(await start.server(), async (open) => {
      const client = open();
      await Promise.all([client.close(), client.close(), client[Symbol.asyncDispose]()]);
      console.log(await client.close());
    });
    expect(ended).toEqual(cleanly('undefined'));
  });

  test.each(['running', 'frozen'])('on an idle client of a %s server', async (state) => {
    const server = await start.server();
    const main = async (open, { state, pid }) => {
      const { descriptors, threads } = require('./test/faults/support/usage');
      const { times } = require('./test/support/lists');
      const { until } = require('./test/support/waiting');
      console.log('opening');
      const before = { threads: threads(), descriptors: descriptors() };
      const client = open({ protocol: 'binary' });
      await Promise.all(times(300, (key) => client[key % 2 ? 'add' : 'set'](String(key), 1)));
      if (state === 'frozen') process.kill(pid, 'SIGSTOP');
      await client.close();
      // Sooner than idle threads would end by themselves.
      await until(() => threads() <= before.threads && descriptors() <= before.descriptors, 4000);
      console.log('released');
    };
    const ended = await runScript(server, main, { state, pid: server.pid });
    expect(ended).toEqual(cleanly('opening', 'released'));
  });

  test('after every accepted call has been answered', async () => {
    const ended = await runScript(await start.server(), async (open) => {
      const client = open();
      let stored = 0;
      for (let index = 0; index < 5000; index++) client.set(`key:${index}`, 1).then(() => stored++);
      await Promise.all([client.close(), client.close()].map((closing) => closing.then(report)));
      function report() {
        console.log(stored);
      }
    });
    expect(ended).toEqual(cleanly('5000', '5000'));
  });

  test('after accepted calls of several commands have finished', async () => {
    const ended = await runScript(await start.server(), async (open) => {
      const { setTimeout: delay } = require('node:timers/promises');
      const client = open({ readThrough: () => delay(30, { value: 'loaded' }) });
      client.increment('count', 1, { initial: 5 }).then(console.log);
      client.get('key').then(console.log);
      client.update('list', () => delay(60, 'updated'), { ttl: 0 }).then(console.log);
      await client.close();
      console.log('closed');
    });
    expect({ ...ended, printed: [new Set(ended.printed.slice(0, 3)), ended.printed[3]] }).toEqual(
      cleanly(new Set(['5', 'loaded', 'updated']), 'closed'),
    );
  });

  test('after calls on a frozen server have timed out', async () => {
    const server = await start.server();
    await server.freeze();
    const ended = await runScript(server, async (open) => {
      const client = open({ timeoutMs: 200, connectTimeoutMs: 200 });
      client.get('key').catch(({ code }) => console.log(code));
      await client.close();
      console.log('closed');
    });
    expect(ended).toEqual(cleanly('TIMEOUT', 'closed'));
  });

  test('at its own timeout, rejecting what a frozen server still owes', async () => {
    const server = await start.server();
    await server.freeze();
    const ended = await runScript(server, async (open) => {
      const { times } = require('./test/support/lists');
      const { codesOf } = require('./test/support/outcomes');
      const client = open();
      let settled = 0;
      const calls = times(2000, (key) => client[key % 2 ? 'add' : 'set'](String(key), 1));
      for (const call of calls) call.catch(() => settled++);
      await client.close({ timeoutMs: 50 });
      console.log(settled, String(await codesOf(calls)));
    });
    expect(ended).toEqual(cleanly('2000 CLOSED'));
  });

  test('at its own timeout, though an update function never returns', async () => {
    const ended = await runScript(await start.server(), async (open) => {
      const client = open();
      await new Promise((called) => {
        const forever = () => new Promise(() => called());
        client.update('key', forever, { ttl: 0 }).catch(() => {});
      });
      await client.close({ timeoutMs: 50 });
      console.log('closed');
    });
    expect(ended).toEqual(cleanly('closed'));
  });

  test('while a server is down, from inside the serverDown listener', async () => {
    const server = await start.server();
    await server.kill();
    const ended = await runScript(server, async (open) => {
      const client = open({ retryDelayMs: 600_000 });
      const closed = new Promise((resolve) =>
        client.on('serverDown', () => resolve(client.close())),
      );
      await client.get('key').catch(({ code }) => console.log(code));
      await closed;
      console.log('closed');
    });
    expect(ended).toEqual(cleanly('CONNECTION_FAILURE', 'closed'));
  });

  test('when the server is killed while it waits', async () => {
    const server = await start.server();
    await server.freeze();
    const main = async (open, pid) => {
      const client = open();
      client.add('key', 1).catch(({ code }) => console.log(code));
      setTimeout(() => process.kill(pid, 'SIGKILL'), 50);
      await client.close();
      console.log('closed');
    };
    expect(await runScript(server, main, server.pid)).toEqual(
      cleanly('CONNECTION_FAILURE', 'closed'),
    );
  });

  test('with a stream left half read, which then fails instead of ending short', async () => {
    const ended = await runScript(await start.server(), async (open) => {
      const { times } = require('./test/support/lists');
      const { outcomeOf } = require('./test/support/outcomes');
      const client = open();
      const keys = times(20_000, String);
      await client.setMany(keys.map((key) => [key, 1]));
      const items = client.stream(keys)[Symbol.asyncIterator]();
      await items.next();
      await client.close();
      const drain = async () => (await items.next()).done || drain();
      console.log((await outcomeOf(drain())).code);
    });
    expect(ended).toEqual(cleanly('CLOSED'));
  });
});

test.each(['closing', 'closed'])('a %s client rejects every kind of call', async (state) => {
  const main = async (open, state) => {
    const { tryEveryCall } = require('./test/faults/support/calls');
    const client = open();
    const view = client.withNamespace('view:');
    const accepted = client.set('key', 1);
    const closing = client.close();
    if (state === 'closed') await closing;
    const outcomes = await Promise.all([client, view].map(tryEveryCall));
    console.log(String([...new Set(outcomes.flatMap(Object.values).map(({ code }) => code))]));
    await accepted;
  };
  expect(await runScript(await start.server(), main, state)).toEqual(cleanly('CLOSED'));
});
