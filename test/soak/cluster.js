// The soak's servers, and the faults that they suffer.
const { setTimeout: delay } = require('node:timers/promises');
const { startRelay } = require('../../bench/network/relay');
const { Authority } = require('../support/certificates');
const { freePort, startServer } = require('../support/servers');

const SERVERS = [
  {},
  {},
  {},
  { delayMs: 0.5 },
  { delayMs: 3 },
  { textOnly: true },
  { textOnly: true, delayMs: 0.5 },
  { textOnly: true, delayMs: 3 },
];

/** Room enough that nothing is evicted, so every miss must be explained by a restart or a flush. */
const ROOM = ['-m', '256'];

/**
 * @typedef {{ plain: string, secure: string, textOnly: boolean }} Routes a server's two addresses
 * @typedef {{ server: object, relay?: object, routes: Routes }} Member
 */

/** @type {(kind: { textOnly?: boolean, delayMs?: number }, tlsArgs: string[]) => Promise<Member>} */
async function startMember({ textOnly = false, delayMs }, tlsArgs) {
  const direct = `127.0.0.1:${await freePort()}`;
  const protocol = textOnly ? ['-B', 'ascii'] : [];
  const args = [...ROOM, ...protocol, ...tlsArgs, '-l', `notls:${direct}`];
  const server = await startServer({ args });
  const relay = delayMs && (await startRelay([direct, server.address], delayMs));
  const [plain, secure] = relay?.addresses ?? [direct, server.address];
  return { server, relay, routes: { plain, secure, textOnly } };
}

/** @returns {Promise<{ members: Member[], ca: string, stop: () => Promise<unknown> }>} */
async function startCluster() {
  const authority = new Authority();
  process.once('exit', () => authority.remove());
  const tlsArgs = authority.serverArgs();
  const members = [];
  for (const kind of SERVERS) members.push(await startMember(kind, tlsArgs));
  const stop = () =>
    Promise.all(members.flatMap(({ server, relay }) => [server.stop(), relay?.stop()]));
  return { members, ca: authority.ca, stop };
}

/**
 * Breaks one server again and again. Outages of different servers overlap by chance.
 * @param {Member} member
 * @param {{ ask: (type: string, details: object) => Promise<unknown> }} traffic
 * @param {{ random: (limit: number) => number, seconds: number, counts: object }} run
 */
async function torment({ server, routes }, traffic, { random, seconds, counts }) {
  // A short run has less calm, so that it still sees faults.
  const longestCalmMs = Math.min(30_000, (seconds * 1000) / 1.5);
  const endsAt = Date.now() + seconds * 1000;
  for (;;) {
    const calmMs = random(longestCalmMs);
    if (Date.now() + calmMs > endsAt) return;
    await delay(calmMs);
    const fault = ['kills', 'restarts', 'freezes', 'pauses'][random(4)];
    counts[fault]++;
    if (fault === 'freezes' || fault === 'pauses') {
      await server.freeze();
      // These end near the clients' timeouts, so that replies race them.
      await delay(fault === 'freezes' ? 500 + random(1000) : 200 + random(200));
      server.thaw();
    } else {
      await traffic.ask('dying', { address: routes.plain });
      await server.kill();
      if (fault === 'kills') await delay(200 + random(1000));
      await server.start();
      await traffic.ask('restarted', { address: routes.plain });
    }
  }
}

module.exports = { startCluster, torment };
