import { isRead, type Command } from '../../store/command';
import { OwnReply, type Reply } from '../../store/reply';
import type { CommandList, Receiver, Store, Ticket } from '../../store/store';
import { Ledger } from './ledger';
import type { RepairSettings, Servers } from './types';
import { overwrites, restsOnValue, WritesUnderWay } from './writes';

const UNREPAIRED =
  'The server may hold an old value of this key, and has not yet taken its repair; try again';

/** Stands between the reply to one command, or to each of a list, and its receiver. */
class Watch implements Receiver {
  ticket: Ticket = 0;

  constructor(
    readonly ledger: Ledger,
    readonly sent: Command | CommandList,
    readonly receiver: Receiver,
    readonly tick: number,
    /** Whether the commands are writes to keys. */
    readonly writes: boolean,
  ) {}

  receive(reply: Reply, index: number): void {
    if (reply.isLate && this.writes) this.ledger.onOverdue(this.#commandAt(index), this.tick);
    this.receiver.receive(reply.isLate ? reply : this.#check(reply, index), index);
  }

  receiveLate(reply: Reply, index: number): void {
    const checked = this.#check(reply, index);
    this.receiver.receiveLate?.(checked, index);
  }

  abandon(reason: unknown): void {
    this.receiver.abandon(reason);
  }

  /** Nobody waits for its writes any longer. */
  onCancel(): void {
    const count = 'names' in this.sent ? this.sent.names.length : 1;
    for (let index = 0; this.writes && index < count; index++) {
      const command = this.#commandAt(index);
      if (this.ledger.writes.has(command.name)) this.ledger.onOverdue(command, this.tick);
    }
  }

  #commandAt(index: number): Command {
    return 'names' in this.sent ? this.sent.commandAt(index) : this.sent;
  }

  /** A reply from a server that is still owed its key may rest on an old value. */
  #check(reply: Reply, index: number): Reply {
    const { ledger } = this;
    if (!this.writes && ledger.debts.size === 0) return reply;
    const command = this.#commandAt(index);
    const debt =
      ledger.debts.size > 0 && isOrdinary(command) && ledger.debts.find(reply.server, command.name);
    // A write that was overdue is not failed for its own debt.
    const isOwed = debt && debt.tick !== this.tick && restsOnValue(command, reply);
    if (this.writes) ledger.onWrite(command, reply, this.tick);
    if (!isOwed) return reply;
    if (!this.writes) return new OwnReply(reply.server);
    return new OwnReply(reply.server, { code: 'SERVER_TEMPORARILY_DISABLED', message: UNREPAIRED });
  }
}

/** Whether a caller made it for a key, and it is no repair. */
function isOrdinary({ to, key }: Command): boolean {
  return to.repairing === undefined && key !== '';
}

/**
 * Keeps the keys that a server is owed, has them deleted there, and gives nobody their old values
 * meanwhile. They come from writes that memcached never acknowledged, and from a cache's replays.
 */
export class RepairLayer implements Store {
  readonly ledger: Ledger;
  readonly #next: Store;
  readonly #repairsWrites: boolean;

  constructor(
    next: Store,
    servers: Servers,
    settings: RepairSettings,
    warn: (error: Error) => void,
  ) {
    this.#next = next;
    this.#repairsWrites = settings.repairsWrites;
    this.ledger = new Ledger(servers, settings, (deletion) => this.#delete(deletion), warn);
  }

  admit(count: number, bytes: number, only?: Command): void {
    try {
      this.#next.admit(count, bytes, only);
    } catch (error) {
      if (only) this.ledger.onOverdue(only);
      throw error;
    }
  }

  send(command: Command, receiver: Receiver, index: number): Ticket {
    if (this.ledger.debts.size > 0) this.#repairFirst(command);
    else if (!this.#repairsWrites) return this.#next.send(command, receiver, index);
    const watch = this.#watch(command, command, receiver);
    watch.ticket = this.#next.send(command, watch, index);
    if (watch.writes && WritesUnderWay.counts(command)) this.ledger.writes.begin(command.name);
    return watch;
  }

  sendAll(list: CommandList, receiver: Receiver): Ticket {
    if (this.ledger.debts.size === 0 && !this.#repairsWrites) {
      return this.#next.sendAll(list, receiver);
    }
    // A call on many keys reads or overwrites them, and neither needs its repair first.
    const watch = this.#watch(list, list.commandAt(0), receiver);
    watch.ticket = this.#next.sendAll(list, watch);
    for (let index = 0; watch.writes && index < list.names.length; index++) {
      this.ledger.writes.begin(list.commandAt(index).name);
    }
    return watch;
  }

  cancel(receiver: Receiver, ticket: Ticket): void {
    if (!(ticket instanceof Watch)) return this.#next.cancel(receiver, ticket);
    this.#next.cancel(ticket, ticket.ticket);
    ticket.onCancel();
  }

  onUnsent(command: Command): void {
    this.ledger.onOverdue(command);
  }

  serverFor(hashed: string): string {
    return this.#next.serverFor(hashed);
  }

  #watch(sent: Command | CommandList, first: Command, receiver: Receiver): Watch {
    const writes = !isRead(first.op) && first.key !== '';
    return new Watch(this.ledger, sent, receiver, writes ? this.ledger.tick() : -1, writes);
  }

  /** Sends an owed key's repair just ahead of a command that would work on its old value. */
  #repairFirst(command: Command): void {
    if (isRead(command.op) || overwrites(command) || !isOrdinary(command)) return;
    for (const debt of this.ledger.debts.of(command.name)) this.ledger.payer.hurry(debt);
  }

  #delete(deletion: Command): Promise<void> {
    return new Promise((resolve) => {
      const done = (): void => resolve();
      this.send(deletion, { receive: done, abandon: done }, 0);
    });
  }
}
