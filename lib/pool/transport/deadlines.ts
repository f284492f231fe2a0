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

/**
 * The deadlines of all commands, under one timer. That rings for the earliest and looks through the
 * table, which is only as long as the most commands that were pending at once. So a command that
 * is answered in time costs a few stores.
 */
export class Deadlines {
  readonly #owner: DeadlinesOwner;
  // By command id.
  readonly #commands: (Command | undefined)[] = [];
  readonly #dueAt: number[] = [];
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
    while (this.#commands.length < id) this.#dueAt[this.#commands.push(undefined) - 1] = Infinity;
    this.#commands[id] = command;
    this.#dueAt[id] = Infinity;
    this.#unstarted.push(id);
  }

  remove(id: number): void {
    if (id < this.#commands.length) this.#commands[id] = undefined;
  }

  /** The commands that were added have left the event loop. */
  start(): void {
    if (this.#unstarted.length === 0) return;
    const now = monotonicMs();
    for (const id of this.#unstarted) {
      const ms = this.#commands[id]?.to.deadlineMs;
      if (ms !== undefined) this.#ringBy((this.#dueAt[id] = now + ms), ms, now);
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

  stop(): void {
    clearTimeout(this.#timer);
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
    this.#commands.forEach((command, id) => {
      if (command && isDue(this.#dueAt[id]!, command.to.deadlineMs)) late.set(id, command);
    });
    for (const id of late.keys()) this.remove(id);
    if (late.size > 0) this.#owner.expire(late);
    for (const wait of this.#waits) {
      if (isDue(wait.dueAt, wait.ms) && this.#waits.delete(wait)) wait.expire();
    }
    this.#ringBy(nextAt, nextMs, monotonicMs());
  };
}
