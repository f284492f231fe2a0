const { inChild } = require('../support/child');
const { useServers } = require('../support/servers');
const { PROTOCOLS } = require('./support/outcomes');

const servers = useServers();

/** Answers every kind of call with each reply of a group. No server sees it, so each must fail. */
function answerWith({ group, only, ...options }) {
  const { faults } = require('./test/support/fault-proxy');
  const replies = require('./test/faults/support/garbage')[group];
  return require('./test/faults/support/trial').forEachCall(options, async (trial) => {
    for (const [label, entry] of Object.entries(replies)) {
      if (only && only !== label) continue;
      const { reply = entry, answers = [] } = entry;
      if (answers.includes(trial.call.kind)) continue;
      const fault = (key) => faults.answer((binary) => reply(key)[binary ? 'binary' : 'text']);
      const outcome = await trial.run(fault, label);
      if (!outcome.struck || !outcome.failed) outcome.reject();
    }
  });
}

describe.each(PROTOCOLS)(
  'with protocol %s, every kind of call fails and the next works',
  (protocol) => {
    test.each([
      ['garbage', 'malformed'],
      ['a length that lies', 'oversized'],
      ['a reply meant for another call', 'misplaced'],
    ])('after %s', async (_, group) => {
      const input = { server: servers[0], protocol, group, timeoutMs: 200 };
      expect(await inChild(answerWith, input)).toEqual([]);
    });
  },
);
