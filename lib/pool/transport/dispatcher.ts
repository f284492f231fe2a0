import type { ListedServer, NativeClient } from '../../native/client';
import type { Command } from '../../store/command';
import type { Reply } from '../../store/reply';
import type { CommandList, Receiver, Ticket } from '../../store/store';
import { setImmediate } from '../../support/timers';
import { closedError } from '../failures';
import type { Limits } from '../settings';
import { BatchWriter } from './batch-writer';
import { PendingCommands } from './pending-commands';
import { Queue, Sending } from './queue';
import { ReplyCursor, type Interpreter } from './reply-cursor';

/** What a dispatcher needs of its pool. */
export interface DispatcherOwner extends Interpreter {
  idOf(server: string): number;
  onHealth(reply: ReplyCursor): void;
  /** No caller waits for a command. */
  onIdle(): void;
}

/** How many commands leave the queue in one turn of the event loop: a few milliseconds. */
const COMMANDS_PER_TURN = 8192;

/** Sends commands to the addon in batches, and brings each reply to its receiver. */
export class Dispatcher {
  readonly pending: PendingCommands;
  readonly #client: NativeClient;
  readonly #owner: DispatcherOwner;
  readonly #queue = new Queue();
  readonly #batch: BatchWriter;
  readonly #reply: ReplyCursor;

  #hasList = false;
  /** Until then every command waits in the queue, with no timeout running. */
  #isOpen = false;
  #turnScheduled = false;
  #armed = true;
  #held = false;
  #stopped = false;

  constructor(client: NativeClient, limits: Limits, owner: DispatcherOwner) {
    this.#client = client;
    this.#owner = owner;
    this.#batch = new BatchWriter(client);
    this.#reply = new ReplyCursor(owner);
    this.pending = new PendingCommands(limits);
    client.onReplies = () => this.#deliver();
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
    if (!this.#queue.isEmpty) this.scheduleTurn();
  }

  /** Calls `start` at the first list. What it sends goes ahead of the commands made meanwhile. */
  keepPlace(start: () => void): void {
    this.#queue.add(start);
  }

  /** Gives `reply` to every command that waits for the first list, in a later turn as any reply. */
  refuseQueued(reply: Reply): void {
    const refused = this.#queue.takeAll();
    setImmediate(() => {
      for (const sending of refused) {
        const { receiver, firstIndex, unsent } = sending;
        this.#dropUnsent(sending);
        for (let i = 0; i < unsent; i++) receiver.receive(reply, firstIndex + i);
      }
      this.scheduleTurn();
    });
  }

  admit(count: number, bytes: number): void {
    if (this.#stopped) throw closedError(true);
    this.pending.checkRoom(count, bytes);
  }

  send(command: Command, receiver: Receiver, index: number): Ticket {
    if (!this.#isOpen || !this.#queue.isEmpty) {
      return this.#enqueue(Sending.ofOne(command, receiver, index));
    }
    const id = this.#write(command, receiver, index);
    this.pending.reserve(1, command.bytes);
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
    if (ticket instanceof Sending) this.#dropUnsent(ticket);
    const sent = ticket instanceof Sending ? ticket.ids : [ticket as number];
    const unanswered = this.pending.cancel(receiver, sent);
    if (unanswered.length > 0) {
      this.#batch.cancel(this.pending.isCancelled);
      this.#client.cancel(Uint32Array.from(unanswered));
    }
    this.scheduleTurn();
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
    this.#batch.flush();
    if (!this.#armed) this.#client.arm();
    this.#armed = true;
    const { isAwaited } = this.pending;
    this.#hold(isAwaited);
    if (isAwaited) return;
    this.pending.shrink();
    this.#owner.onIdle();
  };

  #write(command: Command, receiver: Receiver, index: number): number {
    const id = this.pending.takeId();
    const { server } = command;
    this.#batch.write(id, command, server === undefined ? undefined : this.#owner.idOf(server));
    this.pending.add(id, command.bytes, receiver, index);
    return id;
  }

  #enqueue(sending: Sending): Sending {
    this.#queue.add(sending);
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
          ids.push(this.#write(command, receiver, firstIndex + ids.length));
          sending.unsentBytes -= command.bytes;
        }
      } catch (error) {
        // No memory for a batch. The caller may no longer be on the stack to be thrown at.
        this.#dropUnsent(sending);
        setImmediate(() => receiver.abandon(error));
      }
      if (sending.unsent === 0) this.#queue.removeFirst();
    }
  }

  #dropUnsent(sending: Sending): void {
    this.pending.release(sending.unsent, sending.unsentBytes);
    sending.unsent = sending.unsentBytes = 0;
  }

  #deliver(): void {
    this.#armed = false;
    this.scheduleTurn();
    const reply = this.#reply;
    reply.fill(this.#client);
    while (reply.next()) {
      if (reply.isHealth) this.#owner.onHealth(reply);
      else this.pending.answer(reply);
    }
  }

  #hold(held: boolean): void {
    if (held !== this.#held) this.#client.hold(held);
    this.#held = held;
  }
}
