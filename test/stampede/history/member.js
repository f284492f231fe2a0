// One process of the fleet. It runs an actor for each profile, and answers the messages of run.js.
const { createRandom } = require('../../support/random');
const { until } = require('../../support/waiting');
const { Actor } = require('./actor');
const { KEYS, PROFILES } = require('./profiles');

const TICK_MS = 25;
const READS_PER_TICK = 3;
/** Writes are rare, or the next one would soon hide a replay that was not made. */
const WRITE_CHANCE = 0.08;
const REST_AFTER_MS = 3000;
const NEAR_MS = PROFILES['cache, nearCache'].cache.nearCache.ttlMs;

/** Ways to break the package, each of which the check must notice. They give options for clients. */
const SABOTAGE = {
  replay() {
    const { Payer } = require('../../../dist/layers/repair/payer');
    Payer.prototype.schedule = function (debt) {
      this.debts.remove(debt);
    };
  },
  wait() {
    const timers = require('../../../dist/support/app-timer');
    const { startAppTimer } = timers;
    const isWait = (ms) => ms > NEAR_MS && ms < NEAR_MS + 10;
    timers.startAppTimer = (end, ms, options) => startAppTimer(end, isWait(ms) ? 0 : ms, options);
  },
  // A cache replays without it too, but a server that returns is not held.
  hold: () => ({ repair: false }),
};

let actors;
let ticker;
let isResting = false;

const all = (work) => Promise.all(actors.map(work));

const handlers = {
  async start({ member, members, seed, addresses, list, profiles, without }) {
    const changes = SABOTAGE[without]?.();
    actors = profiles.map((profile) => {
      const number = Object.keys(PROFILES).indexOf(profile);
      const random = createRandom((seed * 10 + number) * 10 + member);
      return new Actor({ profile, id: `${number}.${member}`, addresses, list, random, changes });
    });
    const share = KEYS.filter((_, index) => index % members === member);
    for (const actor of actors) for (const key of share) actor.write(key, 'set');
    await all((actor) => actor.idle());
    ticker = setInterval(() => {
      for (const actor of actors) {
        actor.look();
        if (isResting) continue;
        for (let n = 0; n < READS_PER_TICK; n++) actor.read();
        if (actor.random.chance(WRITE_CHANCE)) actor.write();
      }
    }, TICK_MS);
  },

  /** Makes sure that a fault has writes to strike. */
  writeTo({ server }) {
    for (const actor of actors) {
      const keys = actor.keysOn(server);
      for (let n = 0; n < 3 && keys.length > 0; n++) actor.write(actor.random.pick(keys));
    }
  },

  setList: ({ list }) => actors.forEach((actor) => actor.setList(list)),

  async calm() {
    // On a busy machine, the traffic itself can keep the proxies too slow for any server to stay up.
    const timer = setTimeout(() => (isResting = true), REST_AFTER_MS);
    await all((actor) => until(() => (actor.look(), actor.isCalm), 90_000));
    clearTimeout(timer);
    isResting = false;
  },

  async stop() {
    clearInterval(ticker);
    await all((actor) => actor.idle());
    await handlers.calm();
    await all((actor) => actor.cache?.close());
    await all((actor) => actor.client.close());
    return actors.map((actor) => actor.log);
  },
};

if (require.main === module) {
  // A failure is an unhandled rejection, which ends this process with its description.
  process.on('message', async ({ id, type, ...input }) => {
    process.send({ id, result: await handlers[type](input) });
  });
  process.on('disconnect', () => process.exit());
}

module.exports = { SABOTAGE };
