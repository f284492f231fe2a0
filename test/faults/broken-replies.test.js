const { inChild } = require('../support/child');
const { WIRE_PROTOCOLS } = require('../support/protocols');
const { useServers } = require('../support/servers');

const servers = useServers();

describe.each(WIRE_PROTOCOLS)('with protocol %s, every kind of call', (protocol) => {
  const complaintsFrom = (main, input) => inChild(main, { server: servers[0], protocol, ...input });

  test('gives its result when the reply is split at every byte', async () => {
    const complaints = await complaintsFrom((options) => {
      const { faults } = require('./test/support/fault-proxy');
      return require('./test/faults/support/trial').forEachCall(options, async (trial) => {
        // The statistics run to kilobytes; a prime stride still cuts each part of a line.
        const size = trial.name === 'stats' ? 23 : 1;
        const outcome = await trial.run(() => faults.drip(size, 1), 'split', { paced: true });
        if (!outcome.right || !outcome.struck) outcome.reject();
      });
    });
    expect(complaints).toEqual([]);
  });

  test.each(['close', 'reset'])('fails when a %s cuts the reply at any byte', async (ending) => {
    const complaints = await complaintsFrom(
      ({ ending, ...options }) => {
        const { faults } = require('./test/support/fault-proxy');
        return require('./test/faults/support/trial').forEachCall(options, async (trial) => {
          const stride = ending === 'close' ? 1 : 7;
          for (let length = 0; ; length += length < 80 ? stride : 397) {
            const outcome = await trial.run(() => faults.cutOff(length, ending), `${length} bytes`);
            // A hit that arrived whole is true even if the end of the reply is lost.
            const wholeHit = ['read', 'update'].includes(trial.call.kind) && outcome.right;
            if (!outcome.struck) return outcome.right && length > 0 ? undefined : outcome.reject();
            if (!outcome.failed && !wholeHit) outcome.reject();
          }
        });
      },
      { ending },
    );
    expect(complaints).toEqual([]);
  });

  test('fails when the reply stops part of the way, or comes late', async () => {
    const complaints = await complaintsFrom(
      (options) => {
        const { faults } = require('./test/support/fault-proxy');
        return require('./test/faults/support/trial').forEachCall(options, async (trial) => {
          const late = await trial.run(faults.late, 'late');
          if (late.code !== 'TIMEOUT') late.reject();
          // 30 bytes is inside the value of a hit, in both protocols.
          const length = trial.call.kind === 'read' ? 30 : 3;
          const stopped = await trial.run(() => faults.cutOff(length, 'silence'), 'stopped');
          if (stopped.code !== 'TIMEOUT') stopped.reject();
        });
      },
      { timeoutMs: 200 },
    );
    expect(complaints).toEqual([]);
  });
});

test.each(WIRE_PROTOCOLS)(
  'with protocol %s, each call of a batch cut anywhere is right or fails',
  async (protocol) => {
    const { wrong, failures } = await inChild(
      async ({ server, protocol }) => {
        const { Memcached } = require('memcached-native');
        const { faults, startFaultProxy } = require('./test/support/fault-proxy');
        const { times } = require('./test/support/lists');
        const { onceServed, outcomeOf } = require('./test/support/outcomes');
        const proxy = await startFaultProxy(server);
        const options = { protocol, timeoutMs: 20_000, connectTimeoutMs: 20_000, retryDelayMs: 1 };
        const client = new Memcached({ servers: proxy.address, connections: 1, ...options });
        const keys = times(8, (index) => `batch:${index}`);
        const present = [keys[1], keys[2], keys[5]];
        const truths = {
          get: (key) => (present.includes(key) ? key : undefined),
          delete: (key) => present.includes(key),
        };
        const seen = { wrong: [], failures: 0 };
        for (const [verb, truth] of Object.entries(truths)) {
          for (let length = 0, struck = true; struck; length++) {
            await onceServed(() => client.setMany(present.map((key) => [key, key])));
            proxy.inject(faults.cutOff(length, 'close'), 'batch:');
            const outcomes = await Promise.all(keys.map((key) => outcomeOf(client[verb](key))));
            struck = proxy.strikes > 0;
            proxy.heal();
            outcomes.forEach(({ code, value }, index) => {
              if (code) seen.failures++;
              else if (value !== truth(keys[index])) seen.wrong.push([verb, length, index, value]);
            });
          }
        }
        await proxy.stop();
        return seen;
      },
      { server: servers[0], protocol },
    );
    expect(wrong).toEqual([]);
    expect(failures).toBeGreaterThan(100);
  },
);
