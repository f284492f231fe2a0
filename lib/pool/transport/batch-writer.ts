import type { NativeClient } from '../../native/client';
import type { Command } from '../../store/command';
import { allocate } from './ascii-buffer';

/** The size of `CommandHeader` in binding/library/command.h, which gives the fields. */
const HEADER_BYTES = 32;
const MARKS_OFFSET = 7;
const CANCELLED = 1;
const PINNED = 2;
const TIMED = 4;
const REPAIR = 8;
/** A pinned command's route is its server's id. */
const PIN_BYTES = 2;

/** A full batch leaves at once, so that the I/O thread works while JavaScript makes the next. */
const FULL_COMMANDS = 128;
const FULL_BYTES = 64 * 1024;
/** A buffer that one huge value made larger than this is not kept. */
const MAX_KEPT_BYTES = 2 * 1024 * 1024;
/** Up to this length a loop copies a string faster than a call into Node does. */
const SHORT_TEXT = 40;

/** Lays commands out in one reused buffer, and hands them to the addon together. */
export class BatchWriter {
  readonly #client: NativeClient;
  #buffer = allocate(0);
  #words = new Uint32Array(0);
  #longs = new BigUint64Array(0);
  #length = 0;
  #count = 0;
  /** Where each command of this batch starts. */
  readonly #starts = new Uint32Array(FULL_COMMANDS);

  constructor(client: NativeClient) {
    this.#client = client;
  }

  /** Copies the command, so that its value may change as soon as this returns. */
  write(id: number, command: Command, serverId: number | undefined): void {
    const { to, value } = command;
    const start = this.#length;
    const keyBytes = to.namespaceBytes + command.keyBytes;
    const routeBytes = serverId === undefined ? to.routeBytes : PIN_BYTES;
    const end = (start + HEADER_BYTES + keyBytes + routeBytes + command.valueBytes + 7) & ~7;
    if (end > this.#buffer.length) this.#resize(Math.max(end, 2 * this.#buffer.length, 4096));

    const words = this.#words;
    const word = start >> 2;
    let marks = to.deadlineMs > 0 ? TIMED : 0;
    if (serverId !== undefined) marks |= to.repairing === undefined ? PINNED : PINNED | REPAIR;
    words[word] = id;
    words[word + 1] = command.op | (keyBytes << 8) | (to.hashOffset << 16) | (marks << 24);
    words[word + 2] = routeBytes;
    words[word + 3] = command.valueBytes;
    words[word + 4] = command.flags;
    words[word + 5] = command.expiration;
    if (command.number !== undefined) this.#longs[(start >> 3) + 3] = command.number;

    let at = start + HEADER_BYTES;
    if (to.namespaceBytes > 0) at = this.#put(to.namespace, to.namespaceBytes, at);
    at = this.#put(command.key, command.keyBytes, at);
    if (serverId !== undefined) at = this.#buffer.writeUInt16LE(serverId, at);
    else if (routeBytes > 0) at = this.#put(to.route, to.routeBytes, at);
    if (command.valueBytes > 0) {
      if (typeof value === 'string') this.#put(value, command.valueBytes, at);
      else this.#buffer.set(value, at);
    }

    this.#starts[this.#count] = start;
    this.#length = end;
    if (++this.#count >= FULL_COMMANDS || end >= FULL_BYTES) this.flush();
  }

  /** Marks those of the commands that have not left. */
  cancel(isCancelled: (id: number) => boolean): void {
    for (const start of this.#starts.subarray(0, this.#count)) {
      if (isCancelled(this.#words[start >> 2]!)) this.#buffer[start + MARKS_OFFSET]! |= CANCELLED;
    }
  }

  flush(): void {
    if (this.#count === 0) return;
    const length = this.#length;
    this.#length = this.#count = 0;
    this.#client.submit(this.#buffer, length);
    if (this.#buffer.length > MAX_KEPT_BYTES) this.#resize(0);
  }

  #put(text: string, bytes: number, at: number): number {
    const buffer = this.#buffer;
    if (bytes !== text.length) buffer.write(text, at, bytes, 'utf8');
    else if (bytes > SHORT_TEXT) buffer.latin1Write(text, at, bytes);
    else for (let i = 0; i < bytes; i++) buffer[at + i] = text.charCodeAt(i);
    return at + bytes;
  }

  #resize(size: number): void {
    const buffer = allocate(size);
    this.#buffer.copy(buffer, 0, 0, this.#length);
    this.#buffer = buffer;
    this.#words = new Uint32Array(buffer.buffer);
    this.#longs = new BigUint64Array(buffer.buffer);
  }
}
