import { invalid } from '../support/arguments';
import { textShortcuts, type Codec, type TextShortcut } from '../codecs/codec';
import { Command, type Addressing, type LargeLimits } from '../store/command';
import type { Core } from './core';
import { hashedName, hashIfNeeded } from './arguments/hashed-keys';
import { isValidGroupKey, measureKey } from './arguments/keys';
import { Totals } from './observe/totals';
import { readDeadline } from './arguments/call-options';
import type { CallOptions, CommandTraceContext, HookContext, MemcachedOptions } from './types';

/** What sets one view apart from another. */
export interface ViewSettings extends Pick<MemcachedOptions, 'readThrough' | 'onDelete'> {
  namespace: string;
  groupKey: string | undefined;
  codec: Codec;
  hashKeys: boolean;
  deadlineMs: number;
  nearCache: boolean;
  repairing?: string;
  large?: LargeLimits | undefined;
}

/** Refuses anything but a codec. */
export function checkCodec(codec: unknown): Codec {
  const { encode, decode } = Object(codec) as Partial<Codec>;
  if (typeof encode === 'function' && typeof decode === 'function') return codec as Codec;
  throw invalid('codec', 'an object with encode and decode, such as jsonCodec()', codec);
}

/** A view's settings, in the forms that its commands need. */
export class Scope implements Addressing {
  readonly namespace: string;
  readonly namespaceBytes: number;
  readonly hashOffset: number;
  readonly route: string;
  readonly routeBytes: number;
  readonly deadlineMs: number;
  readonly repairing: string | undefined;
  readonly nearCache: boolean;
  readonly large: LargeLimits | undefined;
  readonly hashKeys: boolean;
  readonly codec: Codec;
  readonly shortcut: TextShortcut | undefined;
  /** For the latest call that had a deadline of its own, which the next one will often share. */
  #timed: Scope | undefined;

  constructor(
    readonly core: Core,
    readonly settings: Readonly<ViewSettings>,
    readonly totals = new Totals(),
    /** Set only in the scope of one traced call, which reports its hits and late commands there. */
    readonly trace?: CommandTraceContext,
  ) {
    this.namespace = settings.namespace;
    this.namespaceBytes = Buffer.byteLength(settings.namespace);
    this.hashOffset = core.hashNamespace ? 0 : this.namespaceBytes;
    this.deadlineMs = settings.deadlineMs;
    this.repairing = settings.repairing;
    this.nearCache = settings.nearCache;
    this.large = settings.large;
    if (this.large) core.useChunks();
    this.hashKeys = settings.hashKeys;
    this.route = settings.groupKey === undefined ? '' : this.#routeOf(settings.groupKey);
    this.routeBytes = Buffer.byteLength(this.route);
    this.codec = settings.codec;
    this.shortcut = textShortcuts.get(settings.codec);
  }

  with(changes: Partial<ViewSettings>): Scope {
    return new Scope(this.core, { ...this.settings, ...changes }, this.totals, this.trace);
  }

  /** The scope of a call with these options. Refuses a bad deadline. */
  timedBy(options: CallOptions | undefined): Scope {
    if (options?.deadlineMs === undefined) return this;
    const deadlineMs = readDeadline(options.deadlineMs);
    if (this.#timed?.deadlineMs === deadlineMs) return this.#timed;
    const settings = { ...this.settings, deadlineMs };
    return (this.#timed = new Scope(this.core, settings, this.totals, this.trace));
  }

  tracedBy(trace: CommandTraceContext): Scope {
    return new Scope(this.core, this.settings, this.totals, trace);
  }

  /** What follows the namespace in the item's name. It is not yet checked. */
  sentKey(key: string): string {
    return this.hashKeys ? hashIfNeeded(this.namespace, this.namespaceBytes, key) : key;
  }

  /** Refuses a bad key. */
  command(op: number, key: string): Command {
    const sentKey = this.sentKey(key);
    return new Command(op, this, sentKey, measureKey(sentKey, this.namespaceBytes));
  }

  /** Refuses a bad key. */
  serverFor(key: string): string {
    const sentKey = this.sentKey(key);
    measureKey(sentKey, this.namespaceBytes);
    return this.repairing ?? this.core.store.serverFor(this.route || this.#placedBy(sentKey));
  }

  /** Tells this key's item from every other of the client, since one name can be on several servers. */
  itemOf(key: string): string {
    const sentKey = this.sentKey(key);
    return `${this.namespace}${sentKey} ${this.route || this.#placedBy(sentKey)}`;
  }

  hookContext(): HookContext {
    return { namespace: this.namespace, groupKey: this.settings.groupKey };
  }

  #routeOf(groupKey: string): string {
    const needsHash = this.hashKeys && !isValidGroupKey(groupKey);
    return this.#placedBy(needsHash ? hashedName(groupKey) : groupKey);
  }

  /** The text that chooses the server. */
  #placedBy(key: string): string {
    return this.core.hashNamespace ? this.namespace + key : key;
  }
}
