import type { NativeClient } from '../../native/client';
import type { Command } from '../../store/command';

/** The size of `CommandHeader` in binding/library/command.h, which gives the fields. */
const HEADER_BYTES = 32;
const CANCELLATION_OFFSET = 7;
const CANCELLABLE = 1;
const CANCELLED = 2;

/** A full batch leaves at once, so that the I/O thread works while JavaScript makes the next. */
const FULL_COMMANDS = 128;
const FULL_BYTES = 64 * 1024;
/** A buffer that one huge value made larger than this is not kept. */
const MAX_KEPT_BYTES = 2 * 1024 * 1024;
/** Up to this length a loop copies a string faster than a call into Node does. */
const SHORT_TEXT = 40;

/** Lays commands out in one reused buffer, and hands them to the addon together. */
export class BatchWriter {
  /** While true, a full batch grows instead of leaving. */
  waits = false;
  readonly #client: NativeClient;
  #buffer = Buffer.allocUnsafeSlow(0);
  #words = new Uint32Array(0);
  #longs = new BigUint64Array(0);
  #length = 0;
  #count = 0;
  /** Where each cancellable command of this batch starts, by id. */
  readonly #cancellable = new Map<number, number>();

  constructor(client: NativeClient) {
    this.#client = client;
  }

  /** Copies the command, so that its value may change as soon as this returns. */
  write(id: number, command: Command, cancellable: boolean): void {
    const { to, value } = command;
    const start = this.#length;
    const end = (start + HEADER_BYTES + command.bytes + 7) & ~7;
    if (end > this.#buffer.length) this.#resize(Math.max(end, 2 * this.#buffer.length, 4096));

    const words = this.#words;
    const word = start >> 2;
    const keyBytes = to.namespaceBytes + command.keyBytes;
    const cancellation = cancellable ? CANCELLABLE : 0;
    words[word] = id;
    words[word + 1] = command.op | (keyBytes << 8) | (to.hashOffset << 16) | (cancellation << 24);
    words[word + 2] = to.routeBytes;
    words[word + 3] = command.valueBytes;
    words[word + 4] = command.flags;
    words[word + 5] = command.expiration;
    if (command.number !== undefined) this.#longs[(start >> 3) + 3] = command.number;

    let at = start + HEADER_BYTES;
    if (to.namespaceBytes > 0) at = this.#put(to.namespace, to.namespaceBytes, at);
    at = this.#put(command.key, command.keyBytes, at);
    if (to.routeBytes > 0) at = this.#put(to.route, to.routeBytes, at);
    if (command.valueBytes > 0) {
      if (typeof value === 'string') this.#put(value, command.valueBytes, at);
      else this.#buffer.set(value, at);
    }

    if (cancellable) this.#cancellable.set(id, start);
    this.#length = end;
    if ((++this.#count >= FULL_COMMANDS || end >= FULL_BYTES) && !this.waits) this.flush();
  }

  /** Of the commands that have not left, in bytes. */
  get length(): number {
    return this.#length;
  }

  /** Cancels a command that is still in this batch, and returns whether it was. */
  cancel(id: number): boolean {
    const start = this.#cancellable.get(id);
    if (start !== undefined) this.#buffer[start + CANCELLATION_OFFSET] = CANCELLED;
    return start !== undefined;
  }

  flush(): void {
    if (this.#count === 0) return;
    const length = this.#length;
    this.#length = this.#count = 0;
    if (this.#cancellable.size > 0) this.#cancellable.clear();
    this.#client.submit(this.#buffer, length);
    if (this.#buffer.length > MAX_KEPT_BYTES) this.#resize(0);
  }

  #put(text: string, bytes: number, at: number): number {
    const buffer = this.#buffer;
    if (bytes !== text.length) buffer.write(text, at, bytes, 'utf8');
    else if (bytes > SHORT_TEXT) buffer.write(text, at, bytes, 'latin1');
    else for (let i = 0; i < bytes; i++) buffer[at + i] = text.charCodeAt(i);
    return at + bytes;
  }

  #resize(size: number): void {
    const buffer = Buffer.allocUnsafeSlow(size);
    this.#buffer.copy(buffer, 0, 0, this.#length);
    this.#buffer = buffer;
    this.#words = new Uint32Array(buffer.buffer);
    this.#longs = new BigUint64Array(buffer.buffer);
  }
}
