import { isRead, Op, type Command } from '../../store/command';
import type { Reply } from '../../store/reply';
import { OrderedWork } from '../../support/ordered-work';
import type { Job } from './job';

// No item has these names. A flush orders only its own server, so a frozen one holds up no other.
const workOn = (server: string): string => ` ${server}`;
const flushOf = (server: string): string => `  ${server}`;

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

  /** `serverOf` gives `''` while there is no list. */
  constructor(private readonly serverOf: (command: Command) => string) {}

  get hasReaders(): boolean {
    return this.#readers.size > 0;
  }

  holds(command: Command): boolean {
    return this.before(command) !== undefined;
  }

  /** What the command must wait for, if anything. */
  before(command: Command): Promise<unknown> | undefined {
    if (isUnordered(command)) return undefined;
    const server = this.serverOf(command);
    const turns = this.#turns.pending(
      command.op === Op.flush ? [workOn(server), workOn('')] : [command.name, flushOf(server)],
    );
    if (isRead(command.op)) return turns;
    // Reads can begin while it waits for its turn.
    return turns?.then(() => this.reads(command)) ?? this.reads(command);
  }

  /** The reads of chunks that are under way on the command's key. */
  reads(command: Command): Promise<unknown> | undefined {
    const isFlush = command.op === Op.flush;
    return this.#reads.pending([isFlush ? workOn(this.serverOf(command)) : command.name]);
  }

  /** The turns that have not ended on the command's key. */
  turns({ name }: Command): Promise<unknown> | undefined {
    return this.#turns.pending([name]);
  }

  /** Returns the way to end it. */
  beginTurn(command: Command): () => void {
    const server = this.serverOf(command);
    return this.#turns.begin([command.name || flushOf(server), workOn(server)]);
  }

  beginRead(job: Job): () => void {
    const { name } = job.command;
    const readers = this.#readers.get(name) ?? new Set();
    this.#readers.set(name, readers.add(job));
    const end = this.#reads.begin([name, workOn(this.serverOf(job.command))]);
    return () => {
      if (readers.delete(job) && readers.size === 0) this.#readers.delete(name);
      end();
    };
  }

  /** Replies keep their key's order, so this write was sent before those reads found their manifest. */
  onWritten({ op, name }: Command, { ok, failed, isInDoubt }: Reply): void {
    const wasRefused = !ok && !failed && !isInDoubt && op !== Op.delete;
    if (isRead(op) || op === Op.touch || wasRefused) return;
    for (const job of this.#readers.get(name) ?? []) job.isOvertaken = true;
  }
}
