// Drives eight servers with every kind of call while they are killed, frozen and restarted.
// Some are text-only or far away. Some of the clients use TLS, or a list that keeps changing.
// Others have deadlines, `repair`, a near cache, large values or a StampedeCache.
// Usage: npm run soak -- [--seconds 600] [--seed n]
// The seed repeats the faults and each user's draws, but not the timing between them.
const { fork } = require('node:child_process');
const { randomInt } = require('node:crypto');
const { once } = require('node:events');
const path = require('node:path');
const { setTimeout: delay } = require('node:timers/promises');
const { parseArgs } = require('node:util');
const { measured } = require('../faults/support/usage');
const { startCluster, torment } = require('./cluster');
const { createRandom } = require('../support/random');
const { FULL_SECONDS, problemsOf, trend } = require('./verdict');

const SAMPLES = 40;
const FLUSH_SECONDS = 75;
const WARM_UP = { calls: 500_000, mostMs: 30_000 };

/** Far beyond the clients' timeouts: whatever takes this long has hung. */
const HUNG_MS = 30_000;

/** @returns {{ seconds: number, seed: number }} */
function readOptions() {
  const options = {
    seconds: { type: 'string', default: String(FULL_SECONDS) },
    seed: { type: 'string', default: String(randomInt(1_000_000)) },
  };
  const { seconds, seed } = parseArgs({ options }).values;
  if (!/^[1-9]\d*$/.test(seconds)) throw new Error('--seconds must be a positive whole number');
  if (!/^\d{1,9}$/.test(seed)) throw new Error('--seed must be a whole number of up to 9 digits');
  return { seconds: Number(seconds), seed: Number(seed) };
}

/** Settles as `promise` does, or rejects with `problem` if that takes too long. */
function unlessHung(promise, problem) {
  let timer;
  const hung = new Promise(
    (_, reject) => (timer = setTimeout(reject, HUNG_MS, new Error(problem))),
  );
  return Promise.race([promise, hung]).finally(() => clearTimeout(timer));
}

/** The clients run in a process of their own, so that a crash or a hang is seen from outside. */
function startTraffic(input) {
  const child = fork(path.join(__dirname, 'traffic.js'), [JSON.stringify(input)], {
    execArgv: measured.nodeArgs,
    env: { ...process.env, ...measured.env },
  });
  process.once('exit', () => child.kill('SIGKILL'));
  const ended = once(child, 'exit').then(([code, signal]) => signal ?? code);
  const waiting = new Map();
  let asked = 0;
  child.on('message', ({ id, result }) => waiting.get(id)(result));
  return {
    async ask(type, details) {
      const id = asked++;
      const answer = new Promise((resolve) => waiting.set(id, resolve));
      child.send({ id, type, ...details }, () => {});
      const died = ended.then((how) => Promise.reject(new Error(`The clients ended with ${how}`)));
      return unlessHung(Promise.race([answer, died]), `The clients hung at "${type}"`);
    },
    async end() {
      child.disconnect();
      const how = await unlessHung(ended, 'The closed clients kept their process alive');
      if (how !== 0) throw new Error(`The clients ended with ${how}`);
    },
  };
}

/** Each client takes its turn in a full run, and a short one has a single flush. */
async function flushSometimes(traffic, seconds, counts) {
  const turns = Math.ceil(seconds / FLUSH_SECONDS);
  for (let turn = 0; turn < turns; turn++) {
    await delay((seconds * 1000) / (turns + 1));
    await traffic.ask('flush', { turn });
    counts.flushes++;
  }
}

/** Heaps and ledgers grow at first, which a short run would take for a leak. */
async function warmUp(traffic) {
  const endsAt = Date.now() + WARM_UP.mostMs;
  while (Date.now() < endsAt && (await traffic.ask('sample')).answered < WARM_UP.calls) {
    await delay(1000);
  }
}

async function watch(traffic, seconds, began) {
  const samples = [];
  for (let taken = 1; taken <= SAMPLES; taken++) {
    await delay(Math.max(0, began + (seconds * 1000 * taken) / SAMPLES - Date.now()));
    const sample = await traffic.ask('sample');
    if (sample.longestWaitMs > HUNG_MS) throw new Error('A call has not settled');
    samples.push({ ...sample, mib: Math.round(sample.mib) });
    if (taken % 4 !== 0) continue;
    const { answered, mib, heapMib, threads, descriptors } = samples.at(-1);
    const memory = `${mib} MiB (${Math.round(heapMib)} of live objects)`;
    const time = `${Math.round((Date.now() - began) / 1000)} s`.padStart(6);
    console.log(`${time}  ${answered} answered, ${memory}, ${threads} threads, ${descriptors} fds`);
  }
  return samples;
}

async function awaitRecovery(traffic) {
  while ((await traffic.ask('sample')).down) await delay(100);
}

/** @returns {Promise<string[]>} what went wrong */
async function soak({ members, ca }, { seconds, seed }) {
  console.log(`Soak of ${seconds} s with seed ${seed}`);
  const traffic = startTraffic({ routes: members.map(({ routes }) => routes), ca, seed });
  await traffic.ask('start');
  await warmUp(traffic);
  const began = Date.now();
  const counts = { kills: 0, restarts: 0, freezes: 0, pauses: 0, flushes: 0 };
  const faults = members.map((member, index) => {
    const random = createRandom(seed * members.length + index).below;
    return torment(member, traffic, { random, seconds, counts });
  });
  faults.push(flushSometimes(traffic, seconds, counts));
  const [samples] = await Promise.all([watch(traffic, seconds, began), ...faults]);
  await unlessHung(
    awaitRecovery(traffic),
    'A server that is back is still taken for down, or is still owed keys',
  );
  const clients = await traffic.ask('stop');
  await traffic.end();

  const { early, late } = trend(samples.map(({ mib }) => mib));
  console.log(`Faults: ${JSON.stringify(counts)}`);
  for (const { name, answered, outages, changes, missedDeadlines, failed } of clients) {
    const seen = `${answered} answered and checked, ${outages} outages, ${changes} list changes`;
    const late = missedDeadlines > 0 ? `, ${missedDeadlines} missed deadlines` : '';
    console.log(`Client "${name}": ${seen}${late}; failed: ${JSON.stringify(failed)}`);
  }
  console.log(`Memory: ${early} MiB in the second quarter, ${late} MiB in the last`);
  return problemsOf({ seconds, clients, samples });
}

async function main() {
  const options = readOptions();
  const cluster = await startCluster();
  const problems = await soak(cluster, options).catch((error) => [error.message]);
  await cluster.stop();
  if (problems.length > 0) throw new Error(problems.join('\n'));
  console.log('Passed: no wrong value, no unsettled call, no crash, flat memory');
}

main().catch((error) => {
  console.error(`Failed: ${error.message}`);
  // The faults and the clients may still be running.
  process.exit(1);
});
