import { isUtf8 } from 'node:buffer';
import type { MemcachedError } from '../support/errors';
import { cannotDecode } from './failures';

/** A cursor over an item. No read passes the item's end, whatever lengths the item claims. */
export class ByteReader {
  position = 0;

  constructor(
    readonly data: Buffer,
    readonly format: string,
  ) {}

  get done(): boolean {
    return this.position === this.data.length;
  }

  /** The error for a fault at the cursor. */
  failure(reason: string): MemcachedError {
    return cannotDecode(this.format, `${reason} (near byte ${this.position})`);
  }

  /** Moves past `length` bytes and returns where they begin. */
  skip(length: number): number {
    if (length > this.data.length - this.position) throw this.failure('it ends too soon');
    this.position += length;
    return this.position - length;
  }

  /** The next byte, if any, without moving. */
  peek(): number | undefined {
    return this.data[this.position];
  }

  byte(): number {
    return this.data[this.skip(1)]!;
  }

  /** The next byte as a character. */
  character(): string {
    return String.fromCharCode(this.byte());
  }

  /** A view of the next bytes, not a copy. */
  bytes(length: number): Buffer {
    return this.data.subarray(this.skip(length), this.position);
  }

  /** The next bytes, as text if they are UTF-8. */
  textOrBytes(length: number): string | Buffer {
    const start = this.skip(length);
    const text = this.data.toString('utf8', start, this.position);
    // Every invalid sequence decodes to U+FFFD, so only text that has one needs the check.
    if (!text.includes('\ufffd')) return text;
    const bytes = this.data.subarray(start, this.position);
    return isUtf8(bytes) ? text : bytes;
  }

  /** The next bytes, which must be UTF-8. */
  text(length: number, what: string): string {
    const text = this.textOrBytes(length);
    if (typeof text !== 'string') throw this.failure(`${what} is not UTF-8`);
    return text;
  }

  bigEndian(length: number): number {
    return this.data.readUIntBE(this.skip(length), length);
  }

  littleEndian(length: number): number {
    return this.data.readUIntLE(this.skip(length), length);
  }

  /** A big-endian IEEE 754 double. */
  double(): number {
    return this.data.readDoubleBE(this.skip(8));
  }

  /** The characters before the next `delimiter`, which is consumed too. */
  until(delimiter: string): string {
    const start = this.position;
    const code = delimiter.charCodeAt(0);
    while (this.byte() !== code);
    return this.data.toString('latin1', start, this.position - 1);
  }

  /** Consumes `literal`, which must come next. */
  expect(literal: string): void {
    for (let i = 0; i < literal.length; i++) {
      if (this.byte() !== literal.charCodeAt(i)) throw this.failure(`expected ${literal}`);
    }
  }

  /** Requires that nothing is left. */
  finish(): void {
    if (!this.done) throw this.failure('bytes follow the value, as after an append');
  }
}

/** Collects an item's bytes. */
export class ByteWriter {
  #buffer = Buffer.allocUnsafe(256);
  #length = 0;

  /** Adds `length` bytes and returns where they begin. It may replace the buffer. */
  #extend(length: number): number {
    const start = this.#length;
    this.#length += length;
    if (this.#length > this.#buffer.length) {
      const larger = Buffer.allocUnsafe(Math.max(this.#length, this.#buffer.length * 2));
      this.#buffer.copy(larger, 0, 0, start);
      this.#buffer = larger;
    }
    return start;
  }

  byte(value: number): void {
    const start = this.#extend(1);
    this.#buffer[start] = value;
  }

  /** Adds bytes, or the UTF-8 of well-formed text. */
  write(data: string | Uint8Array): void {
    const start = this.#extend(Buffer.byteLength(data));
    if (typeof data === 'string') this.#buffer.write(data, start);
    else this.#buffer.set(data, start);
  }

  /** A signed little-endian 32-bit integer. */
  int32(value: number): void {
    const start = this.#extend(4);
    this.#buffer.writeInt32LE(value, start);
  }

  /** A big-endian IEEE 754 double. */
  double(value: number): void {
    const start = this.#extend(8);
    this.#buffer.writeDoubleBE(value, start);
  }

  finish(): Buffer {
    return this.#buffer.subarray(0, this.#length);
  }
}
