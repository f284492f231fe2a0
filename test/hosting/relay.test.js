// The relay that carries TLS: who can reach it, what it leaves behind, and where it runs.
const fs = require('node:fs');
const path = require('node:path');
const { native } = require('../../dist/native');
const { useAuthority } = require('../support/certificates');
const { FREED_IS_FREE, inChild, outputOf, root } = require('../support/child');
const { startFaultProxy } = require('../support/fault-proxy');
const { PATIENT, useFixtures } = require('../support/fixtures');
const { freePort, startSaslServer, useServers } = require('../support/servers');

const start = useFixtures();
const authority = useAuthority();
const args = authority.serverArgs();
const servers = useServers(2, { args });
const tls = { ca: authority.ca };
const options = () => ({ ...PATIENT, servers: servers[0].address, tls });

/** The listener of the client that `make` returns. */
function listenerOf(make) {
  const { RelayListener } = native;
  const spy = jest
    .spyOn(native, 'RelayListener')
    .mockImplementation((...given) => new RelayListener(...given));
  const client = make();
  const listener = spy.mock.results[0].value;
  spy.mockRestore();
  return { client, listener };
}

test('it listens on a deleted socket, which only /proc has a path to', async () => {
  const { client, listener } = listenerOf(() => start.client(servers[0].address, { tls }));
  expect(listener).toMatchObject({ host: expect.stringMatching(/^\/proc\/self\/fd\//), port: 0 });
  expect(fs.readlinkSync(listener.host)).toMatch(/ \(deleted\)$/);
  expect(await client.get('absent')).toBeUndefined();
});

test("it takes a loopback port if the system's send buffers are too small", () => {
  const listener = new native.RelayListener([start.folder()], 2 ** 31 - 1);
  listener.close();
  expect(listener.host).toBe('127.0.0.1');
});

test('its loopback port, which sasl needs, serves no other process', async () => {
  const server = start.adopt(await startSaslServer({ args }));
  const sasl = server.credentials;
  const { client, listener } = listenerOf(() => start.client(server.address, { tls, sasl }));
  await client.set('k', 1);
  const answered = await inChild((port) => {
    const binaryVersion = Buffer.alloc(24).fill(Buffer.of(0x80, 0x0b), 0, 2);
    const socket = require('node:net').connect(port, '127.0.0.1');
    socket.on('error', () => {}).write(binaryVersion);
    return new Promise((resolve) => {
      socket.on('data', () => socket.destroy()).on('close', () => resolve(socket.bytesRead));
    });
  }, listener.port);
  expect(answered).toBe(0);
  expect(await client.get('k')).toBe(1);
});

test('it leaves no file, outlives its temporary folder, and lets an idle process exit', async () => {
  const seen = await inChild(
    async (options) => {
      const fs = require('node:fs');
      const { Memcached } = require('memcached-native');
      const first = new Memcached(options);
      const files = fs.readdirSync(process.env.TMPDIR);
      fs.rmdirSync(process.env.TMPDIR);
      await first.set('k', 'kept');
      return [files, await new Memcached(options).get('k')];
    },
    options(),
    { env: { TMPDIR: start.folder() } },
  );
  expect(seen).toEqual([[], 'kept']);
});

test('it works in worker threads, which may end or be terminated with calls pending', async () => {
  const results = await inChild(async (options) => {
    const { once } = require('node:events');
    const { Worker } = require('node:worker_threads');
    const program = `
      const { parentPort, workerData: { options, busy } } = require('node:worker_threads');
      const mc = new (require('memcached-native').Memcached)(options);
      mc.set('w', 7).then(async () => {
        parentPort.postMessage(await mc.get('w'));
        while (busy) await mc.get('w');
      });`;
    const run = async (busy) => {
      const worker = new Worker(program, { eval: true, workerData: { options, busy } });
      const exit = once(worker, 'exit');
      const [value] = await once(worker, 'message');
      if (busy) await worker.terminate();
      return [value, ...(await exit)];
    };
    return Promise.all([run(false), run(true)]);
  }, options());
  expect(results).toEqual([
    [7, 0],
    [7, 1],
  ]);
});

test('a worker that ends before the relay has started leaves no descriptor', async () => {
  const left = await inChild(async (workerData) => {
    const { once } = require('node:events');
    const { Worker } = require('node:worker_threads');
    const { descriptors } = require('./test/faults/support/usage');
    const program = `
      const { workerData } = require('node:worker_threads');
      new (require('memcached-native').Memcached)(workerData);
      process.exit();`;
    const run = () => once(new Worker(program, { eval: true, workerData }), 'exit');
    await run();
    const before = descriptors();
    await run();
    return descriptors() - before;
  }, options());
  expect(left).toBe(0);
});

test('it works from a minified bundle that keeps names', async () => {
  const folder = start.folder();
  const [input, file] = ['app.js', 'bundle.js'].map((name) => path.join(folder, name));
  fs.writeFileSync(
    input,
    `const { Memcached } = require(${JSON.stringify(path.join(root, 'dist'))});
    const mc = new Memcached(${JSON.stringify(options())});
    mc.set('b', 'bundled').then(() => mc.get('b')).then(console.log);`,
  );
  await inChild(
    async ({ input, file }) => {
      const { build } = await import('rolldown');
      const output = { file, format: 'cjs', minify: true, keepNames: true };
      const external = /\.node$/;
      await build({ input, output, external, platform: 'node', logLevel: 'silent' });
    },
    { input, file },
    // A sanitizer preloaded for the addon has no business in the bundler.
    { env: { LD_PRELOAD: undefined } },
  );
  expect(await outputOf([file], { cwd: folder })).toBe('bundled\n');
});

test('a slow reader does not make memory grow', async () => {
  const grownMiB = await inChild(
    async (options) => {
      const { Memcached, rawCodec } = require('memcached-native');
      const { setImmediate: turn } = require('node:timers/promises');
      const mc = new Memcached({ ...options, codec: rawCodec() });
      const keys = Array.from({ length: 20 }, (_, i) => `large${i}`);
      for (const key of keys) await mc.set(key, Buffer.alloc(900_000));
      await mc.getMany(keys);
      const before = process.memoryUsage.rss();
      // Each get is on its own turn of each key, so that none can share another's reply.
      for (let i = 0; i < 600; i++) {
        mc.touch(keys[i % 20], 0).catch(() => {});
        mc.get(keys[i % 20]).catch(() => {});
      }
      await turn();
      require('./test/support/block').block(2000);
      const grown = (process.memoryUsage.rss() - before) / 2 ** 20;
      await mc.close({ timeoutMs: 0 });
      return grown;
    },
    options(),
    { env: FREED_IS_FREE },
  );
  // The replies come to 515 MiB.
  expect(grownMiB).toBeLessThan(150);
});

test('it works under fake timers that also stop process.nextTick', async () => {
  const value = await inChild(async (options) => {
    const clock = require('sinon').useFakeTimers();
    const { Memcached } = require('memcached-native');
    const mc = new Memcached({
      ...options,
      servers: () => options.servers,
      tls: () => options.tls,
    });
    await mc.set('f', 'real');
    return mc.get('f').finally(() => clock.restore());
  }, options());
  expect(value).toBe('real');
});

// These mostly wait, each in a process of its own.
describe('over time', () => {
  test.concurrent('closed and dropped clients leave no thread and no descriptor', async () => {
    const codes = await inChild(
      async ({ dead, ...options }) => {
        const fs = require('node:fs');
        const { Memcached } = require('memcached-native');
        const { outcomeOf } = require('./test/support/outcomes');
        const { until } = require('./test/support/waiting');
        const count = () =>
          ['fd', 'task'].map((kind) => fs.readdirSync(`/proc/self/${kind}`).length);
        // Node opens a spare descriptor with its first stream, and starts its pool with its first job.
        await fs.promises.writeFile('/dev/null', '');
        process.stdout.write('');
        const before = count();
        const use = async (close) => {
          const mc = new Memcached({ ...options, tls: () => mc && options.tls });
          await mc.get('k');
          if (close) await mc.close();
        };
        await Promise.all([true, true, false, false].map(use));
        // An error's stack holds the objects that were at work when it was made.
        const fail = async (more) =>
          (await outcomeOf(new Memcached({ ...options, ...more }).get('k'))).code;
        const codes = await Promise.all([
          fail({ servers: dead }),
          fail({ tls: true }),
          fail({ tls: { ...options.tls, checkServerIdentity: () => new Error('No') } }),
          fail({ tls: () => Promise.reject(new Error('No')) }),
          fail({ servers: `cluster+${dead}` }),
        ]);
        await until(() => (globalThis.gc(), count().every((now, i) => now <= before[i])));
        return codes;
      },
      { ...options(), dead: `127.0.0.1:${await freePort()}` },
      { nodeArgs: ['--expose-gc'] },
    );
    expect(codes).toEqual(['CONNECTION_FAILURE', ...Array(3).fill('TLS_FAILURE'), 'NO_SERVERS']);
  });

  test.concurrent(
    'a connection whose write has stalled ends once another replaces it',
    async () => {
      const proxy = await startFaultProxy(servers[0]);
      proxy.inject(({ client, server }) => ({
        request: (bytes) => (client.bytesRead > 100_000 ? client.pause() : server.write(bytes)),
      }));
      const code = await inChild(
        async (options) => {
          const { descriptors } = require('./test/faults/support/usage');
          const { onceServed, outcomeOf } = require('./test/support/outcomes');
          const { until } = require('./test/support/waiting');
          const mc = new (require('memcached-native').Memcached)(options);
          const read = () => onceServed(() => mc.get('absent'));
          await read();
          const before = descriptors();
          // More than the kernel's buffers hold.
          const { code } = await outcomeOf(mc.set('large', Buffer.alloc(32 * 2 ** 20)));
          await until(() => read().then(() => descriptors() <= before));
          return code;
        },
        { ...options(), servers: proxy.address, timeoutMs: 1000, connectTimeoutMs: 1000 },
      ).finally(() => proxy.stop());
      expect(code).toBe('TIMEOUT');
    },
  );

  test.concurrent('a blocked event loop is not taken for a silent server', async () => {
    const seen = await inChild(
      async ({ other, ...options }) => {
        const { Memcached } = require('memcached-native');
        const { setImmediate: turn } = require('node:timers/promises');
        const { onceServed } = require('./test/support/outcomes');
        const timeouts = { timeoutMs: 1500, connectTimeoutMs: 1500 };
        const tls = async () => ({ ...options.tls, checkServerIdentity() {} });
        const used = new Memcached({ ...options, ...timeouts, tls });
        await onceServed(() => used.get('absent'));
        const onOpenConnection = used.get('absent');
        used.setServers(other);
        const onNewConnection = used.get('absent');
        const fresh = new Memcached({ ...options, ...timeouts, tls: async () => options.tls });
        const calls = [onOpenConnection, onNewConnection, fresh.get('absent')];
        await turn();
        require('./test/support/block').block(3500);
        return (await Promise.allSettled(calls)).map(({ reason }) => reason?.message ?? 'served');
      },
      { ...options(), other: servers[1].address },
    );
    expect(seen).toEqual(['served', 'served', 'served']);
  });

  test.concurrent('if its thread ends, another takes over', async () => {
    const value = await inChild(async (options) => {
      const { onceServed } = require('./test/support/outcomes');
      const started = require('node:events').once(process, 'worker');
      const mc = new (require('memcached-native').Memcached)({ ...options, timeoutMs: 2000 });
      await onceServed(() => mc.set('t', 'again'));
      await (await started)[0].terminate();
      return onceServed(() => mc.get('t'));
    }, options());
    expect(value).toBe('again');
  });
});
