// The process under test: clients and their users. It answers the messages of run.js.
const { setTimeout: delay } = require('node:timers/promises');
const { MIB, descriptors, residentMib, threads } = require('../faults/support/usage');
const { act } = require('./actions');
const { CacheUser } = require('./cache-user');
const { openClients } = require('./clients');
const { DOUBT_MS, Life } = require('./ledger');
const { createRandom } = require('../support/random');
const { User } = require('./user');

const USERS_PER_CLIENT = 96;
const VIEWS = [
  (client) => client,
  (client) => client,
  (client, name) => client.withNamespace(`${name}/`),
  (client, name) => client.byKey(name),
];

const { routes, ca, seed } = JSON.parse(process.argv[2]);
/** By each of a server's addresses. */
const lives = new Map();
for (const { plain, secure } of routes) lives.set(plain, new Life()).set(secure, lives.get(plain));
let running = true;
let clients;
let users;
let working;

function createUser(_, index) {
  const { client, cache, repair, near, changing, tally } =
    clients[Math.floor(index / USERS_PER_CLIENT)];
  const name = `user${index}`;
  const view = VIEWS[index % VIEWS.length](client, name);
  const random = createRandom(seed * 1000 + index).below;
  if (cache) return new CacheUser({ name, cache, changing, random, tally });
  return new User({ name, client, view, repair, near, changing, lives, random, tally });
}

const handlers = {
  async start() {
    clients = await openClients({ routes, ca, random: createRandom(seed).below });
    users = Array.from({ length: USERS_PER_CLIENT * clients.length }, createUser);
    // A wrong value is an unhandled rejection, which ends this process with its description.
    working = users.map(async (user) => {
      while (running) await act(user);
    });
  },

  dying: ({ address }) => lives.get(address).beginEmptying(),
  restarted: ({ address }) => lives.get(address).endEmptying(),

  /** Empties the servers through one of the busy clients. */
  async flush({ turn }) {
    const all = new Set(lives.values());
    for (const life of all) life.beginEmptying();
    // A flush that failed may still land.
    await clients[turn % clients.length].client.flush().catch(() => delay(DOUBT_MS));
    for (const life of all) life.endEmptying();
  },

  async sample() {
    const now = performance.now();
    const longestWaitMs = Math.max(...users.map(({ busySince = now }) => now - busySince));
    const down = clients.some(
      ({ client, down }) => down.size + client.metrics().pendingRepairs > 0,
    );
    const answered = clients.reduce((sum, { tally }) => sum + tally.answered, 0);
    const usage = { mib: await residentMib(), threads: threads(), descriptors: descriptors() };
    const heapMib = process.memoryUsage().heapUsed / MIB;
    return { answered, ...usage, heapMib, longestWaitMs, down };
  },

  async stop() {
    running = false;
    await Promise.all(working);
    await Promise.all(clients.map(({ close }) => close()));
    return clients.map(({ name, client, cache, near, changing, tally }) => {
      const { missedDeadlines, nearHits } = client.metrics();
      const cacheHits = near ? nearHits : cache?.stats.hits;
      return { name, changing, missedDeadlines, cacheHits, ...tally };
    });
  },
};

process.on('message', async ({ id, type, ...input }) => {
  process.send({ id, result: await handlers[type](input) });
});
// Also when run.js is killed, so that this process is not left running.
process.on('disconnect', () => (running = false));
