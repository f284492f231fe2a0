import { EventEmitter } from 'node:events';
import { checkInteger, checkOptions, invalid, MAX_DURATION_MS } from '../arguments';
import { jsonCodec } from '../codecs/json';
import { rejectLater } from '../timers';
import { Core } from './core';
import { extendNamespace } from './calls/keys';
import { limitsOf, nativeSettings, toOptions } from './options';
import { checkCodec, Scope } from './calls/scope';
import type { CloseOptions, MemcachedEvents, MemcachedOptions, ServerEntry } from './types';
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

  // A class has one parent, and a view, which is often made for a single call, has no events.
  static {
    const methods: PropertyDescriptorMap = Object.getOwnPropertyDescriptors(EventEmitter.prototype);
    Reflect.deleteProperty(methods, 'constructor');
    Object.defineProperties(this.prototype, methods);
  }

  /** Takes options, or the servers alone. Throws for a bad or unknown option. */
  constructor(serversOrOptions?: string | readonly ServerEntry[] | MemcachedOptions);
  constructor(serversOrOptions?: unknown, more?: unknown) {
    // Other clients take (servers, options); ignoring those would lose a namespace or credentials.
    if (more !== undefined)
      throw invalid('A second argument', 'absent: pass { servers, ...options }', more);
    const options = toOptions(serversOrOptions);
    const { namespace = '', codec = jsonCodec(), readThrough, onDelete } = options;
    const parts = {
      namespace: extendNamespace('', namespace),
      groupKey: undefined,
      codec: checkCodec(codec),
      readThrough,
      onDelete,
    };
    const core = new Core(nativeSettings(options), limitsOf(options));
    super(new Scope(core, parts));
    Reflect.apply(EventEmitter, this, []);
    this.#core = core;
    core.emitter = this;
  }

  /** Refuses new calls, and resolves once the accepted ones have settled. It may be called again. */
  close(options: CloseOptions = {}): Promise<void> {
    try {
      checkOptions('the options of close', options, ['timeoutMs']);
      const { timeoutMs } = options;
      if (timeoutMs !== undefined) checkInteger('timeoutMs', timeoutMs, 0, MAX_DURATION_MS);
      return this.#core.close(timeoutMs);
    } catch (error) {
      return rejectLater(error);
    }
  }

  /** As `close`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
