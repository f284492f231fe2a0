import type { Command } from '../../store/command';
import { clearTimeout, monotonicMs, setTimeout } from '../../support/timers';

/** A timer that is later than this shows a blocked event loop, or a suspended process. */
const BLOCKED_MS = 5;

/** What deadlines need of their exchange. */
export interface DeadlinesOwner {
  /** Delivers the replies that have arrived. */
  takeReplies(): void;
  /** These have had their time, by id. */
  expire(commands: Map<number, Command>): void;
}

/** For each so many commands that it must look at, the timer waits at least a millisecond. */
const COMMANDS_PER_MS = 10_000;

/**
 * The deadlines of all commands, under one timer. That rings for the earliest, and looks through
 * the commands that are still in time. So one that is answered in time costs a few stores.
 */
export class Deadlines {
  readonly #owner: DeadlinesOwner;
  // The commands that are timed, in no order and without gaps.
  readonly #ids: number[] = [];
  readonly #commands: Command[] = [];
  readonly #dueAt: number[] = [];
  /** By id: a command's place among those, or -1. */
  #places = new Int32Array(0);
  /** The ids of the commands that were made in this turn of the event loop. */
  readonly #unstarted: number[] = [];
  readonly #waits = new Set<{ dueAt: number; ms: number; expire: () => void }>();

  #timer: NodeJS.Timeout | undefined;
  #ringsAt = Infinity;
  /** How much more time the command that it rings for may get after a block. */
  #graceMs = 0;

  constructor(owner: DeadlinesOwner) {
    this.#owner = owner;
  }

  /** Its time runs from the next `start`. */
  add(id: number, command: Command): void {
    if (id >= this.#places.length) {
      const places = new Int32Array(2 * id + 1).fill(-1);
      places.set(this.#places);
      this.#places = places;
    }
    this.#places[id] = this.#ids.push(id) - 1;
    this.#commands.push(command);
    this.#dueAt.push(Infinity);
    this.#unstarted.push(id);
  }

  remove(id: number): void {
    const place = this.#places[id] ?? -1;
    if (place < 0) return;
    const lastId = this.#ids.pop()!;
    const command = this.#commands.pop()!;
    const dueAt = this.#dueAt.pop()!;
    this.#places[lastId] = place;
    this.#places[id] = -1;
    if (lastId === id) return;
    this.#ids[place] = lastId;
    this.#commands[place] = command;
    this.#dueAt[place] = dueAt;
  }

  /** The commands that were added have left the event loop. */
  start(): void {
    if (this.#unstarted.length === 0) return;
    const now = monotonicMs();
    for (const id of this.#unstarted) {
      const place = this.#places[id]!;
      if (place < 0) continue;
      const ms = this.#commands[place]!.to.deadlineMs;
      this.#ringBy((this.#dueAt[place] = now + ms), ms, now);
    }
    this.#unstarted.length = 0;
  }

  /** For commands that cannot leave yet. Calls `expire` in `ms`, unless `endWaits` comes first. */
  addWait(ms: number, expire: () => void): void {
    const now = monotonicMs();
    this.#waits.add({ dueAt: now + ms, ms, expire });
    this.#ringBy(now + ms, ms, now);
  }

  endWaits(): void {
    this.#waits.clear();
  }

  /** No caller waits, so the timer must not hold the client. */
  rest(): void {
    clearTimeout(this.#timer);
    this.#ringsAt = Infinity;
    this.#waits.clear();
  }

  #ringBy(dueAt: number, graceMs: number, now: number): void {
    if (dueAt >= this.#ringsAt) return;
    clearTimeout(this.#timer);
    this.#ringsAt = dueAt;
    this.#graceMs = graceMs;
    this.#timer = setTimeout(this.#ring, Math.max(1, Math.ceil(dueAt - now))).unref();
  }

  readonly #ring = (): void => {
    const now = monotonicMs();
    const lateMs = now - this.#ringsAt;
    this.#ringsAt = Infinity;
    // The I/O thread may have stood still too, and needs a moment to read what has arrived.
    if (lateMs > BLOCKED_MS && this.#graceMs > 0) {
      return this.#ringBy(now + Math.min(lateMs, this.#graceMs), 0, now);
    }
    this.#owner.takeReplies();
    let [nextAt, nextMs] = [Infinity, 0];
    const isDue = (dueAt: number, ms: number): boolean => {
      if (dueAt > now && dueAt < nextAt) [nextAt, nextMs] = [dueAt, ms];
      return dueAt <= now;
    };
    const late = new Map<number, Command>();
    this.#commands.forEach((command, place) => {
      if (isDue(this.#dueAt[place]!, command.to.deadlineMs)) late.set(this.#ids[place]!, command);
    });
    for (const id of late.keys()) this.remove(id);
    if (late.size > 0) this.#owner.expire(late);
    for (const wait of this.#waits) {
      if (isDue(wait.dueAt, wait.ms) && this.#waits.delete(wait)) wait.expire();
    }
    const soonest = now + this.#ids.length / COMMANDS_PER_MS;
    this.#ringBy(Math.max(nextAt, soonest), nextMs, monotonicMs());
  };
}
