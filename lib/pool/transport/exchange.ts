import type { NativeClient } from '../../native/client';
import type { Command } from '../../store/command';
import type { Receiver } from '../../store/store';
import { lateReply } from '../failures';
import { BatchWriter } from './batch-writer';
import { Deadlines } from './deadlines';
import type { PendingCommands } from './pending-commands';
import { ReplyCursor, type Interpreter } from './reply-cursor';

/** What an exchange needs to know of the servers, and tells of them. */
export interface ExchangeOwner extends Interpreter {
  idOf(server: string): number;
  /** Where a command that has just missed its deadline went; `''` if that is not known. */
  lateServerOf(command: Command): string;
  onHealth(reply: ReplyCursor): void;
  onResent(server: string): void;
}

/** As much as the addon keeps for JavaScript before its thread pauses. */
const ARRIVED_BYTES = 4 * 1024 * 1024;

/** Hands commands to the addon in batches, and brings each reply to its receiver in time. */
export class Exchange {
  /** How many commands have missed their deadlines. */
  missedDeadlines = 0;
  readonly #client: NativeClient;
  readonly #pending: PendingCommands;
  readonly #owner: ExchangeOwner;
  readonly #scheduleTurn: () => void;
  readonly #batch: BatchWriter;
  readonly #reply: ReplyCursor;
  /** From the first command that has a deadline. */
  #deadlines: Deadlines | undefined;
  #armed = true;
  #held = false;

  /** `scheduleTurn` asks for a call of `endTurn`. */
  constructor(
    client: NativeClient,
    pending: PendingCommands,
    owner: ExchangeOwner,
    scheduleTurn: () => void,
  ) {
    this.#client = client;
    this.#pending = pending;
    this.#owner = owner;
    this.#scheduleTurn = scheduleTurn;
    this.#batch = new BatchWriter(client);
    this.#reply = new ReplyCursor(owner);
    client.onReplies = () => void this.#deliver();
  }

  get deadlines(): Deadlines {
    return (this.#deadlines ??= new Deadlines({
      takeReplies: () => this.#deliverAll(),
      expire: (commands) => this.#expire(commands),
    }));
  }

  /** Adds the command to the batch, and returns its id. */
  write(command: Command, receiver: Receiver, index: number): number {
    const { to } = command;
    const server = to.repairing ?? command.server;
    const id = this.#pending.takeId();
    this.#batch.write(id, command, server === undefined ? undefined : this.#owner.idOf(server));
    this.#pending.add(id, command.bytes, receiver, index);
    if (to.deadlineMs > 0) this.deadlines.add(id, command);
    return id;
  }

  /** Keeps those of the receiver's commands that are not yet sent from being sent. */
  cancel(receiver: Receiver, ids: readonly number[]): void {
    const unanswered = this.#pending.cancel(receiver, ids);
    if (unanswered.length === 0) return;
    for (const id of unanswered) this.#deadlines?.remove(id);
    this.#batch.cancel(this.#pending.isCancelled);
    this.#client.cancel(Uint32Array.from(unanswered));
  }

  flush(): void {
    this.#batch.flush();
  }

  /** Sends the batch, asks for more replies, and keeps the process alive while a caller waits. */
  endTurn(): void {
    this.#batch.flush();
    this.#deadlines?.start();
    if (!this.#armed) this.#client.arm();
    this.#armed = true;
    this.#hold(this.#pending.isAwaited);
  }

  /** Ends the I/O thread. */
  stop(): void {
    this.#hold(false);
    this.#client.stop();
  }

  #hold(held: boolean): void {
    if (held !== this.#held) this.#client.hold(held);
    this.#held = held;
    if (!held) this.#deadlines?.rest();
  }

  /** Returns the size of the replies that it has delivered. */
  #deliver(): number {
    this.#armed = false;
    this.#scheduleTurn();
    const reply = this.#reply;
    const size = reply.fill(this.#client);
    while (reply.next()) {
      if (reply.isHealth) {
        this.#owner.onHealth(reply);
        continue;
      }
      if (reply.wasResent) this.#owner.onResent(reply.server);
      this.#deadlines?.remove(reply.id);
      this.#pending.answer(reply);
    }
    return size;
  }

  #deliverAll(): void {
    for (let size = 1, left = ARRIVED_BYTES; size > 0 && left > 0; left -= size) {
      size = this.#deliver();
    }
  }

  #expire(commands: Map<number, Command>): void {
    this.missedDeadlines += commands.size;
    this.#client.cancel(Uint32Array.from(commands.keys()));
    for (const [id, command] of commands) {
      this.#pending.expire(id, lateReply(this.#owner.lateServerOf(command), command.to.deadlineMs));
    }
  }
}
