// Plays three caches against real servers and one store, and decides by a seeded dice which
// command leaves next, which reply arrives next, and what goes wrong in between.
const { setImmediate: turn, setTimeout: delay } = require('node:timers/promises');
const { cacheAs, MemcachedError, StampedeCache } = require('memcached-native');
const { createRandom } = require('../../support/random');
const { intercepted } = require('./calls');

const KEYS = ['a', 'b', 'c'];
const TAGS = { a: ['all', 'only-a'], b: [], c: [] };
/** No call names these: only the loader does. */
const LOADER_TAGS = { c: ['only-c'] };
const noFloors = () => ({ a: -1, b: -1, c: -1 });
const STEPS = 500;
/** The values of `tagsPerServer` that may run side by side. */
const FLEETS = [[false], [false, 'write'], ['write', true], [true]];

class Schedule {
  step = 0;
  /** For each key, the step at which its latest resolved invalidation was called. */
  floor = noFloors();
  violations = [];
  /** By path, how many values were checked against an invalidation or a refresh's call. */
  checked = { get: 0, peek: 0, previous: 0, refresh: 0 };
  #gates = [];
  #sent = new Set();
  #calls = new Set();
  #rows = new Map();
  #draining = false;

  constructor(world, seed, sabotage) {
    this.world = world;
    this.random = createRandom(seed);
    this.sabotage = sabotage;
    this.fleet = sabotage.fleet ?? FLEETS[seed % FLEETS.length];
    this.client = world.client.withNamespace(`${seed}:`);
    this.processes = Array.from({ length: 3 }, () => this.#process());
  }

  #pick(list) {
    return this.random.pick(list);
  }

  /** Holds whoever awaits it until the dice lets it go. A slow gate is passed over most times. */
  #gate(slow = this.random.chance(0.03)) {
    return this.#draining ? undefined : new Promise((open) => this.#gates.push({ open, slow }));
  }

  #process() {
    const process = { cutOff: false, floor: noFloors() };
    // What a process owes is hidden only from its own client.
    process.client = this.world.connect({ namespace: this.client.namespace, retryDelayMs: 5 });
    const client = intercepted(process.client, async (method, args, send, view) => {
      await this.#gate();
      if (process.cutOff) throw await turn(new MemcachedError('TIMEOUT', 'unreachable'));
      const reply = this.sabotage.command?.(method, args, view) ?? send();
      this.#sent.add(reply);
      const result = await reply.finally(() => this.#sent.delete(reply));
      await this.#gate();
      return result;
    });
    const staleStore = {};
    for (const method of ['get', 'set', 'delete']) {
      staleStore[method] = async (key, value) => {
        await this.#gate(method === 'set' && key.includes('copy') ? true : undefined);
        // As Keyv does, a failed read gives a miss and a failed write gives false.
        const mayFail = method === 'get' || !process.hasAborted;
        if (this.random.chance(0.02) && mayFail) return method === 'get' ? undefined : false;
        if (this.sabotage.dropsWrite?.(method, key, this.#rows)) return true;
        const result = this.#rows[method](key, value);
        await this.#gate();
        return result;
      };
    }
    process.cache = new StampedeCache(client, {
      ttl: 10,
      staleTtl: 10,
      staleIfErrorTtl: 20,
      holdOffMs: this.#pick([0, 0, 5000]),
      cacheTimeoutMs: this.sabotage.fleet ? 0 : this.#pick([0, 0, 2]),
      tagsPerServer: this.#pick(this.fleet),
      leaseMs: 20,
      waitMs: this.#pick([5, 20_000]),
      staleStore,
      staleStoreTimeoutMs: 30_000,
      onError() {},
    });
    return process;
  }

  /** A value is the step at which its load began. */
  async #load() {
    const began = this.step;
    await this.#gate(this.random.chance(0.5));
    if (this.random.chance(0.25)) throw new Error('the loader failed');
    return began;
  }

  #rowOf(key, began) {
    if (this.random.chance(0.1)) return cacheAs(began, { ttl: 0, tags: LOADER_TAGS[key] });
    const tags = LOADER_TAGS[key];
    return tags ? cacheAs(began, { tags }) : began;
  }

  /** Gives the function that checks a value against the invalidations that have resolved by now. */
  #checker({ floor: own }) {
    const floor = Object.fromEntries(KEYS.map((key) => [key, Math.max(this.floor[key], own[key])]));
    return (path, key, began, least = floor[key]) => {
      if (began === undefined && path !== 'get' && path !== 'refresh') return;
      if (least >= 0) this.checked[path]++;
      if (!(began >= least)) this.violations.push({ path, key, began, invalidated: least });
    };
  }

  async #ask(process, path, key) {
    const { cache } = process;
    const [check, called] = [this.#checker(process), this.step];
    const options = { tags: TAGS[key] };
    const load = async ({ previous }) => {
      check('previous', key, previous);
      return this.#rowOf(key, await this.#load());
    };
    if (path === 'get') check(path, key, await cache.getOrLoad(key, load, options));
    else if (path === 'peek') check(path, key, await cache.peek(key, options));
    else check(path, key, await cache.refresh(key, load, options), called);
    // Soon after a load, there is most likely something to see.
    if (path !== 'peek' && this.random.chance(0.3)) await this.#ask(process, 'peek', key);
  }

  async #askAll(process) {
    const check = this.#checker(process);
    const load = async (keys, { previous }) => {
      for (const [key, began] of previous) check('previous', key, began);
      const began = await this.#load();
      const rowOf = (key) =>
        this.random.chance(0.1) ? new Error('a row failed') : this.#rowOf(key, began);
      return new Map(keys.map((key) => [key, rowOf(key)]));
    };
    const values = await process.cache.getOrLoadMany(KEYS, load, { tags: (key) => TAGS[key] });
    for (const [key, began] of values) if (!(began instanceof Error)) check('get', key, began);
  }

  /** One that is queued for a replay binds only its own process. */
  async #invalidate(process, key, call) {
    const called = this.step;
    const { floor } = await call().then(
      () => this,
      (error) => (error.queued ? process : Promise.reject(error)),
    );
    floor[key] = Math.max(floor[key], called);
  }

  /**
   * From the abort on, an invalidation binds its own process. If the store then missed it, only
   * `onError` would hear and nothing is promised, so that process's writes to the store stop failing.
   */
  #abort(process, key, call) {
    // Rarely, since each replay also wipes out what a broken fence would have let in.
    if (this.sabotage.fleet || this.random.chance(0.75)) return;
    const controller = new AbortController();
    process.hasAborted = true;
    this.#call(call({ signal: controller.signal }));
    controller.abort();
    process.floor[key] = this.step;
  }

  #call(promise) {
    const call = promise.catch(() => {}).then(() => this.#calls.delete(call));
    this.#calls.add(call);
  }

  async #disturb() {
    const process = this.#pick(this.processes);
    const { cache } = process;
    const key = this.#pick(KEYS);
    const ask = (path) => () => this.#call(this.#ask(process, path, key));
    const invalidate = (name, call) => this.#call(this.#invalidate(process, name, call));
    await this.#pick([
      ...Array(9).fill(ask('get')),
      ask('peek'),
      ...Array(2).fill(ask('refresh')),
      () => this.#call(this.#askAll(process)),
      () => invalidate(key, () => cache.invalidate(key)),
      () => invalidate('b', () => cache.invalidate('b')),
      () => invalidate('a', () => cache.invalidateTag(this.#pick(TAGS.a))),
      ...Array(2).fill(() => invalidate('c', () => cache.invalidateTag(LOADER_TAGS.c))),
      () => this.#call(cache.invalidate(key, { soft: true })),
      () => this.#abort(process, key, (options) => cache.invalidate(key, options)),
      () => this.#abort(process, 'a', (options) => cache.invalidateTag('all', options)),
      () => this.client.delete(this.#pick([`sc:v:${key}`, 'sc:t:all'])),
      () => this.client.byKey('sc:v:a').delete(this.#pick(['sc:t:all', 'sc:T:server'])),
      () => this.random.chance(0.5) && this.client.flush(),
      () => this.world.advance(this.#pick([11, 11, 21, -11])),
      () => (process.cutOff = this.random.chance(0.4)),
    ])();
  }

  async run() {
    for (; this.step < STEPS; this.step++) {
      const open = this.#gates.filter(({ slow }) => !slow || this.random.chance(0.03));
      if (open.length === 0 || this.random.chance(0.03)) await this.#disturb();
      else this.#gates.splice(this.#gates.indexOf(this.#pick(open)), 1)[0].open();
      await turn();
      await Promise.allSettled(this.#sent);
    }
    this.#draining = true;
    for (const { open } of this.#gates) open();
    await Promise.all(this.#calls);
    await delay(0);
    // Whatever the schedule left behind in either cache must be good too.
    this.processes.push(this.#process());
    for (const key of KEYS) await this.#ask(this.processes.at(-1), 'peek', key);
    await this.#askAll(this.processes.at(-1)).catch(() => {});
    return this;
  }

  close() {
    return Promise.all(
      this.processes.map(({ cache, client }) => cache.close().then(() => client.close())),
    );
  }
}

/**
 * Plays one seed. `sabotage` breaks a fence, to show that the check can fail. With a `fleet` it also
 * does without timeouts and aborts, which make the search longer.
 */
const play = (world, seed, sabotage = {}) => new Schedule(world, seed, sabotage).run();

/** Plays seeds until one shows a violation. While `isShort(checked)`, it plays up to twice as many. */
async function search(world, seeds, sabotage, isShort = () => false) {
  const closing = [];
  const found = { checked: {}, violations: [] };
  const last = () => (isShort(found.checked) ? 2 * seeds : seeds);
  for (let seed = 1; seed <= last() && found.violations.length === 0; seed++) {
    const schedule = await play(world, seed, sabotage);
    for (const [path, count] of Object.entries(schedule.checked)) {
      found.checked[path] = (found.checked[path] ?? 0) + count;
    }
    found.violations = schedule.violations.map((violation) => ({ seed, ...violation }));
    closing.push(schedule.close());
  }
  await Promise.all(closing);
  return found;
}

/** The guarantee, as a test over that many seeds. The seed fixes the choices; timers vary a little. */
function holdsOverSeeds(world, seeds) {
  test(
    'no call gets a value whose load began before an invalidation that had resolved',
    async () => {
      const isShort = (counts) => Object.values(counts).some((count) => count <= seeds / 10);
      const { checked, violations } = await search(world, seeds, undefined, isShort);
      expect(violations).toEqual([]);
      expect(checked.get).toBeGreaterThan(seeds * 4);
      for (const count of Object.values(checked)) expect(count).toBeGreaterThan(seeds / 10);
    },
    seeds * 4000,
  );
}

module.exports = { holdsOverSeeds, search };
