const { once } = require('node:events');
const fs = require('node:fs');
const { inChild } = require('../support/child');
const { useFixtures } = require('./support/fixtures');
const { until } = require('./support/outcomes');

const start = useFixtures();

/** Whether the client's one I/O thread is in the scheduler's state `state`. */
const ioThreadIs = (pid, state) =>
  fs.readdirSync(`/proc/${pid}/task`).some((id) => {
    const status = fs.readFileSync(`/proc/${pid}/task/${id}/stat`, 'latin1');
    return status.includes(`(memcached-io) ${state} `);
  });

/** A close and then a reset, both while the waiting client cannot run, read as a broken pipe. */
async function breakPipe(socket, pid) {
  await until(() => ioThreadIs(pid, 'S'));
  process.kill(pid, 'SIGSTOP');
  await until(() => ioThreadIs(pid, 'T'));
  await once(socket.end(), 'finish');
  await once(socket.resetAndDestroy(), 'close');
  process.kill(pid, 'SIGCONT');
}

// libmemcached aborts when a touch reads an error of the system that it has no code for.
test.each(['text', 'binary'])('a %s touch survives a close that crosses it', async (protocol) => {
  const proxy = await start.proxy(await start.server());
  const breakings = [];
  const fault = ({ client }) => ({
    request: (bytes) => breakings.push(breakPipe(client, Number(/pid:(\d+):/.exec(bytes)[1]))),
  });
  proxy.inject(fault, 'pid:');
  const seen = await inChild(
    async (options) => {
      const { outcomeOf } = require('./test/faults/support/outcomes');
      const client = new (require('memcached-native').Memcached)(options);
      const { code, message } = await outcomeOf(client.touch(`pid:${process.pid}:`, 60));
      return { code, message, later: await client.touch('absent', 60) };
    },
    { servers: proxy.address, protocol, connections: 1, timeoutMs: 20_000 },
  );
  await Promise.all(breakings);
  expect(seen).toEqual({
    code: 'CONNECTION_FAILURE',
    message: expect.stringContaining('Broken pipe'),
    later: false,
  });
});
