// The child process of run.js: one seed of the walk, on the servers that it is given.
const assert = require('node:assert');
const fs = require('node:fs');
const { inspect } = require('node:util');
const { Handle, MemcachedError } = require('memcached-native');
const { createRandom } = require('../../support/random');
const data = require('./data');
const { moves } = require('./moves');

const MOST_HANDLES = 4;
const DEEPEST_CALLBACK = 3;

class Planned extends Error {}

class Walker {
  counts = { calls: 0, thrown: 0, checked: 0 };
  methods = new Set();
  /** The keys of each handle's last request. */
  requested = new WeakMap();
  token = 1n;
  #handles = [];
  #depth = 0;

  constructor({ seed, healthy, faulty, credentials }) {
    this.random = createRandom(seed);
    Object.assign(this, { healthy, faulty, credentials, pick: this.random.pick });
  }

  step() {
    while (this.#handles.length === 0) this.#open();
    this.#move(this.pick(this.#handles));
  }

  #move(handle) {
    this.random.weighted(moves)(this, handle);
  }

  key() {
    return this.pick(this.random.chance(0.06) ? data.oddKeys : data.goodKeys);
  }

  server() {
    return this.pick(this.random.chance(0.08) ? this.faulty : this.healthy);
  }

  isHealthy = (server) =>
    this.healthy.some(({ name, port }) => name === server.name && port === server.port);

  /** Adding a server does not connect, so this comes before any packet could go astray. */
  checkAddresses(handle) {
    const known = [...this.healthy, ...this.faulty].map(({ name, port }) => `${name}:${port}`);
    for (const { name, port } of handle.serverList()) {
      assert(known.includes(`${name}:${port}`), `The walk did not start ${name}:${port}`);
    }
  }

  maybeJunk(value) {
    return this.random.chance(0.01) ? this.pick(data.junk) : value;
  }

  /** Gives `undefined` if the call throws what it may. */
  call(handle, method, ...args) {
    const given = args.map((arg) => this.maybeJunk(arg));
    this.methods.add(method);
    return this.#attempt(method, given, () => handle[method](...given));
  }

  callEither(handle, method, ...args) {
    if (this.random.chance(0.75)) return this.call(handle, method, ...args);
    return this.call(handle, `${method}ByKey`, this.key(), ...args);
  }

  #attempt(name, args, work) {
    this.counts.calls++;
    if (process.env.WALK_TRACE) {
      const options = { maxStringLength: 150, maxArrayLength: 6, breakLength: Infinity };
      fs.writeSync(2, `${this.counts.calls} ${name} ${inspect(args, options)}\n`);
    }
    try {
      return work();
    } catch (error) {
      if (!(error instanceof MemcachedError || error instanceof Planned)) throw error;
      this.counts.thrown++;
      return undefined;
    }
  }

  checkValue(handle, key, value) {
    this.counts.checked++;
    data.checkValue(handle, key, value);
  }

  checkItem(handle, { key, value, cas }) {
    assert(this.requested.get(handle)?.has(String(key)), `${inspect(key)} was not asked for`);
    this.checkValue(handle, key, value);
    this.token = cas ?? this.token;
  }

  receiver(handle) {
    return (item) => {
      this.checkItem(handle, item);
      this.misbehave(handle);
      return this.pick(['SUCCESS', 'SUCCESS', undefined, 'ERRNO', 'CLIENT_ERROR', 'SOME_ERRORS']);
    };
  }

  /** What a callback might do with its handle: throw, use it, free it, or work on a clone. */
  misbehave(handle) {
    if (this.#depth >= DEEPEST_CALLBACK || this.random.chance(0.7)) return;
    if (this.random.chance(0.3)) throw new Planned();
    this.#depth++;
    const requested = this.requested.get(handle);
    try {
      if (this.random.chance(0.5)) return this.#move(handle);
      const clone = this.call(handle, 'clone');
      if (clone === undefined) return;
      this.#move(clone);
      this.call(clone, 'free');
    } finally {
      this.requested.set(handle, requested);
      this.#depth--;
    }
  }

  #open() {
    const { below, chance, pick } = this.random;
    const servers = Array.from({ length: pick([0, 1, 1, 1, 2, 2, 3, 4]) }, () => this.server());
    const words = servers.map(({ name, port }) =>
      port ? `--SERVER=${name}:${port}/?${1 + below(2)}` : `--SOCKET="${name}"`,
    );
    for (let left = 1 + below(4); left > 0; left--) {
      words.splice(below(words.length + 1), 0, pick(chance(0.03) ? data.badOptions : data.options));
    }
    const configuration = this.maybeJunk(words.join(' '));
    this.#keep(this.#attempt('new', [configuration], () => new Handle(configuration)));
  }

  #keep(handle) {
    if (handle === undefined) return;
    this.checkAddresses(handle);
    Walker.#hurry(handle);
    if (this.#handles.push(handle) > MOST_HANDLES) this.call(this.#handles.shift(), 'free');
  }

  static #hurry(handle) {
    handle.behaviorSet('POLL_TIMEOUT', 20);
    handle.behaviorSet('CONNECT_TIMEOUT', 100);
  }

  changeHandles(handle) {
    if (this.#depth > 0) return void this.call(handle, this.pick(['clone', 'quit']));
    const change = this.pick([
      'open',
      'open',
      'open',
      'clone',
      'reset',
      'free',
      Symbol.dispose,
      'abandon',
    ]);
    if (change === 'open') return this.#open();
    if (change === 'clone') return this.#keep(this.call(handle, 'clone'));
    if (change !== 'abandon') this.#attempt(String(change), [], () => handle[change]());
    this.methods.add(String(change));
    if (change === 'reset') return Walker.#hurry(handle);
    this.#handles = this.#handles.filter((each) => each !== handle);
    if (change !== 'abandon') assert.throws(() => handle.get('a'), { code: 'CLOSED' });
  }
}

async function main(input) {
  const walker = new Walker(input);
  const deadline = Date.now() + input.seconds * 1000;
  for (
    let steps = 1;
    walker.counts.calls < (input.calls ?? Infinity) && Date.now() < deadline;
    steps++
  ) {
    walker.step();
    if (steps % 2000 !== 0) continue;
    // Abandoned handles are freed after a collection and a turn of the event loop.
    globalThis.gc();
    await new Promise(setImmediate);
  }
  console.log(JSON.stringify({ ...walker.counts, methods: [...walker.methods] }));
}

void main(JSON.parse(process.argv[2]));
