import { Command, Op } from '../../store/command';
import type { Scope } from '../scope';
import { encodeInto } from '../arguments/values';

const MAX_CHUNK_BYTES = 1024 * 1024;

/** The values of a `setMany`, from when they are encoded until they are sent. */
export class EncodedValues {
  readonly #scope: Scope;
  /** Never sent: each value is encoded into it, and then moved to the arrays. */
  readonly #latest: Command;
  /** Of each value: its text, or the chunk that holds its bytes. */
  readonly #data: (string | Buffer)[] = [];
  readonly #starts: number[] = [];
  readonly #sizes: number[] = [];
  readonly #flags: number[] = [];
  // Values share chunks, since keeping a Buffer for each costs more than copying it.
  #chunk = Buffer.alloc(0);
  #used = 0;

  constructor(scope: Scope) {
    this.#scope = scope;
    this.#latest = new Command(Op.set, scope, '', 0);
  }

  /** Refuses a bad value. Returns the size of a good one. */
  add(key: string, value: unknown): number {
    encodeInto(this.#latest, this.#scope, key, value);
    const { value: data, valueBytes, flags } = this.#latest;
    // The iterable or the codec may fill the same buffer again for the next entry.
    this.#starts.push(typeof data === 'string' ? 0 : this.#copy(data, valueBytes));
    this.#data.push(typeof data === 'string' ? data : this.#chunk);
    this.#sizes.push(valueBytes);
    this.#flags.push(flags);
    return valueBytes;
  }

  /** Gives `command` the value that was added at `index`. */
  copyTo(command: Command, index: number): void {
    const data = this.#data[index]!;
    const start = this.#starts[index]!;
    const size = this.#sizes[index]!;
    command.value = typeof data === 'string' ? data : data.subarray(start, start + size);
    command.valueBytes = size;
    command.flags = this.#flags[index]!;
  }

  /** Returns where the copy starts in the current chunk. */
  #copy(bytes: Uint8Array, size: number): number {
    if (this.#used + size > this.#chunk.length) {
      const doubled = Math.min(2 * this.#chunk.length, MAX_CHUNK_BYTES);
      this.#chunk = Buffer.allocUnsafe(Math.max(size, doubled));
      this.#used = 0;
    }
    const start = this.#used;
    // A detached buffer is empty, and `set` would throw for it.
    if (size > 0) this.#chunk.set(bytes, start);
    this.#used += size;
    return start;
  }
}
