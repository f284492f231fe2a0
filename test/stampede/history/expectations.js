// What the short and the long runs of the history check both require.
const { PROFILES } = require('./profiles');
const { explain } = require('./run');

/** Fails if a run has a breach, or if it could not have had one. */
function expectPromiseKept(verdicts) {
  const all = Object.entries(verdicts);
  const firstBreaches = all.flatMap(([profile, verdict]) =>
    verdict.breaches.slice(0, 1).map((breach) => `${profile}: ${explain(verdict, breach)}`),
  );
  expect(firstBreaches).toEqual([]);

  const missing = (counts, names) => names.filter((name) => !(counts[name] > 0));
  for (const [profile, { reads }] of all) {
    const rules = ['acknowledged', 'owed', 'replayed'];
    if (PROFILES[profile].cache) rules.push('moved');
    expect({ profile, unused: missing(reads, rules) }).toEqual({ profile, unused: [] });
  }
  // Only the reads between a server's return and the last replay, so a short run has few.
  expect(all.some(([, { reads }]) => reads.held > 0)).toBe(true);
  const harmless = (fault) => all.every(([, { strikes }]) => !(strikes[fault] > 0));
  expect(['freeze', 'pause', 'cut', 'partition'].filter(harmless)).toEqual([]);
}

/** The rules that were breached, each once. */
const breachedIn = ({ breaches }) => [...new Set(breaches.map(({ rule }) => rule))].sort();

module.exports = { breachedIn, expectPromiseKept };
