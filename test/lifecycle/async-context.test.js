const { useFixtures } = require('../support/fixtures');
const { cleanly, runScript } = require('./script');

const start = useFixtures();

test.each(['running', 'dead'])('each call on a %s server keeps its own context', async (state) => {
  const server = await start.server();
  if (state === 'dead') await server.kill();
  const ended = await runScript(server, async (open) => {
    const { calls } = require('./test/faults/support/calls');
    const storage = new (require('node:async_hooks').AsyncLocalStorage)();
    const client = open();
    const lost = [];
    // All in one tick, so that the calls of different contexts share batches.
    const checks = Object.entries(calls).map(([name, { run }]) =>
      storage.run(name, async () => {
        const check = () => storage.getStore() === name || lost.push(name);
        await run(client, name).then(check, check);
        check();
      }),
    );
    await Promise.all(checks);
    console.log(JSON.stringify(lost));
  });
  expect(ended).toEqual(cleanly('[]'));
});

test("hooks and update functions run in their caller's context", async () => {
  const ended = await runScript(await start.server(), async (open) => {
    const storage = new (require('node:async_hooks').AsyncLocalStorage)();
    const seen = [];
    const note = (key) => void seen.push(storage.getStore() === key);
    const client = open({ readThrough: note, onDelete: note });
    const request = async (key) => {
      await client.get(key);
      await client.getMany([key]);
      await client.update(key, () => note(key) ?? 1, { ttl: 0 });
      await client.delete(key);
    };
    await Promise.all(['a', 'b', 'c'].map((key) => storage.run(key, request, key)));
    console.log(seen.length, seen.every(Boolean));
  });
  expect(ended).toEqual(cleanly('12 true'));
});

test('an event does not run in the context of the request that first used the client', async () => {
  const server = await start.server();
  const main = async (open, pid) => {
    const storage = new (require('node:async_hooks').AsyncLocalStorage)();
    const client = open();
    client.on('serverDown', () => console.log(storage.getStore() === 'first request'));
    await storage.run('first request', () => client.get('key'));
    process.kill(pid, 'SIGKILL');
    for (let failed = false; !failed;) await client.get('key').catch(() => (failed = true));
  };
  expect(await runScript(server, main, server.pid)).toEqual(cleanly('false'));
});
