import type { ListedServer, NativeClient } from '../../native/client';
import type { Command } from '../../store/command';
import { CANCELLED, type Reply } from '../../store/reply';
import type { CommandList, Receiver, Ticket } from '../../store/store';
import { setImmediate } from '../../support/timers';
import { closedError, crowdedReply, lateReply } from '../failures';
import type { Limits } from '../settings';
import { Exchange, type ExchangeOwner } from './exchange';
import { PendingCommands } from './pending-commands';
import { Queue, Sending } from './queue';
import { Shares } from './shares';

/** What a dispatcher needs of its pool. */
export interface DispatcherOwner extends ExchangeOwner {
  /** Where the command goes; `''` while there is no list. */
  serverOf(command: Command): string;
  /** No caller waits for a command. */
  onIdle(): void;
}

/** How many commands leave the queue in one turn of the event loop: a few milliseconds. */
const COMMANDS_PER_TURN = 8192;
/** The id of a command that was refused. */
const NO_ID = -1;

/** Decides whether each command goes to the exchange at once, waits in the queue, or is refused. */
export class Dispatcher {
  readonly pending: PendingCommands;
  readonly exchange: Exchange;
  readonly #client: NativeClient;
  readonly #limits: Limits;
  readonly #owner: DispatcherOwner;
  readonly #queue = new Queue();
  /** Each settles a command that was not sent, in the next turn. */
  readonly #refusals: (() => void)[] = [];
  /** For the rest of a turn in which the limits were reached. */
  #shares: Shares | undefined;

  #hasList = false;
  /** Until then every command waits in the queue, with no timeout running. */
  #isOpen = false;
  #turnScheduled = false;
  #stopped = false;

  constructor(client: NativeClient, limits: Limits, owner: DispatcherOwner) {
    this.#client = client;
    this.#limits = limits;
    this.#owner = owner;
    this.pending = new PendingCommands(limits);
    this.exchange = new Exchange(client, this.pending, owner, () => this.scheduleTurn());
  }

  /** Commands made before this go to the list that they were made under, if there was one. */
  setServers(servers: readonly ListedServer[]): void {
    if (this.#hasList) this.#sendQueued(Infinity);
    this.exchange.flush();
    this.#client.setServers(servers);
    this.#hasList = true;
    this.#queue.fillPlaces();
  }

  /** Lets commands go to the addon, which must have a list. */
  open(): void {
    this.#isOpen = true;
    if (this.#queue.isEmpty) return;
    this.exchange.deadlines.endWaits();
    this.scheduleTurn();
  }

  /** Calls `start` at the first list. What it sends goes ahead of the commands made meanwhile. */
  keepPlace(start: () => void): void {
    this.#queue.add(start);
  }

  /** Gives `reply` to every command that waits for the first list. */
  refuseQueued(reply: Reply): void {
    for (const sending of this.#queue.takeAll()) {
      this.#dropUnsent(sending, (index) => this.#refuse(sending.receiver, index, reply));
    }
  }

  admit(count: number, bytes: number): void {
    if (this.#stopped) throw closedError(true);
    if (this.pending.hasRoom(count, bytes)) return;
    const shares = (this.#shares ??= new Shares(this.#client.serverStates(), this.#limits));
    this.scheduleTurn();
    if (!this.pending.hasRoom(count - shares.count, bytes - shares.bytes)) {
      throw this.pending.overloaded(count, bytes);
    }
  }

  send(command: Command, receiver: Receiver, index: number): Ticket {
    if (!this.#isOpen || !this.#queue.isEmpty) {
      return this.#enqueue(Sending.ofOne(command, receiver, index));
    }
    const id = this.#write(command, receiver, index);
    this.scheduleTurn();
    return id;
  }

  sendAll(list: CommandList, receiver: Receiver): Ticket {
    const { length } = list.names;
    const goesAtOnce = this.#isOpen && this.#queue.isEmpty && length <= COMMANDS_PER_TURN;
    const sending = this.#enqueue(new Sending(list, receiver));
    if (goesAtOnce) this.#sendQueued(length);
    return sending;
  }

  cancel(receiver: Receiver, ticket: Ticket): void {
    this.scheduleTurn();
    if (!(ticket instanceof Sending)) return this.exchange.cancel(receiver, [ticket as number]);
    this.exchange.cancel(receiver, ticket.ids);
    this.#dropUnsent(ticket, (index) => receiver.receiveLate?.(CANCELLED, index));
  }

  /** An immediate gathers the calls of every I/O callback in this turn of the loop. */
  scheduleTurn(): void {
    if (this.#turnScheduled) return;
    this.#turnScheduled = true;
    setImmediate(this.#turn);
  }

  /** Ends the I/O thread, and abandons whatever is pending. */
  stop(): void {
    this.#stopped = true;
    this.exchange.stop();
    this.#deliverRefusals();
    const queued = this.#queue.takeAll().filter(({ unsent }) => unsent > 0);
    for (const sending of queued) this.#dropUnsent(sending);
    const receivers = new Set([...this.pending.clear(), ...queued.map((each) => each.receiver)]);
    for (const receiver of receivers) receiver?.abandon(closedError(true));
  }

  readonly #turn = (): void => {
    this.#turnScheduled = false;
    if (this.#stopped) return;
    if (this.#isOpen) this.#sendQueued(COMMANDS_PER_TURN);
    if (this.#isOpen && !this.#queue.isEmpty) this.scheduleTurn();
    this.#shares = undefined;
    if (this.#refusals.length > 0) this.#deliverRefusals();
    this.exchange.endTurn();
    if (this.pending.isAwaited) return;
    this.pending.shrink();
    this.#owner.onIdle();
  };

  #write(command: Command, receiver: Receiver, index: number): number {
    if (this.#shares === undefined) return this.exchange.write(command, receiver, index);
    const server = this.#owner.serverOf(command);
    const isCrowded = this.#shares.crowded.has(this.#owner.idOf(server));
    if (!isCrowded) return this.exchange.write(command, receiver, index);
    this.#refuse(receiver, index, crowdedReply(server));
    return NO_ID;
  }

  #refuse(receiver: Receiver, index: number, reply: Reply): void {
    this.#refusals.push(() => receiver.receive(reply, index));
    this.scheduleTurn();
  }

  #deliverRefusals(): void {
    for (const deliver of this.#refusals.splice(0)) deliver();
  }

  #enqueue(sending: Sending): Sending {
    this.#queue.add(sending);
    this.pending.reserve(sending.unsent, sending.unsentBytes);
    this.scheduleTurn();
    const ms = this.#isOpen ? 0 : sending.list.commandAt(0).to.deadlineMs;
    if (ms > 0) this.exchange.deadlines.addWait(ms, () => this.#expire(sending, ms));
    return sending;
  }

  #sendQueued(limit: number): void {
    for (let left = limit; left > 0 && !this.#queue.isEmpty;) {
      const sending = this.#queue.first;
      const { list, receiver, firstIndex, ids } = sending;
      try {
        for (; left > 0 && sending.unsent > 0; left--, sending.unsent--) {
          const command = list.commandAt(ids.length);
          ids.push(this.#write(command, receiver, firstIndex + ids.length));
          sending.unsentBytes -= command.bytes;
          this.pending.release(1, command.bytes);
        }
      } catch (error) {
        // No memory for a batch. The caller may no longer be on the stack to be thrown at.
        this.#dropUnsent(sending);
        this.#refusals.push(() => receiver.abandon(error));
      }
      if (sending.unsent === 0) this.#queue.removeFirst();
    }
  }

  #expire(sending: Sending, deadlineMs: number): void {
    const late = lateReply('', deadlineMs);
    this.exchange.missedDeadlines += sending.unsent;
    this.#dropUnsent(sending, (index) => {
      sending.receiver.receive(late, index);
      sending.receiver.receiveLate?.(CANCELLED, index);
    });
  }

  /** What is unsent never will be. `each` gets the receiver's index of each such command. */
  #dropUnsent(sending: Sending, each?: (index: number) => void): void {
    const { unsent, unsentBytes, firstIndex, ids } = sending;
    this.pending.release(unsent, unsentBytes);
    sending.unsent = sending.unsentBytes = 0;
    for (let i = 0; each && i < unsent; i++) each(firstIndex + ids.length + i);
  }
}
