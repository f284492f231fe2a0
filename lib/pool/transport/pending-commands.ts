import { MemcachedError } from '../../support/errors';
import type { Limits } from '../settings';
import type { Reply } from '../../store/reply';
import type { Receiver } from '../../store/store';
import type { ReplyCursor } from './reply-cursor';

/** After a burst, tables longer than this are dropped rather than kept for reuse. */
const MAX_KEPT_IDS = 16_384;

function overloaded(
  own: number,
  others: number,
  unit: string,
  option: string,
  limit: number,
): MemcachedError {
  const message =
    own > limit
      ? `This call alone has ${own} ${unit}, and ${option} is ${limit}; make it smaller, or raise that limit`
      : `This call would leave ${own + others} ${unit} pending, and ${option} is ${limit}; wait for earlier calls, or raise it`;
  return new MemcachedError('OVERLOADED', message);
}

/** The commands that have no reply yet: the room that they take, and who waits for each. */
export class PendingCommands {
  count = 0;
  bytes = 0;
  readonly #limits: Limits;

  // By command id. An id is free again only once its reply has come.
  #receivers: (Receiver | undefined)[] = [];
  #indexes: number[] = [];
  #sizes: number[] = [];
  #freeIds: number[] = [];
  /** Their callers have gone, so they keep their room but not the process alive. */
  readonly #cancelled = new Set<number>();

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  /** Whether a caller still waits for any of them. */
  get isAwaited(): boolean {
    return this.count > this.#cancelled.size;
  }

  hasRoom(count: number, bytes: number): boolean {
    const { maxPending, maxPendingBytes } = this.#limits;
    return this.count + count <= maxPending && this.bytes + bytes <= maxPendingBytes;
  }

  /** The error for a call of this size, for which there is no room. */
  overloaded(count: number, bytes: number): MemcachedError {
    const { maxPending, maxPendingBytes } = this.#limits;
    return this.count + count > maxPending
      ? overloaded(count, this.count, 'commands', 'maxPending', maxPending)
      : overloaded(bytes, this.bytes, 'bytes', 'maxPendingBytes', maxPendingBytes);
  }

  /** Takes room, which a reply or `release` gives back. */
  reserve(count: number, bytes: number): void {
    this.count += count;
    this.bytes += bytes;
  }

  release(count: number, bytes: number): void {
    this.count -= count;
    this.bytes -= bytes;
  }

  /** An id that no pending command has. */
  takeId(): number {
    return this.#freeIds.pop() ?? this.#receivers.length;
  }

  /** Notes who waits for the command `id`, which takes room until its reply. */
  add(id: number, bytes: number, receiver: Receiver, index: number): void {
    this.#receivers[id] = receiver;
    this.#indexes[id] = index;
    this.#sizes[id] = bytes;
    this.reserve(1, bytes);
  }

  /** Gives the reply to its receiver. */
  answer(reply: ReplyCursor): void {
    const { id } = reply;
    const receiver = this.#receivers[id]!;
    this.#receivers[id] = undefined;
    this.#freeIds.push(id);
    if (this.#cancelled.size > 0) this.#cancelled.delete(id);
    this.release(1, this.#sizes[id]!);
    receiver.receive(reply, this.#indexes[id]!);
  }

  /** Returns those of the receiver's `ids` that have no reply yet. Nobody waits for them now. */
  cancel(receiver: Receiver, ids: readonly number[]): number[] {
    const unanswered = ids.filter((id) => this.#receivers[id] === receiver);
    for (const id of unanswered) this.#cancelled.add(id);
    return unanswered;
  }

  /** Gives the receiver `late` in place of the reply, which it may still hear of. */
  expire(id: number, late: Reply): void {
    const receiver = this.#receivers[id]!;
    this.#receivers[id] = {
      receive: (reply, index) => receiver.receiveLate?.(reply, index),
      abandon: (reason) => receiver.abandon(reason),
    };
    this.#cancelled.add(id);
    receiver.receive(late, this.#indexes[id]!);
  }

  readonly isCancelled = (id: number): boolean => this.#cancelled.has(id);

  /** Frees the memory of a burst that is over. */
  shrink(): void {
    if (this.count === 0 && this.#receivers.length > MAX_KEPT_IDS) this.#dropTables();
  }

  /** Forgets every command that has an id, and returns their receivers. */
  clear(): Set<Receiver | undefined> {
    const receivers = new Set(this.#receivers);
    this.#receivers.forEach((receiver, id) => receiver && this.release(1, this.#sizes[id]!));
    this.#dropTables();
    return receivers;
  }

  #dropTables(): void {
    this.#receivers = [];
    this.#indexes = [];
    this.#sizes = [];
    this.#freeIds = [];
  }
}
