import type { EventEmitter } from 'node:events';
import { NearCacheLayer } from '../layers/near/near-cache';
import type { NearSettings } from '../layers/near/settings';
import { ChunkLayer } from '../layers/chunks/chunks';
import type { Ledger } from '../layers/repair/ledger';
import { RepairLayer } from '../layers/repair/repair';
import type { RepairSettings } from '../layers/repair/types';
import { Pool } from '../pool/pool';
import type { Settings } from '../pool/settings';
import type { Store } from '../store/store';
import { MAX_DURATION_MS } from '../support/arguments';
import { MemcachedError, messageOf } from '../support/errors';
import { queueMicrotask } from '../support/timers';
import { Lifecycle } from './lifecycle';
import { KeyWatch } from './observe/hot-keys';
import { Loads } from './single/loads';
import { TokenOrigins } from './single/tokens';
import type { MemcachedEvents } from './types';

/** Leads from a view to its core. A subclass of the client may have taken any name for itself. */
export const coreOf = Symbol.for('memcached-native.core');

function repairSettingsOf({ repair, native, limits, refreshMs }: Settings): RepairSettings {
  return {
    repairsWrites: repair,
    failover: native.failover,
    doubtMs: native.timeoutMs,
    retryDelayMs: native.retryDelayMs,
    recentMs: Math.min(Math.max(2 * refreshMs, 60_000), MAX_DURATION_MS),
    window: Math.min(1024, Math.ceil(limits.maxPending / 4)),
  };
}

/** What a client and all its views share. It puts the parts together, and emits their events. */
export class Core {
  /** Where calls send their commands: the pool, or the outermost layer over it. */
  store: Store;
  readonly pool: Pool;
  readonly lifecycle: Lifecycle;
  readonly loads = new Loads();
  readonly keyWatch = new KeyWatch();
  readonly tokens = new TokenOrigins();
  readonly hashNamespace: boolean;
  readonly failover: boolean;
  readonly maxPending: number;
  /** The client itself. */
  emitter: EventEmitter | undefined;
  /** From the start under `repair`, and otherwise from a cache's first invalidation. */
  repairs: Ledger | undefined;
  readonly #repairSettings: RepairSettings;
  readonly #maxReplyBytes: number;
  #repairLayer: RepairLayer | undefined;
  #chunks: ChunkLayer | undefined;
  readonly #near: NearCacheLayer | undefined;

  constructor(settings: Settings, near: NearSettings | undefined) {
    // Not all the settings, whose secrets would show when a client is inspected.
    this.hashNamespace = settings.native.hashNamespace;
    this.failover = settings.native.failover;
    this.maxPending = settings.limits.maxPending;
    this.#maxReplyBytes = settings.native.maxReplyBytes;
    this.store = this.pool = new Pool(settings, {
      onHealth: (server, error) => {
        if (error) return this.#emit('serverDown', { server, error });
        this.repairs?.onAnswering(server);
        this.repairs?.endStandingIn(server);
        this.#emit('serverUp', { server });
      },
      onHeld: (server) => this.repairs?.onAnswering(server),
      onChange: (change) => {
        this.repairs?.onChange(change.removed);
        this.#emit('serversChanged', change);
      },
      onIdle: () => this.lifecycle.onIdle(),
      warn: (error) => this.warn(error),
    });
    this.lifecycle = new Lifecycle(this.pool);
    this.#repairSettings = repairSettingsOf(settings);
    if (settings.repair) this.useRepairs();
    if (near) this.lifecycle.addLayer((this.#near = new NearCacheLayer(this.pool, near)));
    this.#link();
  }

  /** Puts the repair layer on the path, unless it is there. */
  useRepairs(): Ledger {
    if (this.repairs) return this.repairs;
    const warn = (error: Error): void => this.warn(error);
    const layer = new RepairLayer(this.pool, this.pool, this.#repairSettings, warn);
    this.#repairLayer = layer;
    this.#link();
    this.lifecycle.addLayer(layer.ledger);
    return (this.repairs = layer.ledger);
  }

  /** Puts the chunk layer on the path, unless it is there. It serves the views that have `large`. */
  useChunks(): void {
    if (this.#chunks) return;
    this.#chunks = new ChunkLayer(this.pool, this.#maxReplyBytes);
    this.#link();
    this.lifecycle.addLayer(this.#chunks);
  }

  /** Stacks the layers that are on, from the pool outwards, in whatever order they came. */
  #link(): void {
    this.store = this.#repairLayer ?? this.pool;
    for (const layer of [this.#chunks, this.#near]) {
      if (layer) [layer.next, this.store] = [this.store, layer];
    }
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
