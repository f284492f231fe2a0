import type { EventEmitter } from 'node:events';
import { Pool } from '../pool/pool';
import type { Settings } from '../pool/settings';
import type { Store } from '../store/store';
import { MemcachedError, messageOf } from '../support/errors';
import { queueMicrotask } from '../support/timers';
import { Lifecycle } from './lifecycle';
import { Loads } from './single/loads';
import { TokenOrigins } from './single/tokens';
import type { MemcachedEvents } from './types';

/** Leads from a view to its core. A subclass of the client may have taken any name for itself. */
export const coreOf = Symbol.for('memcached-native.core');

/** What a client and all its views share. It puts the parts together, and emits their events. */
export class Core {
  /** Where calls send their commands: the pool, or the outermost layer over it. */
  readonly store: Store;
  readonly pool: Pool;
  readonly lifecycle: Lifecycle;
  readonly loads = new Loads();
  readonly tokens = new TokenOrigins();
  readonly hashNamespace: boolean;
  readonly failover: boolean;
  readonly maxPending: number;
  /** The client itself. */
  emitter: EventEmitter | undefined;

  constructor(settings: Settings) {
    // Not all the settings, whose secrets would show when a client is inspected.
    this.hashNamespace = settings.native.hashNamespace;
    this.failover = settings.native.failover;
    this.maxPending = settings.limits.maxPending;
    this.store = this.pool = new Pool(settings, {
      onHealth: (server, error) =>
        error ? this.#emit('serverDown', { server, error }) : this.#emit('serverUp', { server }),
      onChange: (change) => this.#emit('serversChanged', change),
      onIdle: () => this.lifecycle.onIdle(),
      warn: (error) => this.warn(error),
    });
    this.lifecycle = new Lifecycle(this.pool);
  }

  get servers(): readonly string[] {
    return this.pool.servers;
  }

  checkOpen(): void {
    this.lifecycle.checkOpen();
  }

  ready(signal: AbortSignal | undefined): Promise<void> {
    return this.pool.ready(signal);
  }

  /** Reports a failure that no caller will see. */
  warn(thrown: unknown): void {
    const isError = typeof (thrown as Partial<Error> | undefined)?.stack === 'string';
    const wrap = (): Error => new MemcachedError('FAILURE', messageOf(thrown), { cause: thrown });
    this.#emit('warning', isError ? (thrown as Error) : wrap());
  }

  // Later, so that a listener that throws cannot keep other replies from their callers.
  #emit<Name extends keyof MemcachedEvents>(name: Name, ...args: MemcachedEvents[Name]): void {
    queueMicrotask(() => this.emitter?.emit(name, ...args));
  }
}
