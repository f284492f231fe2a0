import type { ListedServer, NativeClient } from '../../native/client';
import type { Command } from '../../store/command';
import { OwnReply, type Reply } from '../../store/reply';
import type { CommandList, Receiver, Ticket } from '../../store/store';
import { setImmediate } from '../../support/timers';
import { closedError, crowdedReply, lateReply } from '../failures';
import type { Limits } from '../settings';
import { BatchWriter } from './batch-writer';
import { Deadlines } from './deadlines';
import { PendingCommands } from './pending-commands';
import { Queue, Sending } from './queue';
import { ReplyCursor, type Interpreter } from './reply-cursor';
import { Shares } from './shares';

/** What a dispatcher needs of its pool. */
export interface DispatcherOwner extends Interpreter {
  idOf(server: string): number;
  /** Where the command goes; `''` while there is no list. */
  serverOf(command: Command): string;
  onHealth(reply: ReplyCursor): void;
  onResent(server: string): void;
  /** No caller waits for a command. */
  onIdle(): void;
}

/** How many commands leave the queue in one turn of the event loop: a few milliseconds. */
const COMMANDS_PER_TURN = 8192;
/** As much as the addon keeps for JavaScript before its thread pauses. */
const ARRIVED_BYTES = 4 * 1024 * 1024;
/** The id of a command that was refused. */
const NO_ID = -1;

const CANCELLED = new OwnReply('', {
  code: 'FAILURE',
  message: 'Not sent, since it was cancelled',
});

/** Sends commands to the addon in batches, and brings each reply to its receiver. */
export class Dispatcher {
  readonly pending: PendingCommands;
  /** How many commands have missed their deadlines. */
  missedDeadlines = 0;
  readonly #limits: Limits;
  readonly #client: NativeClient;
  readonly #owner: DispatcherOwner;
  readonly #queue = new Queue();
  readonly #batch: BatchWriter;
  readonly #reply: ReplyCursor;

  /** From the first command that has a deadline until none is pending. */
  #deadlines: Deadlines | undefined;
  /** For the rest of a turn in which the limits were reached. */
  #shares: Shares | undefined;
  /** Each gives a command a reply that no server gave, in the next turn. */
  #refusals: (() => void)[] = [];

  #hasList = false;
  /** Until then every command waits in the queue, with no timeout running. */
  #isOpen = false;
  #turnScheduled = false;
  #armed = true;
  #held = false;
  #stopped = false;

  constructor(client: NativeClient, limits: Limits, owner: DispatcherOwner) {
    this.#client = client;
    this.#limits = limits;
    this.#owner = owner;
    this.#batch = new BatchWriter(client);
    this.#reply = new ReplyCursor(owner);
    this.pending = new PendingCommands(limits);
    client.onReplies = () => void this.#deliver();
  }

  /** Commands made before this go to the list that they were made under, if there was one. */
  setServers(servers: readonly ListedServer[]): void {
    if (this.#hasList) this.#sendQueued(Infinity);
    this.#batch.flush();
    this.#client.setServers(servers);
    this.#hasList = true;
    this.#queue.fillPlaces();
  }

  /** Lets commands go to the addon, which must have a list. */
  open(): void {
    this.#isOpen = true;
    this.#deadlines?.forgetQueued();
    if (!this.#queue.isEmpty) this.scheduleTurn();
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
    const shares = this.#shares ?? new Shares(this.#client.serverStates(), this.#limits);
    if (!this.pending.hasRoom(count - shares.count, bytes - shares.bytes)) {
      throw this.pending.overloaded(count, bytes);
    }
    this.#shares = shares;
    this.scheduleTurn();
  }

  send(command: Command, receiver: Receiver, index: number): Ticket {
    if (!this.#isOpen || !this.#queue.isEmpty) {
      return this.#enqueue(Sending.ofOne(command, receiver, index));
    }
    const id = this.#write(command, receiver, index);
    if (id !== NO_ID) this.pending.reserve(1, command.bytes);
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
    const sent = ticket instanceof Sending ? ticket.ids : [ticket as number];
    const unanswered = this.pending.cancel(receiver, sent);
    for (const id of unanswered) this.#deadlines?.remove(id);
    this.#keepFromSending(unanswered);
    if (ticket instanceof Sending) {
      this.#dropUnsent(ticket, (index) => receiver.receiveLate?.(CANCELLED, index));
    }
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
    this.#hold(false);
    this.#client.stop();
    this.#deadlines?.stop();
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
    this.#batch.flush();
    this.#deadlines?.start();
    if (!this.#armed) this.#client.arm();
    this.#armed = true;
    const { isAwaited } = this.pending;
    this.#hold(isAwaited);
    if (isAwaited) return;
    this.#deadlines?.stop();
    this.#deadlines = undefined;
    this.pending.shrink();
    this.#owner.onIdle();
  };

  #write(command: Command, receiver: Receiver, index: number): number {
    const server = command.to.repairing ?? command.server;
    if (this.#shares !== undefined && this.#refuseIfCrowded(command, receiver, index)) return NO_ID;
    const id = this.pending.takeId();
    this.#batch.write(id, command, server === undefined ? undefined : this.#owner.idOf(server));
    this.pending.add(id, command.bytes, receiver, index);
    if (command.to.deadlineMs > 0) this.#timed().add(id, command);
    return id;
  }

  #refuseIfCrowded(command: Command, receiver: Receiver, index: number): boolean {
    const server = this.#owner.serverOf(command);
    if (!this.#shares?.crowded.has(this.#owner.idOf(server))) return false;
    this.#refuse(receiver, index, crowdedReply(server));
    return true;
  }

  #refuse(receiver: Receiver, index: number, reply: Reply): void {
    this.#refusals.push(() => receiver.receive(reply, index));
    this.scheduleTurn();
  }

  #deliverRefusals(): void {
    for (const deliver of this.#refusals.splice(0)) deliver();
  }

  #keepFromSending(cancelled: number[]): void {
    this.scheduleTurn();
    if (cancelled.length === 0) return;
    this.#batch.cancel(this.pending.isCancelled);
    this.#client.cancel(Uint32Array.from(cancelled));
  }

  #timed(): Deadlines {
    return (this.#deadlines ??= new Deadlines({
      takeReplies: () => {
        for (let size = 1, left = ARRIVED_BYTES; size > 0 && left > 0; left -= size) {
          size = this.#deliver();
        }
      },
      expire: (sent, queued) => this.#expire(sent, queued),
    }));
  }

  #expire(sent: Map<number, Command>, queued: Sending[]): void {
    this.#keepFromSending([...sent.keys()]);
    this.missedDeadlines += sent.size;
    for (const [id, command] of sent) {
      this.pending.expire(id, lateReply(this.#owner.serverOf(command), command.to.deadlineMs));
    }
    for (const sending of queued) {
      const late = lateReply('', sending.deadlineMs);
      this.#dropUnsent(sending, (index) => {
        this.missedDeadlines++;
        sending.receiver.receive(late, index);
        sending.receiver.receiveLate?.(CANCELLED, index);
      });
    }
  }

  #enqueue(sending: Sending): Sending {
    this.#queue.add(sending);
    if (!this.#isOpen && sending.deadlineMs > 0) this.#timed().addQueued(sending);
    this.pending.reserve(sending.unsent, sending.unsentBytes);
    this.scheduleTurn();
    return sending;
  }

  #sendQueued(limit: number): void {
    for (let left = limit; left > 0 && !this.#queue.isEmpty;) {
      const sending = this.#queue.first;
      const { list, receiver, firstIndex, ids } = sending;
      try {
        for (; left > 0 && sending.unsent > 0; left--, sending.unsent--) {
          const command = list.commandAt(ids.length);
          const id = this.#write(command, receiver, firstIndex + ids.length);
          if (id === NO_ID) this.pending.release(1, command.bytes);
          ids.push(id);
          sending.unsentBytes -= command.bytes;
        }
      } catch (error) {
        // No memory for a batch. The caller may no longer be on the stack to be thrown at.
        this.#dropUnsent(sending);
        this.#refusals.push(() => receiver.abandon(error));
      }
      if (sending.unsent === 0) this.#queue.removeFirst();
    }
  }

  /** What is unsent never will be. `each` gets the receiver's index of each such command. */
  #dropUnsent(sending: Sending, each?: (index: number) => void): void {
    const { unsent, unsentBytes, firstIndex, ids } = sending;
    this.pending.release(unsent, unsentBytes);
    sending.unsent = sending.unsentBytes = 0;
    for (let i = 0; each && i < unsent; i++) each(firstIndex + ids.length + i);
  }

  /** Returns the size of the replies that it has delivered. */
  #deliver(): number {
    this.#armed = false;
    this.scheduleTurn();
    const reply = this.#reply;
    const size = reply.fill(this.#client);
    while (reply.next()) {
      if (reply.isHealth) {
        this.#owner.onHealth(reply);
        continue;
      }
      if (reply.wasResent) this.#owner.onResent(reply.server);
      this.#deadlines?.remove(reply.id);
      this.pending.answer(reply);
    }
    return size;
  }

  #hold(held: boolean): void {
    if (held !== this.#held) this.#client.hold(held);
    this.#held = held;
  }
}
