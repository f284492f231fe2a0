// Counts the commands that this package sends to a text-only server without being asked to.
const { once } = require('node:events');
const net = require('node:net');
const { createInterface } = require('node:readline');
const { OURS } = require('../clients');
const { isItemKey } = require('../data');
const { connect } = require('../store');
const { interleave } = require('./cell');

const HAS_DATA = /^(set|add|replace|append|prepend|cas) /;

/** @returns {(line: string) => number} how many probes each line of one connection's requests holds */
function probeCounter() {
  let isData = false;
  return (line) => {
    const wasData = isData;
    isData = !wasData && HAS_DATA.test(line);
    if (wasData) return 0;
    const [verb, ...words] = line.trim().split(' ');
    const keys = verb === 'get' || verb === 'gets' ? words : [words[0] ?? ''];
    return keys.filter((key) => !isItemKey(key)).length;
  };
}

/** @type {(target: string, count: (probes: number) => void) => Promise<net.Server>} */
async function startTap(target, count) {
  const tap = net.createServer({ noDelay: true }, (client) => {
    const server = connect(target);
    const probesIn = probeCounter();
    client.pipe(server).pipe(client);
    // Clients are killed rather than closed, so a reset is the normal end of a connection.
    createInterface({ input: client, crlfDelay: Infinity })
      .on('line', (line) => count(probesIn(line)))
      .on('error', () => server.destroy());
    client.on('error', () => server.destroy());
    server.on('error', () => client.destroy());
  });
  await once(tap.listen(0, '127.0.0.1'), 'listening');
  return tap;
}

/** @type {import('./cell').Measure} the first round is left out, since it also connects */
async function probes({ workload, servers, routes, options, start }) {
  let seen = 0;
  const tap = await startTap(routes[0], (count) => (seen += count));
  try {
    const tapped = [`127.0.0.1:${tap.address().port}`];
    const worker = await start('contender', { name: OURS, workload, servers, routes: tapped });
    const sample = async () => {
      seen = 0;
      const { calls } = await worker.call('round', { settings: {}, seconds: options.seconds });
      return { probes: (seen / calls) * 1000 };
    };
    await sample();
    return { cells: await interleave([OURS], options.rounds, sample) };
  } finally {
    tap.close();
  }
}

module.exports = { probeCounter, probes };
