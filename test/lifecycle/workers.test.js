const { useFixtures } = require('../support/fixtures');
const { cleanly, runScript } = require('./script');

/* global inWorker -- runScript provides it to the program */

const start = useFixtures();

test('worker threads each use a client of their own, and end by themselves', async () => {
  const ended = await runScript(await start.server(), async (open) => {
    const { once } = require('node:events');
    const count = async (open, name) => {
      const client = open({ namespace: `${name}:` });
      const keys = Array.from({ length: 500 }, (_, index) => `key:${index}`);
      await client.setMany(keys.map((key) => [key, name + key]));
      for (const [key, value] of await client.getMany(keys)) {
        if (value !== name + key) throw new Error(`${name} read ${value} from ${key}`);
      }
      const shared = open();
      await Promise.all(keys.map(() => shared.increment('total')));
      if (name % 2) await Promise.all([client.close(), shared.close()]);
    };
    const client = open();
    await client.set('total', 0);
    const exits = await Promise.all(
      [1, 2, 3, 4].map((name) => once(inWorker(count, name), 'exit')),
    );
    console.log(String(exits), await client.get('total'));
  });
  expect(ended).toEqual(cleanly('0,0,0,0 2000'));
});

describe.each(['running', 'frozen'])('with calls in flight on a %s server', (state) => {
  async function endWorkers(open, { how, count }) {
    const keepBusy = (open, { how, afterMs }) => {
      const { parentPort } = require('node:worker_threads');
      const client = open();
      const value = Buffer.alloc(20_000);
      const loop = async (key) => {
        for (;;) await Promise.all([client.set(key, value), client.get(key), client.touch(key, 0)]);
      };
      for (let index = 0; index < 200; index++) loop(`key:${index}`);
      const end = () => {
        if (how === 'throw') throw new Error('unhandled');
        if (how === 'exit') process.exit(1);
        parentPort.postMessage('busy');
      };
      if (afterMs === 0) end();
      else setTimeout(end, afterMs);
    };
    const codes = new Set();
    // The addon is loaded by workers alone, so it is also torn down and set up again each time.
    for (let round = 0; round < count; round++) {
      const worker = inWorker(keepBusy, { how, afterMs: round * 5 });
      worker.on('error', () => {});
      worker.on('message', () => (how === 'parent exit' ? process.exit(7) : worker.terminate()));
      codes.add(await new Promise((resolve) => worker.on('exit', resolve)));
    }
    console.log(`exit code ${[...codes]}`);
  }

  async function run(how, count) {
    const server = await start.server();
    if (state === 'frozen') await server.freeze();
    return runScript(server, endWorkers, { how, count });
  }

  test('worker.terminate() ends the worker without waiting for them', async () => {
    expect(await run('terminate', 6)).toEqual(cleanly('exit code 1'));
  });

  test.each(['exit', 'throw'])("the worker's own %s ends it alone", async (how) => {
    expect(await run(how, 2)).toEqual(cleanly('exit code 1'));
  });

  test("the main thread's process.exit() ends the worker too", async () => {
    expect(await run('parent exit', 1)).toEqual({ ...cleanly(), ended: 7 });
  });
});

test("a terminated worker leaves no thread or socket, and spares the others' clients", async () => {
  const server = await start.server();
  const main = async (open, pid) => {
    const { once } = require('node:events');
    const { descriptors, threads } = require('./test/faults/support/usage');
    const { until } = require('./test/support/waiting');
    const client = open({ protocol: 'text', connections: 1 });
    await client.set('key', 'value');
    await once(
      inWorker(() => {}),
      'exit',
    );
    const before = { threads: threads(), descriptors: descriptors() };
    const worker = inWorker(async (open, pid) => {
      const client = open();
      await client.get('key');
      process.kill(pid, 'SIGSTOP');
      for (let index = 0; index < 500; index++) client.touch(`key:${index}`, 0);
      setTimeout(() => require('node:worker_threads').parentPort.postMessage('waiting'), 20);
    }, pid);
    await once(worker, 'message');
    const read = client.get('key');
    await worker.terminate();
    process.kill(pid, 'SIGCONT');
    console.log(await read);
    await until(() => threads() <= before.threads && descriptors() <= before.descriptors);
  };
  expect(await runScript(server, main, server.pid)).toEqual(cleanly('value'));
});
