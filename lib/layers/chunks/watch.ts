import { Op, type Command } from '../../store/command';
import { CANCELLED, type Reply } from '../../store/reply';
import type { CommandList, Receiver, Store, Ticket } from '../../store/store';
import type { Job } from './job';
import { MANIFEST_FLAGS } from './manifest';
import type { Order } from './order';

/** What a watch needs of its layer. */
export interface Watcher {
  readonly next: Store;
  readonly order: Order;
  /** Takes over a read that has found a manifest. */
  onManifest(command: Command, reply: Reply, receiver: Receiver, index: number): Job;
}

/** Passes one command or a list on, and looks for manifests among the replies. */
export class Watch implements Receiver {
  #ticket: Ticket | undefined;
  #jobs: Job[] | undefined;
  /** If jobs have taken some of a list: the index in it of each of the rest. */
  #rest: number[] | undefined;
  #isCancelled = false;

  constructor(
    private readonly layer: Watcher,
    private readonly sent: Command | CommandList,
    private readonly receiver: Receiver,
  ) {}

  send(index: number): this {
    this.#ticket = this.layer.next.send(this.sent as Command, this, index);
    return this;
  }

  /** Leaves out of the list each command for which `take` gives a job. */
  divert(take: (command: Command, index: number) => Job | undefined): void {
    const list = this.sent as CommandList;
    const rest: number[] = [];
    for (let index = 0; index < list.names.length; index++) {
      const job = take(list.commandAt(index), index);
      if (job) (this.#jobs ??= []).push(job);
      else rest.push(index);
    }
    if (this.#jobs) this.#rest = rest;
  }

  sendAll(): this {
    const whole = this.sent as CommandList;
    const rest = this.#rest;
    const list = rest && {
      names: rest.map((index) => whole.names[index]!),
      bytes: this.#jobs!.reduce((bytes, job) => bytes - job.command.bytes, whole.bytes),
      commandAt: (index: number) => whole.commandAt(rest[index]!),
    };
    if (rest?.length !== 0) this.#ticket = this.layer.next.sendAll(list ?? whole, this);
    return this;
  }

  receive(reply: Reply, at: number): void {
    const { layer, receiver } = this;
    const index = this.#rest?.[at] ?? at;
    if (layer.order.hasReaders) layer.order.onWritten(this.#commandAt(index), reply);
    if (!this.#needsChunks(reply, index)) return receiver.receive(reply, index);
    if (this.#isCancelled) return receiver.receive(CANCELLED, index);
    (this.#jobs ??= []).push(layer.onManifest(this.#commandAt(index), reply, receiver, index));
  }

  receiveLate(reply: Reply, at: number): void {
    const index = this.#rest?.[at] ?? at;
    this.receiver.receiveLate?.(this.#needsChunks(reply, index) ? CANCELLED : reply, index);
  }

  abandon(reason: unknown): void {
    this.receiver.abandon(reason);
  }

  cancel(): void {
    this.#isCancelled = true;
    if (this.#ticket !== undefined) this.layer.next.cancel(this, this.#ticket);
    for (const job of this.#jobs ?? []) job.cancel();
  }

  #needsChunks(reply: Reply, index: number): boolean {
    if (reply.flags !== MANIFEST_FLAGS || !reply.ok) return false;
    const { op, to } = this.#commandAt(index);
    return to.large !== undefined && (op === Op.get || op === Op.gets);
  }

  #commandAt(index: number): Command {
    return 'names' in this.sent ? this.sent.commandAt(index) : this.sent;
  }
}
