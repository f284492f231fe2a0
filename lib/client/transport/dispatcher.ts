import { MemcachedError } from '../../errors';
import { native } from '../../native';
import type { ListedServer, NativeClient, NativeSettings, ServerState } from '../../native/client';
import { setImmediate } from '../../timers';
import { BatchWriter } from './batch-writer';
import type { Command } from './command';
import { closedError } from '../failures';
import type { Limits } from '../options';
import { Reply } from './reply';

/** Waits for the replies to one or more commands. Neither method may throw. */
export interface Receiver {
  /** `index` is the number that was given to `send`. */
  receive(reply: Reply, index: number): void;
  /** No more replies will come. */
  abandon(reason: unknown): void;
}

/** What a dispatcher tells its owner. */
export interface DispatcherListener {
  onHealth(reply: Reply): void;
  /** No caller waits for a command. */
  onIdle(): void;
}

/** After a burst, tables longer than this are dropped rather than kept for reuse. */
const MAX_KEPT_IDS = 16_384;

/** Sends commands to the addon in batches, and brings each reply to its receiver. */
export class Dispatcher {
  readonly #client: NativeClient;
  readonly #batch: BatchWriter;
  readonly #reply = new Reply();
  readonly #limits: Limits;
  readonly #listener: DispatcherListener;

  // By command id. An id is free again only once its reply has come.
  #receivers: (Receiver | undefined)[] = [];
  #indexes: number[] = [];
  #sizes: number[] = [];
  #freeIds: number[] = [];
  /** Their callers have gone, so they keep their room but not the process alive. */
  readonly #cancelled = new Set<number>();

  #pending = 0;
  #pendingBytes = 0;
  #turnScheduled = false;
  #armed = true;
  #held = false;
  #stopped = false;

  constructor(settings: NativeSettings, limits: Limits, listener: DispatcherListener) {
    this.#client = new native.Client(settings);
    this.#client.onReplies = () => this.#deliver();
    this.#batch = new BatchWriter(this.#client);
    this.#limits = limits;
    this.#listener = listener;
  }

  /** How many commands wait for their replies. */
  get pending(): number {
    return this.#pending;
  }

  get pendingBytes(): number {
    return this.#pendingBytes;
  }

  /** Commands made before this go to the list that they were made under, if there was one. */
  setServers(servers: readonly ListedServer[]): void {
    this.#batch.flush();
    this.#client.setServers(servers);
  }

  /** Answers the commands that wait for the first list with `NO_SERVERS`. */
  refuseWaiting(): void {
    this.#batch.flush();
    this.#client.refuseWaiting();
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
    const { maxPending, maxPendingBytes } = this.#limits;
    if (this.#pending + count > maxPending) {
      throw overloaded(this.#pending + count, 'commands', 'maxPending', maxPending);
    }
    if (this.#pendingBytes + bytes > maxPendingBytes) {
      throw overloaded(this.#pendingBytes + bytes, 'bytes', 'maxPendingBytes', maxPendingBytes);
    }
  }

  /** Queues an admitted command, and returns its id. */
  send(command: Command, receiver: Receiver, index: number, cancellable: boolean): number {
    const id = this.#freeIds.pop() ?? this.#receivers.length;
    const { bytes } = command;
    this.#batch.write(id, command, cancellable);
    this.#receivers[id] = receiver;
    this.#indexes[id] = index;
    this.#sizes[id] = bytes;
    this.#pending++;
    this.#pendingBytes += bytes;
    this.scheduleTurn();
    return id;
  }

  /** Keeps those of the receiver's commands that are not yet sent from being sent. */
  cancel(receiver: Receiver, ids: readonly number[]): void {
    const unanswered = ids.filter((id) => this.#receivers[id] === receiver);
    for (const id of unanswered) this.#cancelled.add(id);
    const submitted = unanswered.filter((id) => !this.#batch.cancel(id));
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
    const receivers = new Set(this.#receivers);
    this.#forget();
    for (const receiver of receivers) receiver?.abandon(closedError(true));
  }

  readonly #turn = (): void => {
    this.#turnScheduled = false;
    if (this.#stopped) return;
    this.#batch.flush();
    if (!this.#armed) this.#client.arm();
    this.#armed = true;
    const isAwaited = this.#pending > this.#cancelled.size;
    this.#hold(isAwaited);
    if (isAwaited) return;
    if (this.#pending === 0 && this.#receivers.length > MAX_KEPT_IDS) this.#forget();
    this.#listener.onIdle();
  };

  #deliver(): void {
    this.#armed = false;
    this.scheduleTurn();
    const reply = this.#reply;
    reply.fill(this.#client);
    while (reply.next()) {
      if (reply.isHealth) {
        this.#listener.onHealth(reply);
        continue;
      }
      const { id } = reply;
      const receiver = this.#receivers[id]!;
      this.#receivers[id] = undefined;
      this.#freeIds.push(id);
      if (this.#cancelled.size > 0) this.#cancelled.delete(id);
      this.#pending--;
      this.#pendingBytes -= this.#sizes[id]!;
      receiver.receive(reply, this.#indexes[id]!);
    }
  }

  #hold(held: boolean): void {
    if (held !== this.#held) this.#client.hold(held);
    this.#held = held;
  }

  #forget(): void {
    this.#receivers = [];
    this.#indexes = [];
    this.#sizes = [];
    this.#freeIds = [];
  }
}

function overloaded(total: number, unit: string, option: string, limit: number): MemcachedError {
  const message = `This call would leave ${total} ${unit} pending, and ${option} is ${limit}; wait for earlier calls, or raise it`;
  return new MemcachedError('OVERLOADED', message);
}
