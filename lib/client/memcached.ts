import { EventEmitter } from 'node:events';
import { checkOptions, MAX_DURATION_MS, readInteger, readBoolean } from '../support/arguments';
import { jsonCodec } from '../codecs/json';
import { readNearCache } from '../layers/near/settings';
import { readLargeValues } from '../layers/chunks/limits';
import type { Servers } from '../pool/servers/types';
import { MemcachedError } from '../support/errors';
import { rejectLater } from '../support/timers';
import { Core } from './core';
import { readDeadline, signalOf } from './arguments/call-options';
import { extendNamespace } from './arguments/keys';
import { settingsOf, toOptions } from './options';
import { readyWithin } from './many/admin';
import { metricsOf } from './observe/metrics';
import { checkCodec, Scope } from './scope';
import type {
  CallOptions,
  CloseOptions,
  HotKey,
  HotKeysOptions,
  MemcachedEvents,
  MemcachedMetrics,
  MemcachedOptions,
  ServerEntry,
  ServersFunction,
} from './types';
import { MemcachedView } from './view';

/* eslint-disable @typescript-eslint/no-unsafe-declaration-merging, @typescript-eslint/no-empty-object-type
   -- the static block below supplies the emitter's methods */
export interface Memcached extends EventEmitter<MemcachedEvents> {}

/**
 * A client for one or more memcached servers. It connects on first use, batches calls, never
 * blocks the event loop, and keeps the process alive only while a call is pending.
 */
export class Memcached extends MemcachedView {
  readonly #core: Core;
  readonly #scope: Scope;

  // A class has one parent, and a view, which is often made for a single call, has no events.
  static {
    const methods: PropertyDescriptorMap = Object.getOwnPropertyDescriptors(EventEmitter.prototype);
    Reflect.deleteProperty(methods, 'constructor');
    Object.defineProperties(this.prototype, methods);
  }

  /** Takes options, or the servers alone. Throws for a bad or unknown option. */
  constructor(
    serversOrOptions?: Exclude<Servers, ServerEntry> | string | ServersFunction | MemcachedOptions,
  );
  constructor(serversOrOptions?: unknown, more?: unknown) {
    // Other clients take (servers, options); ignoring those would lose a namespace or credentials.
    if (more !== undefined) {
      const message = 'Memcached takes no second argument; pass { servers, ...options }';
      throw new MemcachedError('INVALID_ARGUMENTS', message);
    }
    const options = toOptions(serversOrOptions);
    const { namespace = '', codec = jsonCodec(), deadlineMs = 0, readThrough, onDelete } = options;
    const near = readNearCache(options.nearCache);
    const settings = {
      namespace: extendNamespace('', namespace),
      groupKey: undefined,
      codec: checkCodec(codec),
      hashKeys: readBoolean('hashKeys', options.hashKeys),
      deadlineMs: readDeadline(deadlineMs),
      nearCache: near !== undefined,
      large: readLargeValues(options.largeValues),
      readThrough,
      onDelete,
    };
    const core = new Core(settingsOf(options), near);
    const scope = new Scope(core, settings);
    super(scope);
    Reflect.apply(EventEmitter, this, []);
    this.#core = core;
    this.#scope = scope;
    core.emitter = this;
  }

  /** The names of the current servers. It is empty until discovery has found some. */
  get servers(): readonly string[] {
    return this.#core.servers;
  }

  /** A subclass may keep a property of its own under this name, which must not throw. @internal */
  set servers(value: readonly string[]) {
    const property = { value, writable: true, enumerable: true, configurable: true };
    Object.defineProperty(this, 'servers', property);
  }

  /**
   * Replaces a fixed list at once. Calls already made finish where they were routed, and servers
   * that stay keep their connections. It throws for a bad list, and changes nothing then.
   */
  setServers(entries: Servers): void {
    this.#core.checkOpen();
    this.#core.pool.setServers(entries);
  }

  /**
   * Resolves once there is a list of servers: at once for a fixed one. It rejects if the attempt
   * under way fails. It does not connect to the servers, and only its own `deadlineMs` counts.
   */
  ready(options?: CallOptions): Promise<void> {
    try {
      this.#core.checkOpen();
      return readyWithin(this.#core, signalOf(options), readDeadline(options?.deadlineMs ?? 0));
    } catch (error) {
      return rejectLater(error);
    }
  }

  /** A snapshot of the client's counts, its queue and its servers' health. It does no I/O. */
  metrics(): MemcachedMetrics {
    return metricsOf(this.#scope);
  }

  /**
   * Watches this client and its views for `sampleMs`, or until it is closed, and gives the keys that
   * they used most, most first.
   */
  hotKeys(options: HotKeysOptions = {}): Promise<HotKey[]> {
    try {
      this.#core.checkOpen();
      return this.#core.keyWatch.sample(this.#core.pool, options);
    } catch (error) {
      return rejectLater(error);
    }
  }

  /** Refuses new calls, and resolves once the accepted ones have settled. It may be called again. */
  close(options: CloseOptions = {}): Promise<void> {
    try {
      checkOptions('the options of close', options, ['timeoutMs']);
      const { timeoutMs } = options;
      const ms =
        timeoutMs === undefined
          ? undefined
          : readInteger('timeoutMs', timeoutMs, 0, MAX_DURATION_MS);
      this.#core.keyWatch.endAll();
      return this.#core.lifecycle.close(ms);
    } catch (error) {
      return rejectLater(error);
    }
  }

  /** As `close`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
