// What befalls the fleet. Each fault has ended by the time that it resolves.
const { setTimeout: delay } = require('node:timers/promises');
const { faults: spoilers } = require('../../support/fault-proxy');
const { TIMES, now } = require('./profiles');

/**
 * @typedef {object} Silence A time in which a server could not answer a process.
 * @property {string} fault
 * @property {number} member
 * @property {number} server
 * @property {number} start just before it began
 * @property {number} end just before it ended
 *
 * @typedef {(fleet: import('./fleet').Fleet, random: object) => Promise<Silence[]>} Fault
 */

const LISTS = [
  [0, 1, 2],
  [0, 1, 2, 3],
  [0, 1, 3],
  [1, 2, 3],
];

function reset({ client }) {
  client.resetAndDestroy();
  return { request() {} };
}

function holdRequests({ server }) {
  const held = [];
  return { request: (bytes) => held.push(bytes), heal: () => server.write(Buffer.concat(held)) };
}

const outageMs = (random) => TIMES.timeoutMs + 100 + random.below(100);

function shuffled(list, random) {
  const left = [...list];
  return list.map(() => left.splice(random.below(left.length), 1)[0]);
}

async function stopServer(fleet, server, ms) {
  const start = now();
  await fleet.servers[server].freeze();
  await fleet.askAll('writeTo', { server });
  await delay(ms);
  const end = now();
  fleet.servers[server].thaw();
  return fleet.members.map((_, member) => ({ member, server, start, end }));
}

/** The links heal one after another, so that a process can be back before another has replayed. */
async function spoilLinks(fleet, random, members, spoiler) {
  const server = random.pick(fleet.list);
  const start = now();
  for (const member of members) fleet.members[member].proxies[server].inject(spoiler);
  await fleet.askAll('writeTo', { server });
  await delay(outageMs(random));
  const silences = [];
  for (const member of members) {
    if (silences.length > 0) await delay(60 + random.below(60));
    silences.push({ member, server, start, end: now() });
    fleet.members[member].proxies[server].heal();
  }
  return silences;
}

/** @type {Record<string, Fault>} */
const FAULTS = {
  freeze: (fleet, random) => stopServer(fleet, random.pick(fleet.list), outageMs(random)),

  /** Past the deadlines, and around the timeout. */
  pause: (fleet, random) =>
    stopServer(fleet, random.pick(fleet.list), 50 + random.below(TIMES.timeoutMs)),

  cut: (fleet, random) =>
    spoilLinks(fleet, random, shuffled([...fleet.members.keys()], random), reset),

  /** One process alone loses the server, in either direction. */
  partition(fleet, random) {
    const spoiler = random.pick([holdRequests, holdRequests, spoilers.late(), reset]);
    return spoilLinks(fleet, random, [random.below(fleet.members.length)], spoiler);
  },

  /** The processes learn of it one after another, some with writes on their way. */
  async change(fleet, random) {
    const list = random.pick(LISTS.filter((other) => other.join() !== fleet.list.join()));
    for (const member of shuffled(fleet.members, random)) {
      const server = random.pick(fleet.list);
      await Promise.all([fleet.askAll('writeTo', { server }), member.ask('setList', { list })]);
      await delay(30 + random.below(90));
    }
    fleet.list = list;
    return [];
  },
};

module.exports = { FAULTS, shuffled };
