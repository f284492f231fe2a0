// Judges a finished run.
const FULL_SECONDS = 600;
/** A call on many keys counts once for each. */
const FULL_RUN_CALLS = 20_000_000;

/** Allocators wander by this much; a leak of three bytes a call outgrows it in a full run. */
const MEMORY_SLACK_MIB = 24;

const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const median = (numbers) => numbers.toSorted((a, b) => a - b)[Math.floor(numbers.length / 2)];

/**
 * Compares the last quarter of the run with the second, since the first is the warm-up.
 * @param {number[]} samples
 * @returns {{ early: number, late: number }}
 */
function trend(samples) {
  const quarter = Math.max(1, Math.floor(samples.length / 4));
  return {
    early: median(samples.slice(quarter, 2 * quarter)),
    late: median(samples.slice(-quarter)),
  };
}

/**
 * @param {{ seconds: number, clients: { name: string, answered: number, outages: number,
 *   failed: Record<string, number>, changing: boolean, changes: number, cacheHits?: number }[],
 *   samples: { mib: number, threads: number, descriptors: number }[] }} run
 * @returns {string[]} the reasons why it failed, if any
 */
function problemsOf({ seconds, clients, samples }) {
  const problems = [];
  const answered = sum(clients.map((client) => client.answered));
  const required = seconds >= FULL_SECONDS ? FULL_RUN_CALLS : 1;
  if (answered < required) problems.push(`Only ${answered} of ${required} calls were answered`);
  if (!clients.some(({ outages }) => outages > 0)) problems.push('No client noticed an outage');
  // The other clients' calls must not hide one that did not work.
  for (const { name, answered, failed, changing, changes, cacheHits } of clients) {
    if (answered <= sum(Object.values(failed))) problems.push(`Most calls of "${name}" failed`);
    if (changing && changes === 0) problems.push(`The list of "${name}" never changed`);
    // A cache that always loads is never wrong.
    if (cacheHits === 0) problems.push(`The cache of "${name}" had no hit`);
  }
  // Threads and connections come and go with the load, up to the clients' `connections`.
  const slack = { mib: MEMORY_SLACK_MIB, threads: 48, descriptors: 96 };
  for (const [measure, allowed] of Object.entries(slack)) {
    const { early, late } = trend(samples.map((sample) => sample[measure]));
    const name = measure === 'mib' ? 'memory (MiB)' : measure;
    if (late - early > allowed) problems.push(`Growing ${name}: from ${early} to ${late}`);
  }
  return problems;
}

module.exports = { FULL_SECONDS, problemsOf, trend };
