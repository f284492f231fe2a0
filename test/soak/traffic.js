// The process under test: clients and their users. It answers the messages of run.js.
const { Memcached } = require('memcached-native');
const { descriptors, residentMib, threads } = require('../faults/support/usage');
const { seededRandom } = require('./random');
const { User } = require('./user');

const USERS_PER_CLIENT = 128;
const CLIENTS = [
  { protocol: 'auto' },
  { protocol: 'text' },
  { protocol: 'binary' },
  { protocol: 'auto', failover: true },
];

const { addresses, seed } = JSON.parse(process.argv[2]);
const servers = new Map(addresses.map((address) => [address, { life: 0 }]));
const tally = { answered: 0, failed: {}, outages: 0 };
let running = true;

/** A client whose events must alternate for each server. */
function openClient(options) {
  const client = new Memcached({
    servers: addresses,
    timeoutMs: 300,
    retryDelayMs: 100,
    ...options,
  });
  const down = new Set();
  client.on('serverDown', ({ server }) => {
    if (down.has(server)) throw new Error(`serverDown fired twice for ${server}`);
    down.add(server);
    tally.outages++;
  });
  client.on('serverUp', ({ server }) => {
    if (!down.delete(server)) throw new Error(`serverUp fired for ${server}, which was up`);
  });
  return { client, down };
}

const clients = CLIENTS.map(openClient);
const users = Array.from({ length: USERS_PER_CLIENT * clients.length }, (_, index) => {
  const { client } = clients[index % clients.length];
  const random = seededRandom(seed * 1000 + index);
  return new User({ name: `user${index}`, client, servers, random, tally });
});

// A wrong value is an unhandled rejection, which ends this process with its description.
const working = users.map(async (user) => {
  while (running) await user.act();
});

const handlers = {
  /** Comes before a kill and after the restart. */
  life: ({ address }) => void servers.get(address).life++,

  async sample() {
    const now = performance.now();
    const longestWaitMs = Math.max(...users.map(({ busySince = now }) => now - busySince));
    const down = clients.some(({ down }) => down.size > 0);
    const usage = { mib: await residentMib(), threads: threads(), descriptors: descriptors() };
    return { ...tally, ...usage, longestWaitMs, down };
  },

  async stop() {
    running = false;
    await Promise.all(working);
    await Promise.all(clients.map(({ client }) => client.close()));
    return tally;
  },
};

process.on('message', async ({ id, type, ...input }) => {
  process.send({ id, result: await handlers[type](input) });
});
// Also when run.js is killed, so that this process is not left running.
process.on('disconnect', () => (running = false));
