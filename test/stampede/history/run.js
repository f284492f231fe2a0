// Checks what is promised of replay and `repair`, on a history of several processes under faults.
// Usage: node test/stampede/history/run.js [--seed n] [--seconds 30] [--without replay|wait|hold]
// The seed repeats the faults and each process's draws, but not the timing between them.
const { randomInt } = require('node:crypto');
const { setTimeout: delay } = require('node:timers/promises');
const { parseArgs } = require('node:util');
const { createRandom } = require('../../support/random');
const { FAULTS, shuffled } = require('./faults');
const { Fleet } = require('./fleet');
const { judge } = require('./judge');
const { SABOTAGE } = require('./member');
const { PROFILES, now } = require('./profiles');

/** Long enough for most keys to be read by every process. */
const CALM_MS = 200;

/** One round of `faults` that waits for each recovery, and more until `seconds` that may not. */
async function torment(fleet, { seed, seconds, faults }) {
  const random = createRandom(seed);
  const endsAt = now() + seconds * 1000;
  const silences = [];
  for (let round = 0; round === 0 || now() < endsAt; round++) {
    for (const fault of shuffled(faults, random)) {
      if (round > 0 && now() > endsAt) break;
      for (const silence of await FAULTS[fault](fleet, random))
        silences.push({ fault, ...silence });
      fleet.noteValues();
      if (round > 0 && random.chance(0.3)) continue;
      await fleet.askAll('calm');
      await delay(CALM_MS);
    }
  }
  return silences;
}

/** By fault, how many writes to its server failed that were made while it lasted. */
function strikesOf(silences, logs) {
  const strikes = {};
  for (const { fault, member, server, start, end } of silences) {
    const failed = logs[member].writes.filter(
      (write) => write.error && write.server === server && write.start > start && write.start < end,
    );
    strikes[fault] = (strikes[fault] ?? 0) + failed.length;
  }
  return strikes;
}

/** @returns {Promise<Record<string, import('./judge').Verdict & { strikes: object }>>} by profile */
async function checkHistory({
  seed,
  seconds = 0,
  without,
  faults = Object.keys(FAULTS),
  profiles = Object.keys(PROFILES),
}) {
  const fleet = new Fleet();
  try {
    await fleet.start();
    const plan = { seed, without, profiles, list: fleet.list, members: fleet.members.length };
    const starts = fleet.members.map(({ ask, proxies }, member) =>
      ask('start', { ...plan, member, addresses: proxies.map(({ address }) => address) }),
    );
    await Promise.all(starts);
    const silences = await torment(fleet, { seed, seconds, faults });
    const logsByMember = await fleet.askAll('stop');
    fleet.noteValues();
    const verdicts = profiles.map((profile, index) => {
      const logs = logsByMember.map((ofMember) => ofMember[index]);
      const verdict = judge(profile, logs, { silences, sentTo: fleet.sentTo });
      return [profile, { ...verdict, strikes: strikesOf(silences, logs), logs, silences }];
    });
    return Object.fromEntries(verdicts);
  } finally {
    await fleet.stop();
  }
}

/** A breach with what else befell its key and the processes, one event a line in order of time. */
function explain({ logs, silences }, { rule, read, origin, write }) {
  const [from, to] = [(origin ?? read).start - 1, read.end];
  const isRelated = ({ name }) => name === read.key || name === write?.name;
  const events = logs.flatMap((log, member) =>
    [...log.writes.filter(isRelated), ...log.lists, ...log.outages].map((e) => ({ member, ...e })),
  );
  const timeOf = (event) => event.start ?? event.down;
  const relative = (_, value) =>
    typeof value === 'number' && !Number.isInteger(value)
      ? +(value - read.start).toFixed(1)
      : value;
  const text = (event) => JSON.stringify(event, relative);
  const lines = [...events, ...silences]
    .filter((event) => timeOf(event) < to && (event.end ?? event.up ?? timeOf(event)) > from)
    .sort((a, b) => timeOf(a) - timeOf(b));
  const heading = [
    `Breach of "${rule}": ${text(read)}`,
    `from ${text(origin)}`,
    `after ${text(write)}`,
  ];
  return [...heading, ...lines.map(text)].join('\n  ');
}

async function main() {
  const text = (byDefault) => ({ type: 'string', default: byDefault });
  const options = { seed: text(String(randomInt(1e6))), seconds: text('30'), without: text() };
  const { seed, seconds, without } = parseArgs({ options }).values;
  if (!/^\d{1,7}$/.test(seed)) throw new Error('--seed must be a whole number of up to 7 digits');
  if (!/^\d+$/.test(seconds)) throw new Error('--seconds must be a whole number');
  if (without !== undefined && !Object.hasOwn(SABOTAGE, without)) {
    throw new Error(`--without takes ${Object.keys(SABOTAGE).join(' or ')}`);
  }
  console.log(`History of ${seconds} s with seed ${seed}`);
  const verdicts = await checkHistory({ seed: Number(seed), seconds: Number(seconds), without });
  for (const [profile, verdict] of Object.entries(verdicts)) {
    const { breaches, reads, allowed, strikes } = verdict;
    console.log(
      `${profile}: ${breaches.length} breaches`,
      JSON.stringify({ reads, allowed, strikes }),
    );
    if (breaches.length === 0) continue;
    console.log(explain(verdict, breaches[0]));
    process.exitCode = 1;
  }
}

if (require.main === module) {
  main().catch((error) => {
    console.error(`Failed: ${error.message}`);
    process.exitCode = 1;
  });
}

module.exports = { checkHistory, explain };
