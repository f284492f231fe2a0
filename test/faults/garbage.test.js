const { inChild } = require('../support/child');
const { WIRE_PROTOCOLS } = require('../support/protocols');
const { useServers } = require('../support/servers');

const servers = useServers();

/** Answers every kind of call with each reply of a group. No server sees it, so each must fail. */
function answerWith({ group, ...options }) {
  const { faults } = require('./test/support/fault-proxy');
  const replies = require('./test/faults/support/garbage')[group];
  return require('./test/faults/support/trial').forEachCall(options, async (trial) => {
    for (const [label, entry] of Object.entries(replies)) {
      const { reply = entry, answers = [] } = entry;
      if (answers.includes(trial.call.kind)) continue;
      const fault = (key) => faults.answer((binary) => reply(key)[binary ? 'binary' : 'text']);
      const outcome = await trial.run(fault, label);
      if (!outcome.struck || !outcome.failed) outcome.reject();
    }
  });
}

describe.each(WIRE_PROTOCOLS)(
  'with protocol %s, every kind of call fails and the next works',
  (protocol) => {
    test.each([
      ['garbage', 'malformed'],
      ['a length that lies', 'oversized'],
      ['a reply meant for another call', 'misplaced'],
    ])('after %s', async (_, group) => {
      const input = { server: servers[0], protocol, group, timeoutMs: 500 };
      expect(await inChild(answerWith, input)).toEqual([]);
    });
  },
);

test.each(WIRE_PROTOCOLS)(
  'with protocol %s, a port of another service fails every call',
  async (protocol) => {
    const resolved = await inChild(
      async ({ server, protocol }) => {
        const { Memcached } = require('memcached-native');
        const { calls } = require('./test/faults/support/calls');
        const { faults, startFaultProxy } = require('./test/support/fault-proxy');
        const { outcomeOf } = require('./test/support/outcomes');
        const proxy = await startFaultProxy(server);
        const resolved = [];
        // The first two begin like a count and like a success.
        for (const line of [
          '220 mail.test ready for mail',
          'OK music player version 0.23',
          'SSH-2.0-server of this machine',
        ]) {
          proxy.inject(faults.answer(() => `${line}\r\n`));
          const trying = Object.entries(calls).map(async ([name, { run }]) => {
            const client = new Memcached({ servers: proxy.address, protocol, timeoutMs: 500 });
            if (!(await outcomeOf(run(client, name))).code) resolved.push(`${name}: ${line}`);
            await client.close();
          });
          await Promise.all(trying);
        }
        await proxy.stop();
        return resolved;
      },
      { server: servers[0], protocol },
    );
    expect(resolved).toEqual([]);
  },
);
