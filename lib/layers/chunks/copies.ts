import type { Command } from '../../store/command';
import { sibling } from './job';

/** The most buffers that wait for another write. */
const MAX_SPARE = 8;

/**
 * The copies of large values that wait for their chunks to leave. Their buffers are used again, since
 * one that has lived that long is freed only by a full collection.
 */
export class Copies {
  /** Weakly held, so an idle client keeps none. */
  readonly #spare: WeakRef<ArrayBufferLike>[] = [];

  /** The same command, whose value is a `Buffer` that its caller cannot change. */
  of(command: Command): Command {
    const { value, valueBytes } = command;
    const bytes = Buffer.from(this.#take(valueBytes), 0, valueBytes);
    if (typeof value === 'string') bytes.write(value);
    else if (valueBytes > 0) bytes.set(value);
    return Object.assign(sibling(command.op, command), command, { value: bytes });
  }

  /** Takes back what `of` gave, once no more of its chunks will be sent. */
  free({ value }: Command): void {
    if (this.#spare.push(new WeakRef((value as Buffer).buffer)) > MAX_SPARE) this.#spare.shift();
  }

  #take(bytes: number): ArrayBufferLike {
    const fits = (size = -1): boolean => size >= bytes && size <= 2 * bytes;
    const at = this.#spare.findIndex((spare) => fits(spare.deref()?.byteLength));
    // With room for the next version of a value, which is often a little longer.
    if (at < 0) return Buffer.allocUnsafeSlow(bytes + (bytes >> 4)).buffer;
    return this.#spare.splice(at, 1)[0]!.deref()!;
  }
}
