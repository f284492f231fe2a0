import { native } from '../native';
import type { NativeClient, ServerState } from '../native/client';
import type { Command } from '../store/command';
import { OwnReply } from '../store/reply';
import type { CommandList, Receiver, Store, Ticket } from '../store/store';
import { MemcachedError } from '../support/errors';
import { monotonicMs, setImmediate } from '../support/timers';
import { causeOfReply, errorOf, stillDownError } from './failures';
import type { Inspector } from './inside/inspector';
import { inside, sources } from './on-demand';
import { Discovery } from './servers/discovery';
import { ServerList } from './servers/list';
import { parseServers, type ParsedList } from './servers/parse';
import type { ListChange } from './servers/types';
import type { Settings } from './settings';
import { Dispatcher } from './transport/dispatcher';
import type { ReplyCursor } from './transport/reply-cursor';

/** What a pool tells its client. */
export interface PoolListener {
  /** The server is down with `error`, or up again without one. */
  onHealth(server: string, error: MemcachedError | undefined): void;
  /** A server that is down takes repairs. */
  onHeld(server: string): void;
  onChange(change: ListChange): void;
  /** No caller waits for a command. */
  onIdle(): void;
  warn(this: void, error: unknown): void;
}

/** The store that reaches the servers. It keeps their list, and follows their health. */
export class Pool implements Store {
  readonly #settings: Settings;
  readonly #listener: PoolListener;
  readonly #client: NativeClient;
  readonly #dispatcher: Dispatcher;
  readonly #list: ServerList;
  readonly #discovery: Discovery | undefined;
  /** The listed servers that were last reported down, and whether each is silent or held. */
  readonly #down = new Map<string, 'silent' | 'held'>();
  readonly #warnedOfResending = new Set<string>();
  #inspector: Inspector | undefined;
  /** When keys last moved, by a change of list or by failover. */
  #movedAt = -Infinity;

  constructor(settings: Settings, listener: PoolListener) {
    this.#settings = settings;
    this.#listener = listener;
    this.#client = new native.Client(settings.native);
    this.#dispatcher = new Dispatcher(this.#client, settings.limits, {
      idOf: (server) => this.#list.idOf(server),
      nameOf: (id) => this.#list.nameOf(id),
      errorOf: (reply, key) => this.#errorOf(reply, key),
      serverOf: (command) => this.serverOf(command),
      lateServerOf: (command) => this.#lateServerOf(command),
      onResent: (server) => this.#warnOfResending(server),
      onHealth: (reply) => this.#onHealth(reply),
      onIdle: () => listener.onIdle(),
    });
    this.#list = new ServerList(this.#client, this.#dispatcher, settings, listener.warn);
    const { source } = settings;
    try {
      if ('servers' in source) this.#list.replace(source);
      else this.#discovery = this.#discover(source);
    } catch (error) {
      this.stop();
      throw error;
    }
  }

  admit(count: number, bytes: number): void {
    this.#dispatcher.admit(count, bytes);
  }

  send(command: Command, receiver: Receiver, index: number): Ticket {
    return this.#dispatcher.send(command, receiver, index);
  }

  sendAll(list: CommandList, receiver: Receiver): Ticket {
    return this.#dispatcher.sendAll(list, receiver);
  }

  cancel(receiver: Receiver, ticket: Ticket): void {
    this.#dispatcher.cancel(receiver, ticket);
  }

  serverFor(hashed: string): string {
    return this.#list.serverFor(hashed, false);
  }

  /** Where the command goes; `''` while there is no list. */
  serverOf(command: Command): string {
    const pin = command.to.repairing ?? command.server;
    return pin ?? (this.servers.length > 0 ? this.serverFor(command.hashed) : '');
  }

  /** Where the command's key belongs, even if `failover` sends it elsewhere; or `''`. */
  homeOf(command: Command): string {
    return this.servers.length > 0 ? this.#list.serverFor(command.hashed, true) : '';
  }

  healthOf(server: string): 'up' | 'held' | 'silent' {
    return this.#down.get(server) ?? 'up';
  }

  get missedDeadlines(): number {
    return this.#dispatcher.exchange.missedDeadlines;
  }

  /** The names of the current servers: the same array until they change, and empty at first. */
  get servers(): readonly string[] {
    return this.#list.names;
  }

  get inspector(): Inspector {
    return (this.#inspector ??= new (inside().Inspector)(this.#settings, () => this.#list.servers));
  }

  /** The commands that wait for their replies. */
  get pending(): { readonly count: number; readonly bytes: number } {
    return this.#dispatcher.pending;
  }

  /** Of each current server, by name. */
  serverStates(): Map<string, ServerState> {
    const byId = new Map(this.#client.serverStates().map((state) => [state.id, state]));
    return new Map(this.servers.map((name) => [name, byId.get(this.#list.idOf(name))!]));
  }

  setServers(entries: unknown): void {
    if (this.#discovery) {
      const message = 'setServers replaces a fixed list, but this client discovers its servers';
      throw new MemcachedError('INVALID_ARGUMENTS', message);
    }
    this.#replaceList(parseServers(entries));
  }

  /** Resolves once there is a list. It rejects if the attempt under way fails. */
  ready(signal: AbortSignal | undefined): Promise<void> {
    return this.#discovery?.ready(signal) ?? Promise.resolve();
  }

  /**
   * Calls `start` at the first list, unless the attempt under way fails. What it sends goes ahead
   * of the commands that are made meanwhile.
   */
  keepPlace(start: () => void): void {
    this.#dispatcher.keepPlace(start);
  }

  /** Has `onIdle` called soon, if no caller waits then. */
  checkIdle(): void {
    this.#dispatcher.scheduleTurn();
  }

  /** Ends the connections, and abandons whatever is pending. */
  stop(): void {
    this.#dispatcher.stop();
    this.#discovery?.stop();
    this.#inspector?.stop();
    this.#list.close();
  }

  #discover(source: Exclude<Settings['source'], ParsedList>): Discovery {
    return new Discovery(sources().sourceOf(source, this.#settings), this.#settings, {
      onList: (list) => this.#replaceList(list),
      onNoList: (failure) => this.#dispatcher.refuseQueued(new OwnReply('', failure)),
      hasOutage: () => this.#down.size > 0,
      warn: this.#listener.warn,
    });
  }

  #replaceList(list: ParsedList): void {
    const hadList = this.servers.length > 0;
    const change = this.#list.replace(list);
    if (change === undefined) return;
    if (hadList) this.#movedAt = monotonicMs();
    for (const server of change.removed) this.#down.delete(server);
    this.#listener.onChange(change);
  }

  /** A deadline can be noticed late, so a move within twice its length may have come after the send. */
  #lateServerOf(command: Command): string {
    const mayHaveMoved = monotonicMs() - this.#movedAt < 2 * command.to.deadlineMs;
    return mayHaveMoved ? (command.server ?? '') : this.serverOf(command);
  }

  #errorOf(reply: ReplyCursor, key: string | undefined): MemcachedError {
    const cause = this.#list.tunnel?.explain(reply) ?? causeOfReply(reply, this.#settings);
    if (reply.alreadyDown) return stillDownError(cause, reply, key);
    return errorOf(cause, reply.server, key);
  }

  #onHealth(reply: ReplyCursor): void {
    const { server } = reply;
    // A server that has left can fail its last calls, and would never be reported up again.
    if (!this.servers.includes(server)) return;
    if (this.#settings.native.failover && reply.ok === this.#down.has(server))
      this.#movedAt = monotonicMs();
    if (reply.ok && !reply.isHeld) {
      if (this.#down.delete(server)) this.#listener.onHealth(server, undefined);
    } else if (reply.ok) {
      this.#down.set(server, 'held');
      this.#listener.onHeld(server);
    } else {
      const isNews = !this.#down.has(server);
      this.#down.set(server, 'silent');
      if (!isNews) return;
      this.#listener.onHealth(server, reply.errorFor(undefined));
      this.#discovery?.hurry();
    }
  }

  /** Once for all the sets whose replies come together. */
  #warnOfResending(server: string): void {
    if (this.#warnedOfResending.has(server)) return;
    this.#warnedOfResending.add(server);
    setImmediate(() => this.#warnedOfResending.delete(server));
    const message = `Server ${server} closed a connection before it had answered a set, which was sent again. If a proxy still delivers the first, it overwrites later writes; \`repair\` guards against that`;
    this.#listener.warn(new MemcachedError('CONNECTION_FAILURE', message, { server }));
  }
}
