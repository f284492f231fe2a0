const { fork } = require('node:child_process');
const { once } = require('node:events');
const { until } = require('../../support/waiting');

const PROCESSES = 8;
const CALLERS = 500;
const ALL = PROCESSES * CALLERS;

/** A child process that runs worker.js. */
class Worker {
  #child = fork(require.resolve('./worker.js'), { execArgv: [] });
  #exit = once(this.#child, 'exit');
  #replies = new Map();
  #sent = 0;

  constructor() {
    this.#child.on('message', ({ id, result }) => this.#replies.get(id)(result));
  }

  ask(command, input) {
    const id = ++this.#sent;
    return new Promise((resolve, reject) => {
      this.#replies.set(id, resolve);
      this.#exit.then(() => reject(new Error(`The worker ended during ${command}`)));
      this.#child.send({ id, command, input });
    });
  }

  async kill() {
    this.#child.kill('SIGKILL');
    await this.#exit;
  }
}

/** Eight processes for the enclosing `describe`. */
function useFleet() {
  const workers = [];
  beforeAll(() => workers.push(...Array.from({ length: PROCESSES }, () => new Worker())));
  afterAll(() => Promise.all(workers.map((worker) => worker.kill())));

  const all = (command, input) => Promise.all(workers.map((worker) => worker.ask(command, input)));

  async function totals() {
    const sum = { loads: 0, waits: 0, answered: 0, values: {}, errors: [] };
    for (const { loads, waits, values, errors } of await all('status')) {
      sum.loads += loads;
      sum.waits += waits;
      sum.errors.push(...errors);
      for (const [value, count] of Object.entries(values)) {
        sum.values[value] = (sum.values[value] ?? 0) + count;
        sum.answered += count;
      }
    }
    return sum;
  }

  /**
   * Sends 500 callers in each process at `key`. Loads answer 'new', but only once every caller is
   * loading, waiting or answered, so a value other than 'new' was served without a wait.
   */
  async function herd(key) {
    await all('herd', { key, callers: CALLERS });
    await until(async () => {
      const { loads, waits, answered } = await totals();
      return loads > 0 && loads + waits + answered >= ALL;
    });
    await all('letGo', 'new');
    await all('call', ['close']);
    const { loads, values, errors } = await totals();
    return { loads, values, errors: [...new Set(errors)] };
  }

  return { workers, all, herd };
}

/** The herds that every shared lock must keep to one load. `options()` configures the workers. */
function loadsOncePerHerd(fleet, options) {
  const oneLoad = (values) => ({ loads: 1, values, errors: [] });
  const key = (name) => `${expect.getState().currentTestName}:${name}`;

  test('4,000 callers on a cold key cause one load', async () => {
    await fleet.all('open', options());
    expect(await fleet.herd(key('cold'))).toEqual(oneLoad({ new: ALL }));
  });

  test.each([
    ['wait for', 0, { new: ALL }],
    ['get the stale value during', 600, { old: ALL }],
  ])('4,000 callers on an expired key %s one load', async (_, staleTtl, values) => {
    await fleet.all('open', options());
    await fleet.workers[0].ask('call', ['set', key('expired'), 'old', { ttl: 0.001, staleTtl }]);
    const stored = Date.now();
    await until(() => Date.now() > stored + 1);
    expect(await fleet.herd(key('expired'))).toEqual(oneLoad(values));
  });

  test('a slow holder keeps the lock; killed, it is replaced within the lease and 2 s', async () => {
    const leaseMs = 1500;
    const [holder, heir] = [new Worker(), fleet.workers[0]];
    try {
      for (const worker of [holder, heir]) await worker.ask('open', { ...options(), leaseMs });
      await holder.ask('herd', { key: key('held'), callers: 1 });
      await until(async () => (await holder.ask('status')).loads === 1);
      await heir.ask('herd', { key: key('held'), callers: 10 });
      await new Promise((resolve) => setTimeout(resolve, leaseMs + 2000));
      expect(await heir.ask('status')).toMatchObject({ loads: 0, waits: 10 });
    } finally {
      await holder.kill();
    }
    const killed = Date.now();
    await until(async () => (await heir.ask('status')).loads === 1);
    // By the heir's own record, since this process may be slow to ask.
    const { loadStartedAt } = await heir.ask('status');
    expect(loadStartedAt - killed).toBeLessThan(leaseMs + 2000);
    await heir.ask('letGo', 'new');
    await heir.ask('call', ['close']);
    expect(await heir.ask('status')).toMatchObject({ loads: 1, values: { new: 10 } });
  });
}

/** With only the persistent copy left, one caller waits. `flush` empties memcached. */
async function expectOnlyWinnerWaits(fleet, options, flush) {
  await fleet.all('open', options);
  await fleet.workers[0].ask('call', ['set', 'persisted', 'old']);
  await flush();
  const values = { old: ALL - 1, new: 1 };
  expect(await fleet.herd('persisted')).toEqual({ loads: 1, values, errors: [] });
}

module.exports = { ALL, expectOnlyWinnerWaits, loadsOncePerHerd, useFleet };
