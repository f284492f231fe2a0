import type { NativeClient } from '../../native/client';
import type { Reply } from '../../store/reply';
import type { MemcachedError } from '../../support/errors';
import { returnCodes } from '../../support/return-codes';
import { allocate } from './ascii-buffer';

/** The size of `ReplyHeader` in binding/client/replies.h, which gives the fields and marks. */
const HEADER_BYTES = 24;
const ASCII = 1;
const ALREADY_DOWN = 2;
const NEVER_HEARD = 4;
const RESENT = 8;
const HELD = 16;
const HEALTH_ID = -1;

/** The buffer grows to this while it keeps filling. It bounds the work of one turn of the loop. */
const USUAL_BYTES = 256 * 1024;
const MAX_KEPT_BYTES = 2 * 1024 * 1024;

const { SUCCESS, NOTFOUND, NOTSTORED, DATA_EXISTS } = returnCodes;

/** The failures of a command that was cancelled or had no server, or that memcached itself refused. */
const CERTAIN_FAILURES: readonly number[] = [
  returnCodes.FAILURE,
  returnCodes.NO_SERVERS,
  returnCodes.E2BIG,
  returnCodes.SERVER_MEMORY_ALLOCATION_FAILURE,
];

/** Puts names and words to the numbers in a reply. */
export interface Interpreter {
  nameOf(serverId: number): string;
  errorOf(reply: ReplyCursor, key: string | undefined): MemcachedError;
}

/** A cursor over the replies that the addon has delivered, in a buffer that is reused. */
export class ReplyCursor implements Reply {
  readonly isLate = false;
  id = 0;
  code = 0;
  #buffer = allocate(0);
  #words = new Int32Array(0);
  #longs = new BigUint64Array(0);
  #length = 0;
  /** Of the current reply: its first word, and the bounds of its data. */
  #word = 0;
  #start = 0;
  #end = 0;

  constructor(private readonly interpreter: Interpreter) {}

  /** Takes the next replies from the addon, and stands before the first. Returns their size. */
  fill(client: NativeClient): number {
    const size = this.#buffer.length;
    if (size < USUAL_BYTES && 2 * this.#length >= size) this.#resize(Math.max(4 * size, 4096));
    this.#length = client.drain(this.#buffer);
    if (this.#length > this.#buffer.length) {
      this.#resize(this.#length);
      this.#length = client.drain(this.#buffer);
    }
    this.#end = 0;
    return this.#length;
  }

  /** Moves to the next reply, and returns whether there is one. */
  next(): boolean {
    const at = (this.#end + 7) & ~7;
    if (at >= this.#length) {
      if (this.#buffer.length > MAX_KEPT_BYTES) this.#resize(USUAL_BYTES);
      return false;
    }
    const word = (this.#word = at >> 2);
    this.id = this.#words[word]!;
    this.code = this.#words[word + 1]! & 0xff;
    this.#start = at + HEADER_BYTES;
    this.#end = this.#start + this.#words[word + 3]!;
    return true;
  }

  get ok(): boolean {
    return this.code === SUCCESS;
  }

  get failed(): boolean {
    const { code } = this;
    return code !== SUCCESS && code !== NOTFOUND && code !== NOTSTORED && code !== DATA_EXISTS;
  }

  get isInDoubt(): boolean {
    if (this.wasResent) return true;
    return this.failed && !this.alreadyDown && !CERTAIN_FAILURES.includes(this.code);
  }

  /** The command is a `set` that was first sent on a connection that was lost. */
  get wasResent(): boolean {
    return this.#hasMark(RESENT);
  }

  /** The server answers again, but counts as down while the fleet repairs it. */
  get isHeld(): boolean {
    return this.#hasMark(HELD);
  }

  /** It answers no command: its server went down, or came up if it is `ok`. */
  get isHealth(): boolean {
    return this.id === HEALTH_ID;
  }

  get isAscii(): boolean {
    return this.#hasMark(ASCII);
  }

  /** The command was refused unsent, and the code is that of the earlier failure. */
  get alreadyDown(): boolean {
    return this.#hasMark(ALREADY_DOWN);
  }

  /** The server has never answered this client. */
  get neverHeard(): boolean {
    return this.#hasMark(NEVER_HEARD);
  }

  get server(): string {
    return this.interpreter.nameOf(this.serverId);
  }

  get serverId(): number {
    return this.#words[this.#word + 1]! >>> 16;
  }

  get flags(): number {
    return this.#words[this.#word + 2]! >>> 0;
  }

  /** Of a failure: when its connection was dialled, in microseconds of the steady clock. */
  get number(): bigint {
    return this.#longs[(this.#word >> 1) + 2]!;
  }

  get size(): number {
    return this.#end - this.#start;
  }

  text(): string {
    if (this.isAscii) return this.#buffer.latin1Slice(this.#start, this.#end);
    return this.#buffer.toString('utf8', this.#start, this.#end);
  }

  bytes(): Buffer {
    const copy = Buffer.allocUnsafe(this.size);
    this.#buffer.copy(copy, 0, this.#start, this.#end);
    return copy;
  }

  copyTo(target: Buffer): void {
    this.#buffer.copy(target, 0, this.#start, this.#end);
  }

  errorFor(key: string | undefined): MemcachedError {
    return this.interpreter.errorOf(this, key);
  }

  #hasMark(mark: number): boolean {
    return (this.#words[this.#word + 1]! & (mark << 8)) !== 0;
  }

  #resize(size: number): void {
    this.#buffer = allocate(size);
    this.#words = new Int32Array(this.#buffer.buffer);
    this.#longs = new BigUint64Array(this.#buffer.buffer);
  }
}
