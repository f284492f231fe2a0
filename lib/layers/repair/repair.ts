import { isRead, Op, type Command } from '../../store/command';
import { OwnReply, type Reply } from '../../store/reply';
import type { CommandList, Receiver, Store, Ticket } from '../../store/store';
import { returnCodes } from '../../support/return-codes';
import { Ledger } from './ledger';
import type { RepairSettings, Servers } from './types';

const UNREPAIRED =
  'The server may hold an old value of this key, and has not yet taken its repair; try again';

/** Stands between the reply to one command, or to each of a list, and its receiver. */
class Watch implements Receiver {
  ticket: Ticket = 0;

  constructor(
    readonly layer: RepairLayer,
    readonly sent: Command | CommandList,
    readonly receiver: Receiver,
    readonly tick: number,
    /** Whether the commands are writes to keys. */
    readonly writes: boolean,
  ) {}

  receive(reply: Reply, index: number): void {
    this.receiver.receive(reply.isLate ? reply : this.#check(reply, index), index);
  }

  receiveLate(reply: Reply, index: number): void {
    const checked = this.#check(reply, index);
    this.receiver.receiveLate?.(checked, index);
  }

  abandon(reason: unknown): void {
    this.receiver.abandon(reason);
  }

  /** A reply from a server that is still owed its key may rest on an old value. */
  #check(reply: Reply, index: number): Reply {
    const { sent, layer } = this;
    const { ledger } = layer;
    if (!this.writes && ledger.debts.size === 0) return reply;
    const command = 'commandAt' in sent ? sent.commandAt(index) : sent;
    const mayBeOld = ledger.debts.size > 0 && restsOnValue(command, reply);
    const isOwed = mayBeOld && ledger.debts.find(reply.server, command.name) !== undefined;
    if (this.writes) ledger.onWrite(command, reply, this.tick);
    if (!isOwed) return reply;
    if (!this.writes) return new OwnReply(reply.server);
    return new OwnReply(reply.server, { code: 'SERVER_TEMPORARILY_DISABLED', message: UNREPAIRED });
  }
}

/** Whether the result would have been another, had the key been deleted first. */
function restsOnValue({ op, to, key }: Command, reply: Reply): boolean {
  if (reply.failed || reply.code === returnCodes.NOTFOUND) return false;
  if (to.repairing !== undefined || key === '') return false;
  if (op === Op.add) return !reply.ok;
  if (op === Op.set || op === Op.setOnce || op === Op.replace || op === Op.delete) return false;
  return reply.code !== returnCodes.NOTSTORED;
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

  admit(count: number, bytes: number): void {
    this.#next.admit(count, bytes);
  }

  send(command: Command, receiver: Receiver, index: number): Ticket {
    if (this.ledger.debts.size > 0) this.#repairFirst(command);
    else if (!this.#repairsWrites) return this.#next.send(command, receiver, index);
    const watch = this.#watch(command, command, receiver);
    watch.ticket = this.#next.send(command, watch, index);
    return watch;
  }

  sendAll(list: CommandList, receiver: Receiver): Ticket {
    if (this.ledger.debts.size === 0 && !this.#repairsWrites) {
      return this.#next.sendAll(list, receiver);
    }
    // A call on many keys reads or overwrites them, and neither needs its repair first.
    const watch = this.#watch(list, list.commandAt(0), receiver);
    watch.ticket = this.#next.sendAll(list, watch);
    return watch;
  }

  cancel(receiver: Receiver, ticket: Ticket): void {
    if (ticket instanceof Watch) this.#next.cancel(ticket, ticket.ticket);
    else this.#next.cancel(receiver, ticket);
  }

  serverFor(hashed: string): string {
    return this.#next.serverFor(hashed);
  }

  #watch(sent: Command | CommandList, first: Command, receiver: Receiver): Watch {
    const writes = !isRead(first.op) && first.key !== '';
    return new Watch(this, sent, receiver, writes ? this.ledger.tick() : 0, writes);
  }

  /** Sends an owed key's repair just ahead of a command that would work on its old value. */
  #repairFirst(command: Command): void {
    const { op, to, key } = command;
    if (isRead(op) || op === Op.set || op === Op.setOnce || op === Op.delete) return;
    if (to.repairing !== undefined || key === '') return;
    const { debts, payer } = this.ledger;
    for (const server of debts.servers) {
      const debt = debts.find(server, command.name);
      if (debt) payer.hurry(debt);
    }
  }

  #delete(deletion: Command): Promise<void> {
    return new Promise((resolve) => {
      const done = (): void => resolve();
      this.send(deletion, { receive: done, abandon: done }, 0);
    });
  }
}
