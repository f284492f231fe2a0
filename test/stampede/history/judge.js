// Holds every read of a history against the writes before it.
const { PROFILES, tagsOf } = require('./profiles');
const { Rules } = require('./rules');

/**
 * @typedef {object} Verdict
 * @property {{ rule: string, read: object, origin?: object, write?: object }[]} breaches
 * @property {Record<string, number>} reads by the rule that bound each to the latest write
 * @property {number} allowed how many reads gave an old value that no rule forbids
 * @property {number} standIn how many reads gave a value from a stand-in
 */

const merged = (logs, field) =>
  logs.flatMap((log, member) => log[field].map((record) => ({ ...record, member })));

/** @type {(profile: string, logs: import('./actor').Log[], network: object) => Verdict} */
function judge(profile, logs, network) {
  const { cache, client } = PROFILES[profile];
  const rules = new Rules(profile, logs, network);
  const writes = merged(logs, 'writes').sort((a, b) => b.start - a.start);
  const origins = new Map([...merged(logs, 'loads'), ...writes].map((each) => [each.value, each]));
  const byKey = {};
  const writesTo = (key) =>
    (byKey[key] ??= writes.filter(({ name }) => name === key || tagsOf(key).includes(name)));
  const verdict = { breaches: [], reads: {}, allowed: 0, standIn: 0 };

  function check(read) {
    // A cache answers whatever becomes of memcached.
    if (cache && read.value === undefined) return { rule: 'answers', read };
    if (read.value === undefined) return undefined;
    const origin = origins.get(read.value);
    if ((origin?.key ?? origin?.name) !== read.key) return { rule: 'genuine', read, origin };
    if (client.failover && !rules.wentHome(origin)) verdict.standIn++;
    const missed = writesTo(read.key).filter(
      (write) => write.end < read.start && rules.isOld(origin, write, read),
    );
    const write = missed.find((each) => rules.binding(each, read));
    if (write) return { rule: rules.binding(write, read), read, origin, write };
    if (missed.length > 0) verdict.allowed++;
    return undefined;
  }

  for (const read of merged(logs, 'reads')) {
    const breach = check(read);
    if (breach) verdict.breaches.push(breach);
    const latest = writesTo(read.key).find(({ end }) => end < read.start);
    let rule = latest && rules.binding(latest, read);
    // Under failover, a delete that may have gone anywhere is no proof of a replay.
    if (rule === 'replayed' && !latest.error && latest.kind === 'delete') rule = 'acknowledged';
    if (rule) verdict.reads[rule] = (verdict.reads[rule] ?? 0) + 1;
  }
  return verdict;
}

module.exports = { judge };
