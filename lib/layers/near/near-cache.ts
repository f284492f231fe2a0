import { constants } from 'node:buffer';
import { isRead, Op, type Command } from '../../store/command';
import type { Reply } from '../../store/reply';
import type { CommandList, Receiver, Store, Ticket } from '../../store/store';
import { monotonicMs } from '../../support/timers';
import { Hits } from './hits';
import { ItemCopy } from './item-copy';
import { detached, Memory, type Moment } from './memory';
import type { NearSettings } from './settings';

/** The ticket of what was answered from memory. */
const HIT = {};

/** A read on its way to a server: of one key, or of those keys of a list that had no copy. */
class Fill implements Receiver, Moment {
  ticket: Ticket = 0;

  constructor(
    readonly layer: NearCacheLayer,
    readonly receiver: Receiver,
    readonly monotonic: number,
    readonly wall: number,
    readonly sent: Command | CommandList,
    /** For a list: the place in it of each command that was sent. */
    readonly places?: readonly number[],
  ) {}

  receive(reply: Reply, index: number): void {
    const place = this.places?.[index] ?? index;
    this.layer.endFill(this, this.#commandAt(place), reply);
    this.receiver.receive(reply, place);
  }

  receiveLate(reply: Reply, index: number): void {
    this.receiver.receiveLate?.(reply, this.places?.[index] ?? index);
  }

  abandon(reason: unknown): void {
    this.endAll();
    this.receiver.abandon(reason);
  }

  endAll(): void {
    for (const place of this.places ?? [0]) this.layer.endFill(this, this.#commandAt(place));
  }

  #commandAt(place: number): Command {
    return 'names' in this.sent ? this.sent.commandAt(place) : this.sent;
  }
}

const mayBeNear = ({ op, to }: Command): boolean => op === Op.get && to.nearCache === true;

/**
 * Answers `get` from this process's memory. Each write drops its key's copy as it passes, and voids
 * the read that would bring one. A read that comes after the write also follows it on the server.
 */
export class NearCacheLayer implements Store {
  readonly #memory: Memory<ItemCopy>;
  /** By item, the read whose reply may be kept. Other reads of it just pass through. */
  readonly #fills = new Map<string, Fill>();
  readonly #hits = new Hits();

  constructor(
    public next: Store,
    settings: NearSettings,
  ) {
    this.#memory = new Memory(settings);
  }

  admit(count: number, bytes: number, only?: Command): void {
    try {
      this.next.admit(count, bytes, only);
    } catch (error) {
      // A hit needs no room.
      if (only && mayBeNear(only) && this.#copyFor(only, monotonicMs(), Date.now())) return;
      if (only) this.#notice(only);
      throw error;
    }
  }

  send(command: Command, receiver: Receiver, index: number): Ticket {
    if (!mayBeNear(command)) {
      this.#notice(command);
      return this.next.send(command, receiver, index);
    }
    const monotonic = monotonicMs();
    const wall = Date.now();
    const copy = this.#copyFor(command, monotonic, wall);
    if (copy !== undefined) {
      this.#hits.add(receiver, copy, index);
      return HIT;
    }
    const { name } = command;
    if (!this.#mayFill(name)) return this.next.send(command, receiver, index);
    const fill = new Fill(this, receiver, monotonic, wall, command);
    fill.ticket = this.next.send(command, fill, index);
    this.#fills.set(name, fill);
    return fill;
  }

  sendAll(list: CommandList, receiver: Receiver): Ticket {
    const first = list.commandAt(0);
    if (mayBeNear(first)) return this.#getAll(list, receiver);
    for (let i = 0; !isRead(first.op) && i < list.names.length; i++)
      this.#notice(list.commandAt(i));
    return this.next.sendAll(list, receiver);
  }

  cancel(receiver: Receiver, ticket: Ticket): void {
    if (ticket === HIT) return;
    if (!(ticket instanceof Fill)) return this.next.cancel(receiver, ticket);
    ticket.endAll();
    this.next.cancel(ticket, ticket.ticket);
  }

  serverFor(hashed: string): string {
    return this.next.serverFor(hashed);
  }

  /** Keeps a hit, unless a write has come since `fill` was sent. */
  endFill(fill: Fill, command: Command, reply?: Reply): void {
    const { name } = command;
    if (this.#fills.get(name) !== fill) return;
    this.#fills.delete(name);
    if (!reply?.ok || reply.size > constants.MAX_STRING_LENGTH) return;
    const { hashed } = command;
    const bytes = this.#memory.makeRoom(
      name,
      reply.size + (hashed === name ? 0 : hashed.length),
      fill,
    );
    if (bytes === 0) return;
    const key = detached(name);
    this.#memory.add(
      new ItemCopy(key, bytes, fill, hashed === name ? key : detached(hashed), reply),
    );
  }

  close(): void {
    // It has no work in the background.
  }

  finish(): Promise<void> {
    return this.#hits.delivered;
  }

  stop(): void {
    this.#fills.clear();
    this.#memory.clear();
  }

  #mayFill(name: string): boolean {
    return this.#memory.wants(name) && !this.#fills.has(name);
  }

  #copyFor(command: Command, monotonic: number, wall: number): ItemCopy | undefined {
    const copy = this.#memory.get(command.name, monotonic, wall);
    return copy !== undefined && copy.hashed === command.hashed ? copy : undefined;
  }

  /** Forgets what a command may change. A `touch` can end an item's life. */
  #notice(command: Command): void {
    if (command.op === Op.flush) return this.stop();
    if (isRead(command.op) || command.key === '') return;
    const { name } = command;
    this.#fills.delete(name);
    this.#memory.delete(name);
  }

  #getAll(list: CommandList, receiver: Receiver): Ticket {
    const places: number[] = [];
    const fill = new Fill(this, receiver, monotonicMs(), Date.now(), list, places);
    let bytes = 0;
    for (let place = 0; place < list.names.length; place++) {
      const command = list.commandAt(place);
      const copy = this.#copyFor(command, fill.monotonic, fill.wall);
      if (copy !== undefined) this.#hits.add(receiver, copy, place);
      else {
        places.push(place);
        bytes += command.bytes;
        if (this.#mayFill(command.name)) this.#fills.set(command.name, fill);
      }
    }
    if (places.length === 0) return HIT;
    const names = places.map((place) => list.names[place]!);
    const commandAt = (index: number): Command => list.commandAt(places[index]!);
    fill.ticket = this.next.sendAll({ names, bytes, commandAt }, fill);
    return fill;
  }
}
