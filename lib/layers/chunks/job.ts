import { Command } from '../../store/command';
import { CANCELLED, OwnReply, type Reply } from '../../store/reply';
import type { Receiver, Store, Ticket } from '../../store/store';
import { MemcachedError } from '../../support/errors';
import { countChunks, type Manifest } from './manifest';
import type { Pacer } from './pacer';

/** What jobs need of their layer. */
export interface Host {
  readonly next: Store;
  readonly pacer: Pacer;
  /** The most bytes that one read may give. */
  readonly maxReplyBytes: number;
  /** Sends a caller's command on, as if nothing had held it. */
  pass(command: Command, receiver: Receiver, index: number): { cancel(): void };
}

const ignore = (): void => undefined;
const NOBODY: Receiver = { receive: ignore, abandon: ignore };

/** The server that the command's key would go to now; `''` while there is no list. */
export function serverOf(store: Store, { to, hashed }: Command): string {
  try {
    return to.repairing ?? store.serverFor(hashed);
  } catch {
    return '';
  }
}

/** One caller's command that waits, or takes several steps. A failed step throws its error. */
export class Job {
  /** Lets later commands on the key go. */
  release: () => void = ignore;
  /** Resolves when the earlier jobs on the key have sent their last commands. */
  turnsBefore: Promise<unknown> | undefined;
  /** Of a read: this client has since written to the key, which the read must not see. */
  isOvertaken = false;
  /** The receiver has its reply, or will get it from the store below. */
  #isAnswered = false;
  #end: { reason: unknown } | undefined;
  /** Each ends one wait or command that is under way. */
  readonly #interrupts = new Set<(reason: unknown) => void>();

  constructor(
    readonly host: Host,
    readonly command: Command,
    readonly receiver: Receiver,
    readonly index: number,
  ) {}

  get server(): string {
    return serverOf(this.host.next, this.command);
  }

  /** The value of `work`, unless the job ends first. */
  async wait<T>(work: T | Promise<T>): Promise<T> {
    let interrupt!: (reason: unknown) => void;
    const result = await new Promise<T>((resolve, reject) => {
      this.#interrupts.add((interrupt = reject));
      Promise.resolve(work).then(resolve, reject);
      this.#check();
    }).finally(() => this.#interrupts.delete(interrupt));
    this.#check();
    return result;
  }

  /** Sends one step, and gives what `read` makes of its reply. */
  ask<T>(command: Command, read: (reply: Reply) => T): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#check();
      const receive = (reply: Reply): void => {
        if (!this.#interrupts.delete(interrupt)) return;
        try {
          if (reply.failed) throw reply.errorFor(undefined);
          resolve(read(reply));
        } catch (error) {
          reject(error);
        }
      };
      const receiver = { receive, abandon: reject };
      const ticket: Ticket = this.host.next.send(command, receiver, 0);
      const interrupt = (reason: unknown): void => {
        reject(reason);
        this.host.next.cancel(receiver, ticket);
      };
      this.#interrupts.add(interrupt);
    });
  }

  /** Sends a command whose reply changes nothing for the caller. */
  tell(command: Command, receiver = NOBODY): void {
    try {
      this.host.next.admit(1, command.bytes);
      this.host.next.send(command, receiver, 0);
    } catch {
      // The client is full or has stopped. What was to be removed expires or is evicted.
    }
  }

  /** Whether `step` gave true for every chunk. None begins after one has not. */
  async eachChunk(
    manifest: Manifest,
    step: (index: number) => Promise<boolean>,
    isPaced = false,
  ): Promise<boolean> {
    const { server } = this;
    const bytes = Math.min(manifest.chunkBytes, manifest.bytes);
    let isGood = true;
    const run = async (index: number): Promise<void> => {
      try {
        if (isGood && !(await step(index))) isGood = false;
      } catch (error) {
        isGood = false;
        throw error;
      }
    };
    const steps = Array.from({ length: countChunks(manifest) }, (_, index) =>
      isPaced ? this.host.pacer.run(server, bytes, () => run(index)) : run(index),
    );
    await this.wait(Promise.all(steps));
    return isGood;
  }

  /** Sends the last command, whose reply is the caller's. `see` gets its real reply first. */
  forward(command: Command, see: (reply: Reply) => void = ignore): void {
    this.#check();
    const { receiver, index } = this;
    const passed = this.host.pass(
      command,
      {
        receive(reply) {
          if (!reply.isLate) see(reply);
          receiver.receive(reply, index);
        },
        receiveLate(reply) {
          see(reply);
          receiver.receiveLate?.(reply, index);
        },
        abandon: (reason) => receiver.abandon(reason),
      },
      0,
    );
    this.#isAnswered = true;
    this.#interrupts.add(() => passed.cancel());
    this.release();
  }

  answer(reply: Reply): void {
    this.#check();
    this.#isAnswered = true;
    this.receiver.receive(reply, this.index);
    if (reply.isLate) this.receiver.receiveLate?.(CANCELLED, this.index);
  }

  /** Tells the caller why a step threw. */
  fail(error: unknown): void {
    if (this.#isAnswered || this.#end) return;
    this.#miss();
    if (!(error instanceof MemcachedError) || error.code === 'CLOSED') this.receiver.abandon(error);
    else this.answer(new OwnReply(error.server ?? '', error));
  }

  cancel(): void {
    if (this.#stop(CANCELLED)) this.receiver.receiveLate?.(CANCELLED, this.index);
  }

  abandon(reason: unknown): void {
    if (this.#stop(reason)) this.receiver.abandon(reason);
  }

  /** Returns whether that has left the receiver without a reply. */
  #stop(reason: unknown): boolean {
    if (this.#end) return false;
    this.#end = { reason };
    const interrupts = [...this.#interrupts];
    this.#interrupts.clear();
    for (const interrupt of interrupts) interrupt(reason);
    if (!this.#isAnswered) this.#miss();
    return !this.#isAnswered;
  }

  /** The key's own command will never go, and so the layers below would not know of it. */
  #miss(): void {
    const tell = (): void => this.host.next.onUnsent?.(this.command);
    tell();
    // An earlier write would land after that repair.
    void this.turnsBefore?.then(tell);
  }

  #check(): void {
    if (this.#end) throw this.#end.reason;
  }
}

/** Another operation on the item of `command`. */
export function sibling(op: number, { to, key, keyBytes, server }: Command): Command {
  const command = new Command(op, to, key, keyBytes);
  command.server = server;
  return command;
}
