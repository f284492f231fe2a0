// One profile in one process: it makes calls, and records what they did and when.
const { setTimeout: delay } = require('node:timers/promises');
const { Memcached, StampedeCache } = require('memcached-native');
const { KEYS, PROFILES, TAGS, TIMES, TTL, now, tagsOf } = require('./profiles');

/**
 * @typedef {object} Log Servers are numbered, since each process has its own address for each.
 * @property {{ key: string, start: number, end: number, value?: string, error?: string,
 *   server: number }[]} reads
 * @property {Write[]} writes
 * @property {{ value: string, key: string, start: number }[]} loads
 * @property {{ server: number, down: number, up?: number }[]} outages
 * @property {{ list: string, start: number, paidAt?: number }[]} lists
 *
 * @typedef {object} Write
 * @property {'set' | 'delete' | 'hard' | 'soft' | 'tag'} kind
 * @property {string} name its key or tag
 * @property {number} server that name's
 * @property {string} [value]
 * @property {number} start
 * @property {number} end
 * @property {string} [error]
 * @property {number} [paidAt] from then on, the process owed nothing for it
 * @property {number} [calmAt] as `paidAt`, and it took no server for down either
 */

class Actor {
  /** @type {Log} */
  log = { reads: [], writes: [], loads: [], outages: [], lists: [] };
  #calls = new Set();
  #awaited = { paidAt: [], calmAt: [] };
  #down = new Map();
  #values = 0;

  constructor({ profile, id, addresses, list, random, changes }) {
    Object.assign(this, { id, addresses, random });
    const { client, cache } = PROFILES[profile];
    const servers = list.map((server) => addresses[server]);
    // Only this distribution ignores the servers' addresses.
    const placement = { servers, distribution: 'modula', namespace: `${id.split('.')[0]}:` };
    this.client = new Memcached({ ...placement, ...TIMES, ...client, ...changes });
    const settings = { ttl: TTL, earlyRefresh: 0, leaseMs: 300, onError() {}, ...cache };
    this.cache = cache && new StampedeCache(this.client, settings);
    this.log.lists.push({ list: list.join(), start: 0, paidAt: 0 });
    this.homes = new Map(KEYS.map((key) => [key, addresses.indexOf(this.client.serverFor(key))]));
    this.#watchServers();
  }

  get isCalm() {
    return this.#down.size === 0 && this.#awaited.calmAt.length === 0 && !this.#owes();
  }

  /** Notes the time in each record that waits for nothing to be owed, if that is so. */
  look() {
    if (this.#owes()) return;
    for (const field of this.#down.size === 0 ? ['paidAt', 'calmAt'] : ['paidAt']) {
      for (const record of this.#awaited[field].splice(0)) record[field] = now();
    }
  }

  setList(list) {
    if (this.client.failover) return;
    const record = { list: list.join(), start: now() };
    this.client.setServers(list.map((server) => this.addresses[server]));
    this.log.lists.push(record);
    this.#awaited.paidAt.push(record);
  }

  keysOn(server) {
    return KEYS.filter((key) => this.#serverOf(key) === server);
  }

  /** Starts a read of one key or a few. */
  read() {
    const keys = this.#someKeys(this.random.pick(KEYS));
    const start = now();
    const reads = keys.map((key) => ({ key, start, server: this.#serverOf(key) }));
    const record = (values, error) => {
      for (const read of reads) {
        const failure = error?.errors ? error.errors.get(read.key) : error;
        Object.assign(read, { end: now(), value: values?.get(read.key), error: codeOf(failure) });
      }
      this.log.reads.push(...reads);
    };
    this.#track(this.#get(keys).then(record, (error) => record(error.values, error)));
  }

  /** Starts a write that concerns `key`. */
  write(key = this.random.pick(KEYS), kind = this.#someKind()) {
    const tag = () => tagsOf(key)[0] ?? this.random.pick(TAGS);
    const names = kind === 'tag' ? [tag()] : this.cache ? [key] : this.#someKeys(key);
    const writes = names.map((name) => ({
      kind,
      name,
      server: this.#serverOf(name, kind === 'tag' ? 'sc:t:' : undefined),
      value: kind === 'set' ? this.#newValue() : undefined,
      start: now(),
    }));
    const record = (error) => Promise.all(writes.map((write) => this.#record(write, error)));
    this.#track(this.#send(writes).then(() => record(), record));
  }

  /** Resolves once the calls that were started have settled. */
  idle() {
    return Promise.all(this.#calls);
  }

  async #record(write, error) {
    write.end = now();
    write.error = codeOf(error?.errors && !this.cache ? error.errors.get(write.name) : error);
    this.log.writes.push(write);
    // A late write is owed only once it has really failed, which a call behind it waits for.
    if (write.error === 'DEADLINE_EXCEEDED') {
      await this.client.exists(write.name, { deadlineMs: 0 }).catch(() => {});
    }
    for (const records of Object.values(this.#awaited)) records.push(write);
    this.look();
  }

  async #get(keys) {
    const { cache, client } = this;
    const [key] = keys;
    if (keys.length > 1 && !cache) return client.getMany(keys);
    if (keys.length > 1)
      return cache.getOrLoadMany(keys, (some) => this.#load(some), { tags: tagsOf });
    const load = async () => (await this.#load(keys)).get(key);
    const value = cache ? cache.getOrLoad(key, load, { tags: tagsOf(key) }) : client.get(key);
    return new Map([[key, await value]]);
  }

  async #load(keys) {
    const loads = keys.map((key) => ({ key, value: this.#newValue(), start: now() }));
    this.log.loads.push(...loads);
    await delay(this.random.chance(0.1) ? 60 : 3);
    return new Map(loads.map(({ key, value }) => [key, value]));
  }

  #send(writes) {
    const { cache, client } = this;
    const [{ kind, name, value }] = writes;
    if (cache) {
      const options = this.random.chance(0.2) ? { signal: AbortSignal.timeout(40) } : {};
      if (kind === 'set') return cache.set(name, value, { ...options, tags: tagsOf(name) });
      if (kind === 'tag') return cache.invalidateTag(name, options);
      return cache.invalidate(name, { ...options, soft: kind === 'soft' });
    }
    if (writes.length === 1) return kind === 'set' ? client.set(name, value) : client.delete(name);
    if (kind === 'set') return client.setMany(writes.map((write) => [write.name, write.value]));
    return client.deleteMany(writes.map((write) => write.name));
  }

  #someKind() {
    const ofCache = ['hard', 'hard', 'hard', 'soft', 'soft', 'set', 'set', 'tag'];
    return this.random.pick(this.cache ? ofCache : ['set', 'set', 'set', 'delete']);
  }

  #someKeys(key) {
    if (this.random.chance(0.85)) return [key];
    return [...new Set([key, this.random.pick(KEYS), this.random.pick(KEYS)])];
  }

  #newValue() {
    return `#${this.id}.${this.#values++}#`;
  }

  #serverOf(name, prefix = this.cache ? 'sc:v:' : '') {
    if (this.client.failover) return this.homes.get(name);
    return this.addresses.indexOf(this.client.serverFor(prefix + name));
  }

  #owes() {
    return this.client.metrics().pendingRepairs > 0 || this.cache?.stats.pendingInvalidations > 0;
  }

  #track(call) {
    this.#calls.add(call);
    void call.then(() => this.#calls.delete(call));
  }

  #watchServers() {
    const end = (server) => {
      if (this.#down.has(server)) this.#down.get(server).up = now();
      this.#down.delete(server);
    };
    this.client.on('serverDown', ({ server }) => {
      const outage = { server: this.addresses.indexOf(server), down: now() };
      this.#down.set(server, outage);
      this.log.outages.push(outage);
    });
    this.client.on('serverUp', ({ server }) => end(server));
    this.client.on('serversChanged', ({ removed }) => removed.forEach(end));
  }
}

/** An abort's reason has a number for its code. */
const codeOf = (error) => error && (typeof error.code === 'string' ? error.code : error.name);

module.exports = { Actor };
