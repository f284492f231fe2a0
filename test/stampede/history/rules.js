// The promise: whether a write that has ended forbids a later read to give an older value.
const { HOLD_MS, PROFILES } = require('./profiles');

/** These are replayed on a key's new server. A `set` and the client's own writes are not. */
const FOLLOW_THEIR_KEY = ['hard', 'soft', 'tag'];

/** The rules for one profile. Every call has the `member` that made it. */
class Rules {
  /**
   * @param {string} profile
   * @param {import('./actor').Log[]} logs by member
   * @param {{ silences: import('./faults').Silence[], sentTo: Record<string, number[]> }} network
   */
  constructor(profile, logs, { silences, sentTo }) {
    Object.assign(this, PROFILES[profile], { logs, silences, sentTo });
  }

  /** The name of the rule by which `read` must give nothing older than `write`, if there is one. */
  binding(write, read) {
    // A soft invalidation leaves the value to be served as stale, for as long as values are.
    const staleMs = write.kind === 'soft' ? (this.cache.staleTtl ?? 0) * 1000 : 0;
    const at = read.start - staleMs;
    // A near cache may answer from a read that was made this much earlier.
    const nearMs = this.cache?.nearCache?.ttlMs ?? 0;
    const earliest = { member: read.member, start: read.start - nearMs };
    if (write.end >= at || !this.#keptList(earliest, read.end)) return undefined;
    const isOwn = read.member === write.member && staleMs === 0;
    const { list } = this.#listAt(read.member, read.start);

    if (list === this.#listAt(write.member, write.start).list) {
      if (this.#keptList(write, write.end) && this.#wasTaken(write, read)) return 'acknowledged';
      if (isOwn && this.#keptList(write, read.start)) return 'owed';
      if (this.#keptList(write, write.paidAt)) {
        if (write.paidAt + nearMs < at) return 'replayed';
        if (staleMs === 0 && this.#wasHeldFor(write, read)) return 'held';
      }
    }

    const writers = this.#listAt(write.member, read.start);
    if (!FOLLOW_THEIR_KEY.includes(write.kind) || writers.list !== list) return undefined;
    if (writers.start < write.start) return undefined;
    return isOwn || Math.max(writers.paidAt, write.paidAt) + nearMs < at ? 'moved' : undefined;
  }

  /** Whether the value that `read` gave, made by the load or set `origin`, is older than `write`. */
  isOld(origin, write, read) {
    if (origin.kind === undefined) return origin.start < write.start;
    // A stand-in's copy may be read for as long as its writer's outage lasts.
    if (this.client.failover && !this.wentHome(origin) && origin.calmAt > read.start) return false;
    if (!origin.error) return origin.end < write.start;
    // A set that rejected may still take effect, and only `repair` puts an end to that.
    if (!this.client.repair || !this.#keptList(origin, origin.paidAt)) return false;
    if (origin.paidAt < write.start) return true;
    const isEarlier = origin.member === write.member && origin.end < write.start;
    return isEarlier && (read.member === write.member || origin.paidAt < read.start);
  }

  /** Whether a set was sent to its key's own server, and to no stand-in. */
  wentHome({ value, server }) {
    return this.sentTo[value]?.every((other) => other === server) ?? false;
  }

  /** Whether the server that matters to `read` acknowledged the write. */
  #wasTaken(write, read) {
    if (this.client.failover) return !write.error && this.wentHome(write);
    if (!write.error) return true;
    // With `tagsPerServer`, the healthy servers take what another one misses.
    if (write.kind !== 'tag' || !this.cache.tagsPerServer || write.error === 'TimeoutError')
      return false;
    const overlaps = (server, start, end = Infinity) =>
      server === read.server && start <= write.paidAt && end >= write.start;
    return (
      !this.silences.some(({ server, start, end }) => overlaps(server, start, end)) &&
      !this.logs[write.member].outages.some(({ server, down, up }) => overlaps(server, down, up))
    );
  }

  /** Whether the reader had seen the server down, and the writer replayed within its hold. */
  #wasHeldFor(write, read) {
    if (!this.client.repair) return false;
    const server = write.kind === 'tag' && !this.cache.tagsPerServer ? write.server : read.server;
    const { member } = read;
    const outage = this.logs[member].outages.findLast(
      (o) => o.server === server && o.down < read.start,
    );
    if (!outage || !this.#keptList({ member, start: outage.down }, read.start)) return false;
    // The hold begins when the server answers again, which it cannot before the silence ends.
    const silence = this.silences.findLast(
      (s) => s.member === member && s.server === server && s.start < outage.down,
    );
    return write.paidAt < silence?.end + HOLD_MS;
  }

  #listAt(member, time) {
    return this.logs[member].lists.findLast(({ start }) => start <= time);
  }

  /** Whether the call's process had one list from its start until `time`. */
  #keptList({ member, start }, time) {
    return this.#listAt(member, start) === this.#listAt(member, time);
  }
}

module.exports = { Rules };
