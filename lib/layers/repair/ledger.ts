import { Op, type Command } from '../../store/command';
import type { Reply } from '../../store/reply';
import { MemcachedError } from '../../support/errors';
import { monotonicMs } from '../../support/timers';
import { Debts, type Debt } from './debts';
import { Payer } from './payer';
import { Recent } from './recent';
import { StandIns } from './stand-ins';
import { MAX_KEYS, type RepairSettings, type Replay, type Servers } from './types';

/** What was missed, beside the key. */
interface Missed {
  /** The ledger's tick when the write was made. Default: now. */
  tick?: number;
  isInDoubt?: boolean;
  replay?: Replay | undefined;
  soft?: boolean;
}

/** Whether the write leaves nothing of the old value, whatever that was. */
function overwrites(op: number): boolean {
  return op === Op.set || op === Op.setOnce || op === Op.replace || op === Op.delete;
}

/** Decides what is owed to which server: from the replies to writes, from replays, and from moves. */
export class Ledger {
  readonly debts = new Debts();
  readonly payer: Payer;
  readonly #standIns = new StandIns();
  readonly #recent: Recent;
  #clock = 0;
  #hasWarned = false;

  constructor(
    private readonly servers: Servers,
    private readonly settings: RepairSettings,
    /** Resolves at the reply, which must come through `onWrite`. */
    private readonly send: (deletion: Command) => Promise<void>,
    private readonly warn: (error: Error) => void,
  ) {
    this.payer = new Payer(this.debts, servers, settings, (debt) => this.#attempt(debt));
    this.#recent = new Recent(settings.recentMs);
  }

  /** A logical clock, which orders writes and debts. */
  tick(): number {
    return ++this.#clock;
  }

  /** Notes an invalidation that memcached has taken, in case its key moves. */
  remember(command: Command, replay: Replay): void {
    if (replay.staysOnServer) return;
    this.#recent.add({ command, replay, soft: replay.soft, server: this.servers.homeOf(command) });
  }

  /** Notes an invalidation that memcached has missed. False if there is no room for it. */
  oweReplay(command: Command, replay: Replay, isInDoubt: boolean): boolean {
    this.remember(command, replay);
    const missed = { replay, soft: replay.soft, isInDoubt };
    return this.#owe(this.servers.homeOf(command), command, missed);
  }

  /** Takes the final reply to a write that was made at `tick`. */
  onWrite(command: Command, reply: Reply, tick: number): void {
    const { op } = command;
    const isRepair = command.to.repairing !== undefined;
    // An add finds no old value, and a soft replay's cas has made one harmless.
    const clears = overwrites(op) || (reply.ok && (op === Op.add || (isRepair && op === Op.cas)));
    if (!reply.failed && clears && this.debts.size > 0) {
      const debt = this.debts.find(reply.server, command.name);
      if (debt && isRepair) this.#onPaid(debt, tick);
      else if (debt && tick > debt.tick && !this.#keepsDoubt(debt)) this.debts.remove(debt);
    }
    if (!this.settings.repairsWrites || isRepair) return;
    // A delete that lands late only costs a miss.
    const isInDoubt = op !== Op.delete && reply.isInDoubt;
    if (overwrites(op) && (reply.failed || isInDoubt)) {
      this.#owe(reply.server || this.servers.homeOf(command), command, { tick, isInDoubt });
    }
    if (this.settings.failover && (overwrites(op) || reply.ok || isInDoubt)) {
      this.#onWriteAnywhere(command, reply, tick);
    }
  }

  /** The server takes repairs again. */
  onAnswering(server: string): void {
    for (const debt of this.debts.on(server)) this.payer.schedule(debt);
  }

  /** The server has its keys back, or has left the list. */
  endStandingIn(home: string): void {
    for (const deletion of this.#standIns.take(home)) this.#oweDeletion(deletion);
  }

  /** Owes each key that was lately invalidated, or is still owed, to the server that now has it. */
  onChange(removed: readonly string[]): void {
    for (const server of removed) this.endStandingIn(server);
    for (const debt of ['', ...removed].flatMap((server) => this.debts.on(server))) {
      const { deletion: command, replay, soft, server } = debt;
      if (!replay?.staysOnServer) this.#recent.add({ command, replay, soft, server });
      this.debts.remove(debt);
    }
    for (const key of this.#recent.keys) {
      const { command, replay, soft, server } = key;
      key.server = this.servers.homeOf(command);
      if (key.server !== server) this.#owe(key.server, command, { replay, soft });
    }
  }

  /** Tries once more what is owed: all of it, or the replays of `owner`. */
  finish(owner?: Replay['owner']): Promise<void> {
    const all = this.debts.servers.flatMap((server) => this.debts.on(server));
    return this.payer.tryOnce(all.filter(({ replay }) => !owner || replay?.owner === owner));
  }

  /** Gives up what is left, and says so. */
  stop(): void {
    this.payer.stop();
    if (this.debts.size === 0) return;
    const message = `The client closed with ${this.debts.size} keys unrepaired; ${this.debts.servers.join(', ') || 'their servers'} may give old values for them`;
    this.warn(new MemcachedError('CLOSED', message));
    this.debts.publishLoss();
  }

  /** Under failover, a write that went to a stand-in is one that its home has missed. */
  #onWriteAnywhere(command: Command, reply: Reply, tick: number): void {
    const home = this.servers.homeOf(command);
    if (reply.server === home || reply.server === '') return;
    if (overwrites(command.op) || reply.ok) this.#owe(home, command, { tick });
    const due = this.#standIns.add(home, reply.server, command);
    if (due) this.#oweDeletion(due);
    if (this.servers.healthOf(home) === 'up') this.endStandingIn(home);
  }

  #oweDeletion(deletion: Command): void {
    this.#owe(deletion.to.repairing!, deletion, {});
  }

  #owe(server: string, command: Command, missed: Missed): boolean {
    const { tick = this.tick(), isInDoubt, replay, soft = false } = missed;
    if (server !== '' && !this.servers.servers.includes(server)) {
      // It has left the list, and so has the key.
      this.#recent.add({ command: command.withoutValue(), replay, soft, server });
      return this.#owe(this.servers.homeOf(command), command, { replay, soft });
    }
    if (this.debts.size === 0) this.#hasWarned = false;
    const debt = this.debts.ensure(server, command);
    if (debt === undefined) return this.#warnOfFullness();
    debt.tick = Math.max(debt.tick, tick);
    debt.soft &&= soft;
    if (isInDoubt) debt.doubtEndsAt = Infinity;
    if (replay) this.debts.setReplay(debt, replay);
    this.payer.schedule(debt);
    return true;
  }

  #warnOfFullness(): false {
    const message = `${MAX_KEYS} keys await repair, and more are not kept; their servers may give old values when they return, so flush those`;
    if (!this.#hasWarned) this.warn(new MemcachedError('OVERLOADED', message));
    this.#hasWarned = true;
    return false;
  }

  /** A later write settles a replay. Under `repair`, it could still be undone by one in doubt. */
  #keepsDoubt(debt: Debt): boolean {
    return this.settings.repairsWrites && debt.doubtEndsAt > 0;
  }

  async #attempt(debt: Debt): Promise<void> {
    const tick = this.tick();
    if (!debt.replay) return this.send(debt.deletion);
    try {
      await debt.replay.run(debt.server, debt.soft);
      if (this.debts.has(debt)) this.#onPaid(debt, tick);
    } catch {
      // It is still owed, and is tried again.
    }
  }

  /** A server that wakes may run a write in doubt after the repair, so that is made again later. */
  #onPaid(debt: Debt, tick: number): void {
    if (tick < debt.tick) return;
    const now = monotonicMs();
    if (debt.doubtEndsAt === Infinity) debt.doubtEndsAt = now + this.settings.doubtMs;
    if (debt.doubtEndsAt <= now) this.debts.remove(debt);
  }
}
