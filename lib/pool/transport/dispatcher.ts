import { native } from '../../native';
import type { ListedServer, NativeClient, NativeSettings, ServerState } from '../../native/client';
import { setImmediate } from '../../support/timers';
import { BatchWriter } from './batch-writer';
import type { Command } from '../../store/command';
import { closedError } from '../failures';
import { HeldCommands } from './held-commands';
import type { Limits } from '../settings';
import { COMMANDS_PER_TURN, LargeCall, type CommandList } from './large-call';
import { PendingCommands, type Receiver } from './pending-commands';
import { Reply } from './reply';

/** What a dispatcher tells its owner. */
export interface DispatcherListener {
  onHealth(reply: Reply): void;
  /** No caller waits for a command. */
  onIdle(): void;
}

/** When this much waits behind a large call, the rest of that call is sent at once. */
const MAX_WAITING_BYTES = 16 * 1024 * 1024;

/** Sends commands to the addon in batches, and brings each reply to its receiver. */
export class Dispatcher {
  readonly #client: NativeClient;
  readonly #batch: BatchWriter;
  #largeCall: LargeCall | undefined;
  readonly #largeBatch: BatchWriter;
  #behindList: HeldCommands | undefined;
  readonly #reply = new Reply();
  readonly #pending: PendingCommands;
  readonly #listener: DispatcherListener;

  #turnScheduled = false;
  #armed = true;
  #held = false;
  #stopped = false;

  constructor(settings: NativeSettings, limits: Limits, listener: DispatcherListener) {
    this.#client = new native.Client(settings);
    this.#client.onReplies = () => this.#deliver();
    this.#batch = new BatchWriter(this.#client);
    this.#largeBatch = new BatchWriter(this.#client);
    this.#pending = new PendingCommands(limits);
    this.#listener = listener;
  }

  /** How many commands wait for their replies. */
  get pending(): number {
    return this.#pending.count;
  }

  get pendingBytes(): number {
    return this.#pending.bytes;
  }

  /** Commands made before this go to the list that they were made under, if there was one. */
  setServers(servers: readonly ListedServer[]): void {
    this.#flushAll();
    this.#client.setServers(servers);
  }

  /** Answers the commands that wait for the first list with `NO_SERVERS`. */
  refuseWaiting(): void {
    this.releaseHeld();
    this.#flushAll();
    this.#client.refuseWaiting();
  }

  /** Holds later commands back until `releaseHeld`, which first lets `start` send its own. */
  holdBehind(start: () => void): void {
    (this.#behindList ??= new HeldCommands(this.#client)).add(start);
  }

  releaseHeld(): void {
    const held = this.#behindList;
    this.#behindList = undefined;
    held?.release(() => this.#flushAll());
  }

  serverStates(): ServerState[] {
    return this.#client.serverStates();
  }

  serverFor(hashed: string): number {
    return this.#client.serverFor(hashed);
  }

  /** Throws unless there is room for `count` commands of `bytes` in all. */
  admit(count: number, bytes: number): void {
    if (this.#stopped) throw closedError(true);
    this.#pending.checkRoom(count, bytes);
  }

  /** Queues an admitted command, and returns its id. */
  send(command: Command, receiver: Receiver, index: number, cancellable: boolean): number {
    const { bytes } = command;
    if (this.#largeCall !== undefined && this.#batch.length + bytes > MAX_WAITING_BYTES) {
      this.#flushAll();
    }
    const batch = this.#behindList?.batch ?? this.#batch;
    const id = this.#write(batch, command, receiver, index, cancellable);
    this.#pending.reserve(1, bytes);
    this.scheduleTurn();
    return id;
  }

  /** Queues admitted commands. Returns their ids, to which a large call adds as it is sent. */
  sendAll(list: CommandList, receiver: Receiver, cancellable: boolean): readonly number[] {
    const { names } = list;
    if (names.length <= COMMANDS_PER_TURN || this.#behindList !== undefined) {
      return names.map((_, i) => this.send(list.commandAt(i), receiver, i, cancellable));
    }
    this.#flushAll();
    this.#largeCall = new LargeCall(list, receiver, cancellable);
    this.#batch.waits = true;
    this.#pending.reserve(names.length, list.bytes);
    this.scheduleTurn();
    return this.#largeCall.ids;
  }

  /** Keeps those of the receiver's commands that are not yet sent from being sent. */
  cancel(receiver: Receiver, ids: readonly number[]): void {
    if (this.#largeCall?.receiver === receiver) this.#endLargeCall(this.#largeCall);
    const submitted = this.#pending
      .cancel(receiver, ids)
      .filter((id) => !this.#batch.cancel(id) && !this.#behindList?.cancel(id));
    if (submitted.length > 0) this.#client.cancel(Uint32Array.from(submitted));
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
    const receivers = this.#pending.clear().add(this.#largeCall?.receiver);
    this.#largeCall = this.#behindList = undefined;
    for (const receiver of receivers) receiver?.abandon(closedError(true));
  }

  readonly #turn = (): void => {
    this.#turnScheduled = false;
    if (this.#stopped) return;
    this.#advanceLargeCall(COMMANDS_PER_TURN);
    if (this.#largeCall === undefined) this.#batch.flush();
    else this.scheduleTurn();
    if (!this.#armed) this.#client.arm();
    this.#armed = true;
    const { isAwaited } = this.#pending;
    this.#hold(isAwaited);
    if (isAwaited) return;
    this.#pending.shrink();
    this.#listener.onIdle();
  };

  #write(
    batch: BatchWriter,
    command: Command,
    receiver: Receiver,
    index: number,
    cancellable: boolean,
  ): number {
    const id = this.#pending.takeId();
    batch.write(id, command, cancellable);
    this.#pending.add(id, command.bytes, receiver, index);
    return id;
  }

  #advanceLargeCall(limit: number): void {
    const call = this.#largeCall;
    if (call === undefined) return;
    try {
      call.advance(limit, (command, index) =>
        this.#write(this.#largeBatch, command, call.receiver, index, call.cancellable),
      );
      if (call.unsent === 0) this.#endLargeCall(call);
    } catch (error) {
      // No memory for a batch. The caller is no longer on the stack to be thrown at.
      this.#endLargeCall(call);
      call.receiver.abandon(error);
    }
    this.#largeBatch.flush();
  }

  /** What is unsent never will be. */
  #endLargeCall({ unsent, unsentBytes }: LargeCall): void {
    this.#pending.release(unsent, unsentBytes);
    this.#largeCall = undefined;
    this.#batch.waits = false;
  }

  #flushAll(): void {
    this.#advanceLargeCall(Infinity);
    this.#batch.flush();
  }

  #deliver(): void {
    this.#armed = false;
    this.scheduleTurn();
    const reply = this.#reply;
    reply.fill(this.#client);
    while (reply.next()) {
      if (reply.isHealth) this.#listener.onHealth(reply);
      else this.#pending.answer(reply);
    }
  }

  #hold(held: boolean): void {
    if (held !== this.#held) this.#client.hold(held);
    this.#held = held;
  }
}
