import { Op, type Command } from '../../store/command';
import type { Reply } from '../../store/reply';
import { MemcachedError } from '../../support/errors';
import { monotonicMs } from '../../support/timers';
import { Debts, type Debt } from './debts';
import { Payer } from './payer';
import { Recent } from './recent';
import { StandIns } from './stand-ins';
import { MAX_KEYS, type RepairSettings, type Replay, type Servers } from './types';
import { needsRepair, overwrites, WritesUnderWay } from './writes';

/** What was missed, beside the key. */
interface Missed {
  /** The ledger's tick when the write was made. Default: now. */
  tick?: number;
  isInDoubt?: boolean;
  replay?: Replay | undefined;
  soft?: boolean;
}

/** Decides what is owed to which server: from the replies to writes, from replays, and from moves. */
export class Ledger {
  readonly debts = new Debts();
  readonly writes = new WritesUnderWay();
  readonly payer: Payer;
  readonly #standIns = new StandIns();
  readonly #recent: Recent;
  #clock = 0;
  #hasWarned = false;
  #stopped = false;

  constructor(
    private readonly servers: Servers,
    private readonly settings: RepairSettings,
    /** Resolves at the reply, which must come through `onWrite`. */
    private readonly send: (deletion: Command) => Promise<void>,
    private readonly warn: (error: Error) => void,
  ) {
    this.payer = new Payer(this.debts, this.writes, servers, settings, (debt) =>
      this.#attempt(debt),
    );
    this.#recent = new Recent(settings.recentMs);
  }

  /** A logical clock, which orders writes and debts. */
  tick(): number {
    return ++this.#clock;
  }

  /** Notes an invalidation that memcached has taken, in case its key moves. */
  remember(command: Command, replay: Replay): void {
    if (replay.staysOnServer) return;
    this.#recent.add(command, this.servers.homeOf(command), replay, replay.soft);
  }

  /** Notes an invalidation that memcached has missed. False if there is no room for it. */
  oweReplay(command: Command, replay: Replay, isInDoubt: boolean): boolean {
    const missed = { replay, soft: replay.soft, isInDoubt };
    return this.#owe(this.servers.homeOf(command), command, missed);
  }

  /**
   * Takes a write that was refused, or that nobody waits for any longer. Its key is owed from here
   * on, unless its acknowledgement still comes.
   */
  onOverdue(command: Command, tick = this.tick()): void {
    if (!this.#follows(command) || !needsRepair(command)) return;
    const server = this.servers.serverOf(command);
    this.#owe(server, command, { tick });
    const home = this.settings.failover ? this.servers.homeOf(command) : server;
    if (home !== server) this.#owe(home, command, { tick });
  }

  /** Takes the final reply to a write that was made at `tick`. */
  onWrite(command: Command, reply: Reply, tick: number): void {
    const debt = this.debts.size > 0 && this.debts.find(reply.server, command.name);
    if (debt && !reply.failed) this.#settle(debt, command, reply, tick);
    if (this.#follows(command)) this.#oweIfMissed(command, reply, tick);
    if (!WritesUnderWay.counts(command) || !this.writes.end(command.name)) return;
    if (this.debts.size > 0)
      for (const each of this.debts.of(command.name)) this.payer.schedule(each);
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
    for (const debt of this.debts.all) {
      const { deletion, replay, soft, server } = debt;
      const hasLeft = !this.servers.servers.includes(server);
      if (hasLeft) this.debts.remove(debt);
      if (!replay?.staysOnServer) this.#follow(deletion, server, { replay, soft }, hasLeft);
    }
    for (const key of this.#recent.keys) {
      const { command, replay, soft, server } = key;
      key.server = this.servers.homeOf(command);
      if (key.server !== server) this.#owe(key.server, command, { replay, soft });
    }
  }

  close(): void {
    this.payer.close();
  }

  /** Tries once more what is owed: all of it, or the replays of `owner`. */
  finish(owner?: Replay['owner']): Promise<void> {
    return this.payer.tryOnce(
      this.debts.all.filter(({ replay }) => !owner || replay?.owner === owner),
    );
  }

  /** Gives up what is left, and says so. */
  stop(): void {
    this.#stopped = true;
    if (this.debts.size === 0) return;
    const message = `The client closed with ${this.debts.size} keys unrepaired; ${this.debts.servers.join(', ') || 'their servers'} may give old values for them`;
    this.warn(new MemcachedError('CLOSED', message));
    this.debts.publishLoss();
  }

  #follows(command: Command): boolean {
    return this.settings.repairsWrites && command.to.repairing === undefined && !command.to.isChunk;
  }

  #settle(debt: Debt, command: Command, { ok }: Reply, tick: number): void {
    if (command.to.repairing !== undefined) {
      // A soft replay's cas only makes the old value stale.
      const pays = overwrites(command) || (ok && command.op === Op.cas && debt.soft);
      if (pays) this.#onPaid(debt, tick);
    } else if (tick >= debt.tick) {
      // Without `repair`, a later write settles even a replay that one in doubt could undo.
      const endsDoubt = overwrites(command) && !this.settings.repairsWrites;
      const isOwn = tick === debt.tick;
      const clears = isOwn || overwrites(command) || (ok && command.op === Op.add);
      if (clears && (!debt.isInDoubt || endsDoubt)) this.debts.remove(debt);
    }
  }

  #oweIfMissed(command: Command, reply: Reply, tick: number): void {
    // A delete that lands late only costs a miss.
    const isInDoubt = command.op !== Op.delete && reply.isInDoubt;
    if (needsRepair(command) && (reply.failed || isInDoubt)) {
      if (reply.server === '') this.onOverdue(command, tick);
      else this.#owe(reply.server, command, { tick, isInDoubt });
    }
    if (this.settings.failover && (needsRepair(command) || reply.ok || isInDoubt)) {
      this.#onWriteAnywhere(command, reply, tick);
    }
  }

  /** Owes what `server` was owed to the key's present home too. One that has left may come back. */
  #follow(command: Command, server: string, missed: Missed, hasLeft: boolean): boolean {
    const home = this.servers.homeOf(command);
    if (hasLeft) this.#recent.add(command.deletion(), home, missed.replay, missed.soft ?? false);
    return home === server || this.#owe(home, command, missed);
  }

  /** Under failover, a write that went to a stand-in is one that its home has missed. */
  #onWriteAnywhere(command: Command, reply: Reply, tick: number): void {
    const home = this.servers.homeOf(command);
    if (reply.server === home || reply.server === '') return;
    if (needsRepair(command) || reply.ok) this.#owe(home, command, { tick });
    const due = this.#standIns.add(home, reply.server, command);
    if (due) this.#oweDeletion(due);
    if (this.servers.healthOf(home) === 'up') this.endStandingIn(home);
  }

  #oweDeletion(deletion: Command): void {
    this.#owe(deletion.to.repairing!, deletion, {});
  }

  #owe(server: string, command: Command, missed: Missed): boolean {
    const { tick = this.tick(), isInDoubt, replay, soft = false } = missed;
    if (this.#stopped) return false;
    if (server !== '' && !this.servers.servers.includes(server)) {
      return this.#follow(command, server, { replay, soft }, true);
    }
    if (this.debts.size === 0) this.#hasWarned = false;
    const debt = this.debts.ensure(server, command);
    if (debt === undefined) return this.#warnOfFullness();
    debt.tick = Math.max(debt.tick, tick);
    debt.soft &&= soft;
    if (isInDoubt) Object.assign(debt, { isInDoubt, doubtEndsAt: undefined });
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
    if (debt.isInDoubt) debt.doubtEndsAt ??= monotonicMs() + this.settings.doubtMs;
    if (!debt.awaitsEndOfDoubt) this.debts.remove(debt);
  }
}
