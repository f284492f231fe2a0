import type { EventEmitter } from 'node:events';
import { onAbort } from '../aborts';
import { MemcachedError, messageOf } from '../errors';
import type { NativeSettings } from '../native/client';
import { clearTimeout, setTimeout } from '../timers';
import { Dispatcher, type DispatcherListener } from './transport/dispatcher';
import { closedError, failureOf } from './failures';
import { Loads } from './calls/loads';
import type { Limits } from './options';
import type { Reply } from './transport/reply';
import { nameOf } from './servers/parse';
import { Turns } from './calls/turns';
import type { MemcachedEvents } from './types';

/** What a client and all its views share: the connections, the events and the closing. */
export class Core implements DispatcherListener {
  readonly dispatcher: Dispatcher;
  readonly loads = new Loads();
  /** Of `update` calls that met a conflict. */
  readonly retries = new Turns();
  readonly servers: readonly string[];
  readonly hashNamespace: boolean;
  readonly failover: boolean;
  readonly maxPending: number;
  /** The client itself. */
  emitter: EventEmitter | undefined;

  /** How to reject each call of several steps that is under way. */
  readonly #tasks = new Set<(reason: unknown) => void>();
  #closed: Promise<void> | undefined;
  #finishClosing: (() => void) | undefined;

  constructor(settings: NativeSettings, limits: Limits) {
    this.dispatcher = new Dispatcher(settings, limits, this);
    this.servers = settings.servers.map(nameOf);
    this.hashNamespace = settings.hashNamespace;
    this.failover = settings.failover;
    this.maxPending = limits.maxPending;
  }

  checkOpen(): void {
    if (this.#closed !== undefined) throw closedError();
  }

  serverOf(reply: Reply): string {
    return this.servers[reply.serverIndex]!;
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
    if (reply.ok) this.#emit('serverUp', { server });
    else this.#emit('serverDown', { server, error: failureOf(reply, server) });
  }

  onIdle(): void {
    if (this.#closed !== undefined && this.#tasks.size === 0) this.#stop();
  }

  #stop(): void {
    this.dispatcher.stop();
    for (const fail of this.#tasks) fail(closedError(true));
    this.#finishClosing?.();
  }

  // Later, so that a listener that throws cannot keep other replies from their callers.
  #emit<Name extends keyof MemcachedEvents>(name: Name, ...args: MemcachedEvents[Name]): void {
    queueMicrotask(() => this.emitter?.emit(name, ...args));
  }
}
