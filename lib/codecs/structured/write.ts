import { constants } from 'node:buffer';
import { isDate, isMap, isSet, isUint8Array } from 'node:util/types';
import { describe } from '../../support/arguments';
import { MemcachedError } from '../../support/errors';
import { cannotEncode, tagOf, unsupported } from '../failures';
import { checkDigits } from '../text';
import { Budget } from '../tree/budget';
import { isBinary, packBinary } from './binary';
import { Extension, isOrdinaryKey, messagePack, STRUCTURED_FORMAT, survivesAsUtf8 } from './format';
import type { NamedType, Registry } from './registry';

const NO_BYTES = new Uint8Array(0);
const WHAT = `the value as ${STRUCTURED_FORMAT}`;
const REGISTER = 'register its class in the option `types`, or convert it to plain data';

function extension(type: number, data: Uint8Array = NO_BYTES): unknown {
  return new (messagePack().ExtData)(type, data);
}

/** Copies a value into the types that MessagePack has. */
class Packer {
  /** Stays true for as long as JSON would keep everything that was met. */
  fitsJson = true;
  /** The oldest that has everything that was met. */
  version = 1;
  readonly #budget = new Budget(
    (reason) => cannotEncode(WHAT, reason),
    constants.MAX_STRING_LENGTH,
  );

  constructor(private readonly registry: Registry) {}

  pack(value: unknown, honourToJson = true): unknown {
    if (typeof value !== 'object' || value === null) return this.#primitive(value);
    const type = this.registry.typeOf(value);
    if (type) return this.#registered(type, value);
    if (isUint8Array(value)) {
      this.#budget.spend(1, value.length);
      return this.#beyondJson(value);
    }
    if (isDate(value)) {
      this.#budget.spend(1);
      const time = value.getTime();
      // The library knows a Date by `instanceof`, so one from another realm needs the copy.
      const date = Number.isNaN(time) ? extension(Extension.INVALID_DATE) : new Date(time);
      return this.#beyondJson(date);
    }
    const { toJSON } = value as { toJSON?: unknown };
    if (honourToJson && typeof toJSON === 'function' && !isMap(value) && !isSet(value)) {
      return this.pack(toJSON.call(value), false);
    }
    if (isBinary(value)) {
      this.#budget.spend(1, value.byteLength);
      return this.#inVersion2(extension(Extension.BINARY, packBinary(value)));
    }
    this.#budget.spend(1);
    this.#budget.enter();
    const container = this.#container(value);
    this.#budget.leave();
    return container;
  }

  #beyondJson<T>(packed: T): T {
    this.fitsJson = false;
    return packed;
  }

  #inVersion2<T>(packed: T): T {
    this.version = 2;
    return this.#beyondJson(packed);
  }

  #registered({ name, type }: NamedType, value: object): unknown {
    let data: unknown;
    try {
      data = type.encode(value);
    } catch (error) {
      throw cannotEncode(WHAT, `the encode of its type ${describe(name)} threw`, error);
    }
    this.#budget.spend(1);
    this.#budget.enter();
    const packed = this.#append(this.#opened(Extension.REGISTERED), [name, data]);
    this.#budget.leave();
    return this.#inVersion2(packed);
  }

  #primitive(value: unknown): unknown {
    this.#budget.spend(1, typeof value === 'string' ? value.length : 0);
    switch (typeof value) {
      case 'string':
        if (survivesAsUtf8(value)) return value;
        return extension(Extension.UTF16, Buffer.from(value, 'utf16le'));
      case 'number':
        if (Object.is(value, -0)) return this.#beyondJson(extension(Extension.NEGATIVE_ZERO));
        return Number.isFinite(value) ? value : this.#beyondJson(value);
      case 'bigint': {
        const digits = Buffer.from(String(checkDigits(value)));
        this.#budget.spend(0, digits.length);
        return this.#beyondJson(extension(Extension.BIGINT, digits));
      }
      case 'undefined':
        return this.#beyondJson(extension(Extension.UNDEFINED));
      case 'function':
      case 'symbol':
        throw unsupported(value, STRUCTURED_FORMAT);
      default:
        return value;
    }
  }

  #container(value: object): unknown {
    if (Array.isArray(value)) return this.#append([], value);
    if (isSet(value)) return this.#beyondJson(this.#append(this.#opened(Extension.SET), value));
    if (isMap(value)) return this.#beyondJson(this.#pairs(Extension.MAP, value));
    if (tagOf(value) !== 'Object') throw unsupported(value, STRUCTURED_FORMAT, REGISTER);
    const keys = Object.keys(value);
    if (!keys.every(isOrdinaryKey)) return this.#pairs(Extension.OBJECT, Object.entries(value));
    const packed: Record<string, unknown> = {};
    for (const key of keys) {
      this.#budget.spend(1, key.length);
      packed[key] = this.pack((value as Record<string, unknown>)[key]);
    }
    return packed;
  }

  #opened(type: number): unknown[] {
    this.#budget.spend(1);
    return [extension(type)];
  }

  #append(packed: unknown[], items: Iterable<unknown>): unknown[] {
    for (const item of items) packed.push(this.pack(item));
    return packed;
  }

  #pairs(type: number, entries: Iterable<[unknown, unknown]>): unknown[] {
    const packed = this.#opened(type);
    for (const [key, value] of entries) packed.push(this.pack(key), this.pack(value));
    return packed;
  }
}

/** The item for `value`, or `undefined` if JSON keeps all of it. */
export function writeStructured(value: unknown, registry: Registry): Buffer | undefined {
  const packer = new Packer(registry);
  let packed: unknown;
  try {
    packed = packer.pack(value);
  } catch (error) {
    if (error instanceof MemcachedError) throw error;
    throw cannotEncode(WHAT, 'a getter or toJSON of it threw', error);
  }
  if (packer.fitsJson) return undefined;
  const { encode, ExtData, ExtensionCodec } = messagePack();
  if (packed instanceof ExtData && packed.type === Extension.UNDEFINED) {
    throw unsupported(undefined, STRUCTURED_FORMAT);
  }
  // The default extensions are shared with the application, which may register its own.
  const body = encode(packed, { extensionCodec: new ExtensionCodec(), maxDepth: Infinity });
  return Buffer.concat([Buffer.of(packer.version), body]);
}
