const { useServers } = require('../support/servers');
const { runNode } = require('../support/child');
const { configure, isolated, plain } = require('./support');

const servers = useServers();

/** Leaves `h` with callbacks that capture it, a clone, a buffered write and unread results. */
const busyHandle = () => `
  const h = new (require('memcached-native').Handle)(${JSON.stringify(configure(servers, '--BUFFER-REQUESTS'))});
  for (const name of ['GET_FAILURE', 'CLEANUP_FUNCTION', 'USER_DATA']) {
    h.callbackSet(name, () => void console.log(name, h.serverCount()));
  }
  h.clone().set('other', 'v');
  h.set('k', 'v');
  h.mget(['k', 'k']);`;

test('a handle that is dropped is collected with its callbacks, and its connection closes', async () => {
  const outcome = await isolated(
    async ({ Handle, configure, statistic }, servers) => {
      const witness = new Handle(configure(servers));
      const before = statistic(witness, 'curr_connections');
      let cleanups = 0;
      for (const h of Array.from({ length: 50 }, () => new Handle(configure(servers)))) {
        h.callbackSet('CLEANUP_FUNCTION', () => (cleanups += h.serverCount()));
        h.setUserData(h);
        h.get('k');
      }
      const opened = statistic(witness, 'curr_connections') - before;
      // The last one may still be in a register of this function.
      while (statistic(witness, 'curr_connections') > before + 1) {
        globalThis.gc();
        await new Promise((resolve) => setTimeout(resolve, 5));
      }
      return { opened, cleanups };
    },
    servers.map(plain),
    { nodeArgs: ['--expose-gc'] },
  );
  expect(outcome).toEqual({ opened: 50, cleanups: 0 });
});

test.each([
  ['runs out of work', ''],
  ['calls exit', 'process.exit(0);'],
  ['calls exit inside a callback', 'h.fetchExecute([() => process.exit(0)]);'],
])('a process with a busy handle ends quietly when it %s', async (_, ending) => {
  expect(await runNode(['-e', busyHandle() + ending])).toEqual({
    code: 0,
    signal: null,
    stdout: '',
    stderr: '',
  });
});

test('workers with busy handles may end, exit or be terminated in mid-call', async () => {
  const ready = "require('node:worker_threads').parentPort.postMessage('ready');";
  const programs = [
    '',
    'h.fetchExecute([() => process.exit(0)]);',
    `h.fetchExecute([() => { ${ready} for (;;) h.clone().get('k'); }]);`,
    `${ready} for (;;) { h.mget(['k', 'k']); h.fetchResult(); h.get('k'); h.stat(); }`,
  ].map((ending) => busyHandle() + ending);
  const codes = await isolated((_, programs) => {
    const { Worker } = require('node:worker_threads');
    const endings = programs.map((program) => {
      const worker = new Worker(program, { eval: true });
      worker.on('message', () => setTimeout(() => worker.terminate(), 10));
      return new Promise((resolve) => worker.on('exit', resolve));
    });
    return Promise.all(endings);
  }, programs);
  expect(codes).toEqual([0, 0, 1, 1]);
});

test('a handle cannot be passed to another thread', async () => {
  const copied = await isolated(({ Handle }) => {
    const copy = structuredClone(new Handle());
    return [Reflect.ownKeys(copy), copy instanceof Handle];
  });
  expect(copied).toEqual([[], false]);
});
