const fs = require('node:fs');
const path = require('node:path');
const { inChild, runNode } = require('../support/child');
const { useFixtures } = require('../support/fixtures');
const { usePreload } = require('../support/preload');

const start = useFixtures();
const resolver = usePreload(require.resolve('./support/resolver.c'));
let env;

beforeAll(() => {
  env = { ...resolver.env, RESOLVER_ANSWER: path.join(resolver.folder, 'answer') };
});

const answer = (port) => fs.writeFileSync(env.RESOLVER_ANSWER, String(port));

test.each(['SIGKILL', 'SIGSTOP'])('a name is looked up again after a %s', async (signal) => {
  const [old, replacement] = await start.servers(2);
  await start.client(old).set('who', 'old');
  await start.client(replacement).set('who', 'replacement');
  answer(old.port);
  const seen = await inChild(
    async ({ pid, signal, from, to }) => {
      const { Memcached } = require('memcached-native');
      const { onceServed } = require('./test/support/outcomes');
      const { until } = require('./test/support/waiting');
      const servers = `localhost:${from}`;
      const client = new Memcached({ servers, timeoutMs: 300, retryDelayMs: 10 });
      const who = () => onceServed(() => client.get('who'));
      const before = await who();
      require('node:fs').writeFileSync(process.env.RESOLVER_ANSWER, String(to));
      process.kill(pid, signal);
      await until(async () => (await who()) !== before);
      return [before, await who()];
    },
    { pid: old.pid, signal, from: old.port, to: replacement.port },
    { env },
  );
  expect(seen).toEqual(['old', 'replacement']);
});

test('an unknown name fails with HOST_LOOKUP_FAILURE, and works once it is known', async () => {
  const { port } = await start.server();
  fs.rmSync(env.RESOLVER_ANSWER, { force: true });
  const seen = await inChild(
    async (port) => {
      const { Memcached } = require('memcached-native');
      const { onceServed, outcomeOf } = require('./test/support/outcomes');
      const servers = `localhost:${port}`;
      const client = new Memcached({ servers, connectTimeoutMs: 20_000, retryDelayMs: 10 });
      const unknown = await outcomeOf(client.get('key'));
      require('node:fs').writeFileSync(process.env.RESOLVER_ANSWER, String(port));
      return { unknown, known: await onceServed(() => client.exists('key')) };
    },
    port,
    { env },
  );
  expect(seen).toEqual({
    unknown: expect.objectContaining({ code: 'HOST_LOOKUP_FAILURE', server: `localhost:${port}` }),
    known: false,
  });
});

describe('a lookup that hangs', () => {
  test('blocks neither the event loop nor the call, which fails', async () => {
    const { port } = await start.server();
    answer('');
    const seen = await inChild(
      async (port) => {
        const { Memcached } = require('memcached-native');
        const { onceServed, outcomeOf } = require('./test/support/outcomes');
        const timeouts = { timeoutMs: 200, connectTimeoutMs: 200, retryDelayMs: 10 };
        const client = new Memcached({ servers: `localhost:${port}`, ...timeouts });
        const { code } = await outcomeOf(client.get('key'));
        require('node:fs').writeFileSync(process.env.RESOLVER_ANSWER, String(port));
        return { code, later: await onceServed(() => client.exists('key')) };
      },
      port,
      { env, timeoutMs: 20_000 },
    );
    expect(seen).toEqual({ code: 'HOST_LOOKUP_FAILURE', later: false });
  });

  test.each([
    ['close', 'client.close({ timeoutMs: 10 })'],
    ['process.exit', 'process.exit(0)'],
  ])('does not hold up %s', async (_, ending) => {
    const { port } = await start.server();
    answer('');
    const program = `
      const client = new (require('memcached-native').Memcached)('localhost:${port}');
      client.get('key').catch(() => {});
      setTimeout(() => ${ending}, 100);`;
    const { code, stderr } = await runNode(['-e', program], { env, timeoutMs: 20_000 });
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  });
});
