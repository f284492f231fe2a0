import { isRead, Op, type Command } from '../../store/command';
import { OrderedWork } from '../../support/ordered-work';
import type { Job } from './job';

/** No item has these names. All work counts under the first, and a flush under the second. */
const EVERY_KEY = ' ';
const FLUSH = '';

/** A repair must go at once, ahead of the command that it is made for. */
function isUnordered({ op, key, to }: Command): boolean {
  return to.repairing !== undefined || (key === '' && op !== Op.flush);
}

/**
 * The order on each key, where a command takes several steps. Every command waits for the turns
 * before it, which end as their last command is sent. A write also waits for reads of chunks.
 */
export class Order {
  readonly #turns = new OrderedWork();
  readonly #reads = new OrderedWork();
  readonly #readers = new Map<string, Set<Job>>();

  get hasReaders(): boolean {
    return this.#readers.size > 0;
  }

  holds(command: Command): boolean {
    return this.before(command) !== undefined;
  }

  /** What the command must wait for, if anything. */
  before(command: Command): Promise<unknown> | undefined {
    if (isUnordered(command)) return undefined;
    const turns = this.#turns.pending(
      command.op === Op.flush ? [EVERY_KEY] : [command.name, FLUSH],
    );
    if (isRead(command.op)) return turns;
    // Reads can begin while it waits for its turn.
    return turns?.then(() => this.reads(command)) ?? this.reads(command);
  }

  /** The reads of chunks that are under way on the command's key. */
  reads({ op, name }: Command): Promise<unknown> | undefined {
    return this.#reads.pending([op === Op.flush ? EVERY_KEY : name]);
  }

  /** Returns the way to end it. */
  beginTurn({ name }: Command): () => void {
    return this.#turns.begin([name, EVERY_KEY]);
  }

  beginRead(job: Job): () => void {
    const { name } = job.command;
    const readers = this.#readers.get(name) ?? new Set();
    this.#readers.set(name, readers.add(job));
    const end = this.#reads.begin([name, EVERY_KEY]);
    return () => {
      if (readers.delete(job) && readers.size === 0) this.#readers.delete(name);
      end();
    };
  }

  /** Replies keep their key's order, so this write was sent before those reads found their manifest. */
  onWritten({ op, name }: Command): void {
    if (isRead(op) || op === Op.touch) return;
    for (const job of this.#readers.get(name) ?? []) job.isOvertaken = true;
  }
}
