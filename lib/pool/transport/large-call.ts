import type { Command } from '../../store/command';
import type { Receiver } from './pending-commands';

/** How many commands of one call are sent in one turn of the event loop: a few milliseconds. */
export const COMMANDS_PER_TURN = 8192;

/**
 * The commands of a call on several keys or servers, all checked before any is sent. Each is made
 * only as it is sent: an object kept for each key would cost a large call more than its checks do.
 */
export interface CommandList {
  /** The caller's key, or the server, of each command. */
  readonly names: readonly string[];
  /** Of all the commands together. */
  readonly bytes: number;
  commandAt(index: number): Command;
}

/** A call whose commands are sent over several turns. Later commands wait behind it. */
export class LargeCall {
  /** Of the commands that have been sent. */
  readonly ids: number[] = [];
  unsentBytes: number;

  constructor(
    readonly list: CommandList,
    readonly receiver: Receiver,
    readonly cancellable: boolean,
  ) {
    this.unsentBytes = list.bytes;
  }

  get unsent(): number {
    return this.list.names.length - this.ids.length;
  }

  /** Gives at most `limit` more commands to `write`, which returns the id of each. */
  advance(limit: number, write: (command: Command, index: number) => number): void {
    for (let left = Math.min(limit, this.unsent); left > 0; left--) {
      const command = this.list.commandAt(this.ids.length);
      this.ids.push(write(command, this.ids.length));
      this.unsentBytes -= command.bytes;
    }
  }
}
