import type { EventEmitter } from 'node:events';
import { onAbort } from '../support/aborts';
import { MemcachedError, messageOf } from '../support/errors';
import { returnCodes } from '../support/return-codes';
import { clearTimeout, queueMicrotask, setTimeout } from '../support/timers';
import { Dispatcher, type DispatcherListener } from '../pool/transport/dispatcher';
import { causeOfReply, closedError, errorOf, noListError, stillDownError } from '../pool/failures';
import { Loads } from './single/loads';
import { sources } from '../pool/on-demand';
import type { Settings } from '../pool/settings';
import type { Reply } from '../pool/transport/reply';
import { Discovery, type DiscoveryOwner } from '../pool/servers/discovery';
import { ServerList, type ListOwner } from '../pool/servers/list';
import { parseServers, type ParsedList } from '../pool/servers/parse';
import type { MemcachedEvents } from './types';

/** Leads from a view to its core. A subclass of the client may have taken any name for itself. */
export const coreOf = Symbol.for('memcached-native.core');

/** What a client and all its views share: the connections, the events and the closing. */
export class Core implements DispatcherListener, ListOwner, DiscoveryOwner {
  readonly dispatcher: Dispatcher;
  readonly loads = new Loads();
  readonly list: ServerList;
  readonly hashNamespace: boolean;
  readonly failover: boolean;
  readonly maxPending: number;
  /** The client itself. */
  emitter: EventEmitter | undefined;

  readonly #settings: Settings;
  readonly #discovery: Discovery | undefined;
  /** The listed servers whose last event was `serverDown`. */
  readonly #down = new Set<string>();
  /** How to reject each call of several steps that is under way. */
  readonly #tasks = new Set<(reason: unknown) => void>();
  /** Where the commands went that were made before any list was discovered. */
  #firstList: readonly string[] | undefined;
  #closed: Promise<void> | undefined;
  #finishClosing: (() => void) | undefined;

  constructor(settings: Settings) {
    const { native, limits, source } = (this.#settings = settings);
    this.dispatcher = new Dispatcher(native, limits, this);
    this.list = new ServerList(this.dispatcher, settings, this);
    if (!('servers' in source))
      this.#discovery = new Discovery(sources().sourceOf(source, settings), settings, this);
    this.hashNamespace = native.hashNamespace;
    this.failover = native.failover;
    this.maxPending = limits.maxPending;
  }

  /** The names of the current servers. */
  get servers(): readonly string[] {
    return this.list.names;
  }

  /**
   * Whether keys may have moved since `servers` was read. Each server numbers its own cas tokens,
   * so a token from before then could match an unrelated item.
   */
  hasChangedSince(servers: readonly string[]): boolean {
    return (servers.length > 0 ? servers : this.#firstList) !== this.servers;
  }

  checkOpen(): void {
    if (this.#closed !== undefined) throw closedError();
  }

  serverOf(reply: Reply): string {
    return this.list.nameOf(reply.serverIndex);
  }

  /** The error for a reply that `failed`. */
  failureOf(reply: Reply, key?: string): MemcachedError {
    const noList = reply.code === returnCodes.NO_SERVERS && this.#discovery?.failure;
    if (noList) return noListError(noList, key);
    const cause = this.list.causeOf(reply) ?? causeOfReply(reply, this.#settings);
    return (reply.alreadyDown ? stillDownError : errorOf)(cause, this.serverOf(reply), key);
  }

  /** Resolves once there is a list. It rejects if the attempt under way fails. */
  ready(signal: AbortSignal | undefined): Promise<void> {
    return this.#discovery?.ready(signal) ?? Promise.resolve();
  }

  setServers(entries: unknown): void {
    this.checkOpen();
    if (this.#discovery) {
      const message = 'setServers replaces a fixed list, but this client discovers its servers';
      throw new MemcachedError('INVALID_ARGUMENTS', message);
    }
    this.list.replace(parseServers(entries));
  }

  /**
   * Follows a call of several steps, which `close` must wait for even between its commands. The
   * result rejects early if the signal aborts or `close` runs out of time.
   */
  track<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      const finish = (): void => {
        unwatch?.();
        this.#tasks.delete(fail);
        if (this.#closed !== undefined) this.dispatcher.scheduleTurn();
      };
      const fail = (reason: unknown): void => {
        finish();
        reject(reason);
      };
      const unwatch = signal && onAbort(signal, fail);
      this.#tasks.add(fail);
      work.then((value) => {
        finish();
        resolve(value);
      }, fail);
    });
  }

  close(timeoutMs: number | undefined): Promise<void> {
    const closed = (this.#closed ??= new Promise((resolve) => (this.#finishClosing = resolve)));
    this.dispatcher.scheduleTurn();
    if (timeoutMs === undefined) return closed;
    const timer = setTimeout(() => this.#stop(), timeoutMs);
    return closed.then(() => clearTimeout(timer));
  }

  /** Reports a failure that no caller will see. */
  warn(thrown: unknown): void {
    const isError = typeof (thrown as Partial<Error> | undefined)?.stack === 'string';
    const wrap = (): Error => new MemcachedError('FAILURE', messageOf(thrown), { cause: thrown });
    this.#emit('warning', isError ? (thrown as Error) : wrap());
  }

  onHealth(reply: Reply): void {
    const server = this.serverOf(reply);
    // A server that has left can fail its last calls, and would never be reported up again.
    if (!this.servers.includes(server) || reply.ok !== this.#down.has(server)) return;
    if (this.#down.delete(server)) return this.#emit('serverUp', { server });
    this.#down.add(server);
    this.#emit('serverDown', { server, error: this.failureOf(reply) });
    this.#discovery?.hurry();
  }

  onChange(change: MemcachedEvents['serversChanged'][0]): void {
    for (const server of change.removed) this.#down.delete(server);
    this.#emit('serversChanged', change);
  }

  onList(list: ParsedList): void {
    this.list.replace(list);
    this.#firstList ??= this.servers;
    this.dispatcher.releaseHeld();
  }

  onNoList(): void {
    this.dispatcher.refuseWaiting();
  }

  hasOutage(): boolean {
    return this.#down.size > 0;
  }

  onIdle(): void {
    if (this.#closed !== undefined && this.#tasks.size === 0) this.#stop();
  }

  #stop(): void {
    this.dispatcher.stop();
    this.#discovery?.stop();
    this.list.close();
    for (const fail of this.#tasks) fail(closedError(true));
    this.#finishClosing?.();
  }

  // Later, so that a listener that throws cannot keep other replies from their callers.
  #emit<Name extends keyof MemcachedEvents>(name: Name, ...args: MemcachedEvents[Name]): void {
    queueMicrotask(() => this.emitter?.emit(name, ...args));
  }
}
