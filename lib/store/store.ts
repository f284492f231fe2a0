import type { Command } from './command';
import type { Reply } from './reply';

/** Waits for the replies to one or more commands. No method may throw. */
export interface Receiver {
  /** `index` is the command's place among the receiver's. */
  receive(reply: Reply, index: number): void;
  /** How a command ended after `receive` was told of its deadline, or `cancel` dropped it. */
  receiveLate?(reply: Reply, index: number): void;
  /** No more replies will come. */
  abandon(reason: unknown): void;
}

/**
 * The commands of a call on several keys or servers, all checked before any is sent. Each is made
 * only as it is sent: an object kept for each key would cost a large call more than its checks do.
 */
export interface CommandList {
  /** The caller's key, or the server, of each command. There is at least one. */
  readonly names: readonly string[];
  /** Of all the commands together. */
  readonly bytes: number;
  commandAt(index: number): Command;
}

/** Names what was sent, to the store that gave it. */
export type Ticket = number | object;

/**
 * What lies between a call and its server: the pool, or a layer over another store.
 *
 * Every store keeps the order of commands on a key, copies what it keeps, never changes a command,
 * never answers inside `send`, and has `close` wait for its work.
 */
export interface Store {
  /** Throws unless there is room for `count` commands of `bytes` in all, such as `only`. */
  admit(count: number, bytes: number, only?: Command): void;
  /** Takes an admitted command, whose reply goes to `receiver` with `index`. */
  send(command: Command, receiver: Receiver, index: number): Ticket;
  sendAll(list: CommandList, receiver: Receiver): Ticket;
  /** What is not yet sent never will be. What is sent still gets its reply. */
  cancel(receiver: Receiver, ticket: Ticket): void;
  /** A layer above took the command, and will never send it. */
  onUnsent?(command: Command): void;
  /** The name of the server for the text that is hashed. Throws while there is no list. */
  serverFor(hashed: string): string;
}
