import { isRead, Op, type Command } from '../../store/command';
import { OwnReply, type Reply } from '../../store/reply';
import type { CommandList, Receiver, Store, Ticket } from '../../store/store';
import { MemcachedError } from '../../support/errors';
import { setImmediate } from '../../support/timers';
import { Copies } from './copies';
import { Job, serverOf, type Host } from './job';
import { needsChunks, refusalOf } from './limits';
import { Order } from './order';
import { Pacer } from './pacer';
import { foundIn, readChunks } from './read';
import { Watch, type Watcher } from './watch';
import { flushAfterReads, hasMoved, touchValue, writeChunks } from './write';

/** Whether the command cannot go on as it is, whatever else is under way. */
function takesSteps(command: Command): boolean {
  const { op, to } = command;
  if (to.large === undefined || isRead(op)) return false;
  return op === Op.touch || needsChunks(command, to.large) || !!refusalOf(command, to.large);
}

/**
 * Stores a value that is too large for one item as chunks and a manifest, for the views that have
 * `largeValues`. Every other command passes through, in its key's order.
 */
export class ChunkLayer implements Store, Host, Watcher {
  readonly pacer = new Pacer();
  readonly order = new Order((command) => command.server ?? serverOf(this.next, command));
  readonly #copies = new Copies();
  /** Each with a promise of its end. */
  readonly #jobs = new Map<Job, Promise<void>>();
  /** Of the commands that jobs keep, which count towards the limits. */
  #bytes = 0;
  /** Until then a flush is not held, since before the first list that would lose it its place. */
  #hasRead = false;

  constructor(
    public next: Store,
    readonly maxReplyBytes: number,
  ) {}

  admit(count: number, bytes: number, only?: Command): void {
    try {
      this.next.admit(count + this.#jobs.size, bytes + this.#bytes, only);
    } catch (error) {
      // An earlier write of the key would land after the repair that this refusal sets off.
      if (only) void this.order.turns(only)?.then(() => this.next.onUnsent?.(only));
      throw error;
    }
  }

  send(command: Command, receiver: Receiver, index: number): Ticket {
    if (this.#needsJob(command)) return this.#begin(command, receiver, index);
    return this.pass(command, receiver, index);
  }

  sendAll(list: CommandList, receiver: Receiver): Ticket {
    const watch = new Watch(this, list, receiver);
    // A list's commands have one operation and one view.
    const first = list.commandAt(0);
    const { op, to } = first;
    const mayNeedJobs =
      this.#jobs.size > 0 || op === Op.flush || (to.large !== undefined && !isRead(op));
    this.#noteRead(first);
    if (mayNeedJobs) {
      watch.divert((command, index) =>
        this.#needsJob(command) ? this.#begin(command, receiver, index) : undefined,
      );
    }
    return watch.sendAll();
  }

  cancel(receiver: Receiver, ticket: Ticket): void {
    if (ticket instanceof Watch || ticket instanceof Job) ticket.cancel();
    else this.next.cancel(receiver, ticket);
  }

  serverFor(hashed: string): string {
    return this.next.serverFor(hashed);
  }

  pass(command: Command, receiver: Receiver, index: number): Watch {
    this.#noteRead(command);
    return new Watch(this, command, receiver).send(index);
  }

  onManifest(command: Command, reply: Reply, receiver: Receiver, index: number): Job {
    const job = new Job(this, command, receiver, index);
    job.release = this.order.beginRead(job);
    return this.#run(job, async () => readChunks(job, foundIn(reply, job)));
  }

  close(): void {
    // All its work is for calls that were accepted.
  }

  async finish(): Promise<void> {
    while (this.#jobs.size > 0) await Promise.all(this.#jobs.values());
  }

  stop(): void {
    const message = 'The client was closed before this call had finished';
    for (const job of this.#jobs.keys()) job.abandon(new MemcachedError('CLOSED', message));
  }

  #noteRead(command: Command): void {
    this.#hasRead ||= isRead(command.op) && serverOf(this.next, command) !== '';
  }

  #needsJob(command: Command): boolean {
    if (command.op === Op.flush && this.#hasRead) return true;
    return takesSteps(command) || (this.#jobs.size > 0 && this.order.holds(command));
  }

  #begin(command: Command, receiver: Receiver, index: number): Job {
    const { op, to } = command;
    const refusal = to.large && refusalOf(command, to.large);
    const isLarge = !refusal && to.large !== undefined && needsChunks(command, to.large);
    const kept = isLarge ? this.#copies.of(command) : refusal ? command : command.kept();
    const job = new Job(this, kept, receiver, index);
    const earlier = this.order.before(kept);
    job.turnsBefore = this.order.turns(kept);
    job.release = this.order.beginTurn(kept);
    const reads = (): Promise<unknown> | undefined => this.order.reads(kept);
    return this.#run(job, async () => {
      if (earlier) await job.wait(earlier);
      if (refusal || hasMoved(job)) {
        // Not as a microtask, or a caller that tries again at once would starve the event loop.
        await job.wait(new Promise<void>((resolve) => setImmediate(resolve)));
        if (refusal) throw new MemcachedError(refusal.code, refusal.message);
        return job.answer(OwnReply.conflict(job.server));
      }
      if (isLarge) return writeChunks(job, reads).finally(() => this.#copies.free(kept));
      if (op === Op.flush) return flushAfterReads(job, reads);
      return op === Op.touch && to.large ? touchValue(job, reads) : job.forward(kept);
    });
  }

  #run(job: Job, work: () => Promise<void>): Job {
    const { bytes } = job.command;
    const end = (): void => {
      job.release();
      this.#bytes -= bytes;
      this.#jobs.delete(job);
    };
    this.#bytes += bytes;
    const ended = work().then(end, (error) => (job.fail(error), end()));
    this.#jobs.set(job, ended);
    return job;
  }
}
