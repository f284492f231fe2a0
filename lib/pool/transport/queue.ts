import type { Command } from '../../store/command';
import type { CommandList, Receiver } from '../../store/store';

/** The commands of one `send` or `sendAll`, and how far their sending has come. */
export class Sending {
  /** Of the commands that have been sent. */
  readonly ids: number[] = [];
  unsent: number;
  unsentBytes: number;

  constructor(
    readonly list: CommandList,
    readonly receiver: Receiver,
    /** What the receiver calls the first of them. */
    readonly firstIndex = 0,
  ) {
    this.unsent = list.names.length;
    this.unsentBytes = list.bytes;
  }

  static ofOne(command: Command, receiver: Receiver, index: number): Sending {
    const kept = command.kept();
    const list = { names: [kept.key], bytes: kept.bytes, commandAt: () => kept };
    return new Sending(list, receiver, index);
  }
}

/**
 * The one place where commands wait before the addon has them: for the first list of servers, for
 * the TLS relay, or behind a call that is too large for one turn of the event loop.
 */
export class Queue {
  /** A function keeps the place of a call that needs the first list to make its commands. */
  #entries: (Sending | (() => void) | undefined)[] = [];
  #head = 0;

  get isEmpty(): boolean {
    return this.#entries.length === 0;
  }

  /** The oldest entry. There must be one, and `fillPlaces` must have run. */
  get first(): Sending {
    return this.#entries[this.#head] as Sending;
  }

  add(entry: Sending | (() => void)): void {
    this.#entries.push(entry);
  }

  removeFirst(): void {
    this.#entries[this.#head++] = undefined;
    if (2 * this.#head < this.#entries.length) return;
    this.#entries = this.#entries.slice(this.#head);
    this.#head = 0;
  }

  /** Calls the functions. What each of them adds takes its place. */
  fillPlaces(): void {
    for (const entry of this.#takeEntries()) {
      if (typeof entry === 'function') entry();
      else this.add(entry);
    }
  }

  /** Empties the queue, and returns the commands that it held. */
  takeAll(): Sending[] {
    return this.#takeEntries().filter((entry) => typeof entry !== 'function');
  }

  #takeEntries(): (Sending | (() => void))[] {
    const entries = this.#entries.filter((entry) => entry !== undefined);
    this.#entries = [];
    this.#head = 0;
    return entries;
  }
}
