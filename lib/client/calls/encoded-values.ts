import { Command, Op } from '../transport/command';
import type { Scope } from './scope';
import { encodeInto } from './values';

/** The values of a `setMany`, from when they are encoded until they are sent. */
export class EncodedValues {
  readonly #scope: Scope;
  /** Never sent: each value is encoded into it, and then moved to the arrays. */
  readonly #latest: Command;
  readonly #data: (string | Uint8Array)[] = [];
  readonly #sizes: number[] = [];
  readonly #flags: number[] = [];

  constructor(scope: Scope) {
    this.#scope = scope;
    this.#latest = new Command(Op.set, scope, '', 0);
  }

  /** Refuses a bad value. Returns the size of a good one. */
  add(key: string, value: unknown): number {
    encodeInto(this.#latest, this.#scope, key, value);
    const { value: data, valueBytes, flags } = this.#latest;
    // The iterable or the codec may fill the same buffer again for the next entry.
    this.#data.push(typeof data === 'string' ? data : Buffer.from(data));
    this.#sizes.push(valueBytes);
    this.#flags.push(flags);
    return valueBytes;
  }

  /** Gives `command` the value that was added at `index`. */
  copyTo(command: Command, index: number): void {
    command.value = this.#data[index]!;
    command.valueBytes = this.#sizes[index]!;
    command.flags = this.#flags[index]!;
  }
}
