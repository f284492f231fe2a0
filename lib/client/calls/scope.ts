import { invalid } from '../../arguments';
import { textShortcuts, type Codec, type TextShortcut } from '../../codecs/codec';
import { Command, type Addressing } from '../transport/command';
import type { Core } from '../core';
import { measureKey } from './keys';
import type { HookContext, MemcachedOptions } from '../types';

/** What sets one view apart from another. */
export interface ScopeParts extends Pick<MemcachedOptions, 'readThrough' | 'onDelete'> {
  namespace: string;
  groupKey: string | undefined;
  codec: Codec;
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
  readonly codec: Codec;
  readonly shortcut: TextShortcut | undefined;

  constructor(
    readonly core: Core,
    readonly parts: Readonly<ScopeParts>,
  ) {
    this.namespace = parts.namespace;
    this.namespaceBytes = Buffer.byteLength(parts.namespace);
    this.hashOffset = core.hashNamespace ? 0 : this.namespaceBytes;
    this.route = parts.groupKey === undefined ? '' : this.#hashed(parts.groupKey);
    this.routeBytes = Buffer.byteLength(this.route);
    this.codec = parts.codec;
    this.shortcut = textShortcuts.get(parts.codec);
  }

  with(changes: Partial<ScopeParts>): Scope {
    return new Scope(this.core, { ...this.parts, ...changes });
  }

  /** Refuses a bad key. */
  command(op: number, key: string): Command {
    return new Command(op, this, key, measureKey(key, this.namespaceBytes));
  }

  /** Refuses a bad key. */
  serverFor(key: string): string {
    measureKey(key, this.namespaceBytes);
    return this.core.servers[this.core.dispatcher.serverFor(this.route || this.#hashed(key))]!;
  }

  hookContext(): HookContext {
    return { namespace: this.namespace, groupKey: this.parts.groupKey };
  }

  #hashed(key: string): string {
    return this.core.hashNamespace ? this.namespace + key : key;
  }
}
