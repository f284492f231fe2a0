const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const os = require('node:os');
const path = require('node:path');
const { Memcached } = require('memcached-native');
const { startServer } = require('memcached-native/testing');
const { inChild, root } = require('../support/child');
const { freePort } = require('../support/servers');

const opened = [];
afterEach(async () => {
  jest.useRealTimers();
  for (const each of opened.splice(0).reverse()) await each[Symbol.asyncDispose]();
});

async function start(options) {
  const server = await startServer(options);
  const mc = new Memcached({ servers: server.address, timeoutMs: 30_000 });
  opened.push(server, mc);
  return { server, mc };
}

test('each server is real, empty and its own', async () => {
  const [a, b] = await Promise.all([start(), start()]);
  expect(a.server.address).toBe(`127.0.0.1:${a.server.port}`);
  await a.mc.set('k', 'v');
  expect([await a.mc.get('k'), await b.mc.get('k')]).toEqual(['v', undefined]);
});

test('it listens on loopback alone, and takes more arguments', async () => {
  const { server, mc } = await start({ args: ['-I', '2m', '--disable-cas'] });
  expect((await mc.stats('settings')).get(server.address)).toMatchObject({
    inter: '127.0.0.1',
    udpport: '0',
    item_size_max: '2097152',
    cas_enabled: 'no',
  });
});

test.each(['stop', Symbol.asyncDispose])('%s frees the port, and may be repeated', async (end) => {
  // A port that the system chose could go to another process between the two servers.
  const { server, mc } = await start({ port: await freePort() });
  await mc.set('k', 'v');
  await Promise.all([server[end](), server[end]()]);
  await server[end]();
  const again = await start({ port: String(server.port) });
  expect(again.server.address).toBe(server.address);
  expect(await again.mc.get('k')).toBeUndefined();
});

describe('a server that cannot start says why', () => {
  test('a port in use', async () => {
    const listener = net.createServer().listen(0, '127.0.0.1');
    opened.push(listener);
    await once(listener, 'listening');
    await expect(startServer({ port: listener.address().port })).rejects.toMatchObject({
      code: 'FAILURE',
      message: expect.stringMatching(/did not start.*in use/s),
    });
  });

  test('an argument that memcached refuses, in a process with nothing else to do', async () => {
    const message = await inChild(() =>
      require('memcached-native/testing')
        .startServer({ args: ['--no-such-option'] })
        .catch((error) => error.message),
    );
    expect(message).toMatch(/did not start.*no-such-option/s);
  });

  test('even if Node.js learns of its end before it reads its output', async () => {
    const message = await inChild(() => {
      const fs = require('node:fs');
      const { startServer } = require('memcached-native/testing');
      const children = [];
      require('node:diagnostics_channel').subscribe('child_process', (started) =>
        children.push(started.process),
      );
      const hasEnded = ({ pid }) => fs.readFileSync(`/proc/${pid}/stat`, 'latin1').includes(') Z ');
      const blockUntilChildrenEnd = () => {
        while (!children.every(hasEnded));
      };
      // One turn of the loop reads this child's output, and then reaps every child that has ended.
      const other = require('node:child_process').spawn('echo');
      blockUntilChildrenEnd();
      return new Promise((resolve) =>
        other.stdout.once('data', () => {
          resolve(startServer({ args: ['--no-such-option'] }).catch((error) => error.message));
          blockUntilChildrenEnd();
        }),
      );
    });
    expect(message).toMatch(/did not start.*no-such-option/s);
  });

  test('no memcached, and no way to unpack one', async () => {
    const copy = fs.mkdtempSync(path.join(os.tmpdir(), 'memcached-native-bare-'));
    opened.push({ [Symbol.asyncDispose]: () => fs.promises.rm(copy, { recursive: true }) });
    for (const folder of ['deps', 'dist']) {
      fs.cpSync(path.join(root, folder), path.join(copy, folder), { recursive: true });
    }
    const env = { PATH: copy, XDG_CACHE_HOME: copy, MEMCACHED_NATIVE_DEPS: 'unpack' };
    const failure = await inChild(
      () =>
        require('./dist/testing')
          .startServer()
          .catch(({ name, message }) => ({ name, message })),
      undefined,
      { cwd: copy, env },
    );
    expect(failure.name).toBe('MemcachedError');
    expect(failure.message).toMatch(/not found[^]+Install it with:\n.* memcached$/m);
  });
});

test.each([
  [null, /must be an object/],
  [{ prot: 1 }, /Unknown option 'prot'/],
  [{ port: 0 }, /port must be a whole number from 1 to 65535/],
  [{ args: '-m 8' }, /args must be an array/],
  [{ args: ['-m', 8] }, /must be a string/],
  [{ args: ['a\0'] }, /without NUL/],
  // With `-V`, a memcached that got these would print its version and end.
  ...['-d', '-vd', '--dae', '-l', '--listen=', '-p', '--port', '-U', '-s'].map((arg) => [
    { args: ['-V', arg] },
    /stays on its loopback port/,
  ]),
])('the options %j are refused', async (options, message) => {
  await expect(startServer(options)).rejects.toMatchObject({
    code: 'INVALID_ARGUMENTS',
    message: expect.stringMatching(message),
  });
});

describe('under fake timers', () => {
  test("jest's", async () => {
    jest.useFakeTimers();
    const { server, mc } = await start();
    await mc.set('k', 'v');
    expect(await mc.get('k')).toBe('v');
    await server.stop();
    expect(jest.getTimerCount()).toBe(0);
  });

  test('that replace the timers modules and nextTick before the package loads', async () => {
    const outcome = await inChild(async () => {
      const clock = require('@sinonjs/fake-timers').install();
      const { startServer } = require('memcached-native/testing');
      const server = await startServer();
      const refusal = await startServer({ port: server.port }).catch((error) => error.message);
      await server.stop();
      clock.runMicrotasks();
      clock.uninstall();
      return refusal;
    });
    expect(outcome).toMatch(/in use/);
  });
});
