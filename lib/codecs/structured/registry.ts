import { checkFunction, checkOptions, describe, invalid } from '../../support/arguments';
import { MemcachedError } from '../../support/errors';
import { tagOf } from '../failures';

/* eslint-disable @typescript-eslint/no-explicit-any -- one option holds types of many classes */
/**
 * How {@link structuredCodec} keeps the instances of a class.
 *
 * @example
 * structuredCodec({ types: { url: { class: URL, encode: String, decode: (text) => new URL(text) } } });
 */
export interface StructuredType<Instance = any, Data = any> {
  /** Its subclasses count too, unless they are registered themselves. */
  class: { readonly prototype: Instance };
  /** Gives anything that the codec keeps, other registered types included. */
  encode(instance: Instance): Data;
  /** Makes an instance of what `encode` gave. */
  decode(data: Data): Instance;
}
/* eslint-enable @typescript-eslint/no-explicit-any */

export interface NamedType {
  name: string;
  type: StructuredType<unknown, unknown>;
}

/** The option `types`, checked. */
export class Registry {
  readonly #byName = new Map<string, NamedType['type']>();
  readonly #byPrototype = new Map<unknown, NamedType>();

  constructor(types: Readonly<Record<string, StructuredType>>) {
    if (tagOf(types) !== 'Object')
      throw invalid('types', '{ name: { class, encode, decode } }', types);
    for (const [name, type] of Object.entries(types)) this.#add(name, type);
  }

  named(name: string): NamedType['type'] | undefined {
    return this.#byName.get(name);
  }

  /** That of the nearest class that is registered. */
  typeOf(value: object): NamedType | undefined {
    if (this.#byName.size === 0) return undefined;
    for (let at: unknown = value; (at = Object.getPrototypeOf(at)) !== null;) {
      const found = this.#byPrototype.get(at);
      // Whoever registers Uint8Array does not mean to lose Buffers.
      if (found || at === Buffer.prototype) return found;
    }
    return undefined;
  }

  #add(name: string, type: NamedType['type']): void {
    const subject = `types[${describe(name)}]`;
    checkOptions(subject, type, ['class', 'encode', 'decode']);
    for (const part of ['encode', 'decode'] as const)
      checkFunction(`${subject}.${part}`, Reflect.get(type, part));
    const prototype = (type.class as Partial<typeof type.class> | undefined)?.prototype;
    if (!prototype || prototype === Object.prototype) {
      throw invalid(`${subject}.class`, 'a class other than Object', type.class);
    }
    if (this.#byPrototype.has(prototype)) {
      throw new MemcachedError('INVALID_ARGUMENTS', `${subject}.class is registered twice`);
    }
    this.#byName.set(name, type);
    this.#byPrototype.set(prototype, { name, type });
  }
}
