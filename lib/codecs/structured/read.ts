import type { ExtData } from '@msgpack/msgpack';
import { describe } from '../../support/arguments';
import { ByteReader } from '../bytes';
import { cannotDecode } from '../failures';
import { parseInteger } from '../text';
import { keepSparse, setProperty } from '../tree/properties';
import { unpackBinary } from './binary';
import { Extension, isOrdinaryKey, messagePack, LATEST_VERSION, STRUCTURED_FORMAT } from './format';
import { checkLimits } from './limits';
import type { Registry } from './registry';

const malformed = (): Error => cannotDecode(STRUCTURED_FORMAT, 'it is malformed');

function fromExtension({ type, data }: ExtData): unknown {
  const text = (encoding: BufferEncoding) => Buffer.from(data as Uint8Array).toString(encoding);
  switch (type) {
    case Extension.UNDEFINED:
      return undefined;
    case Extension.BIGINT:
      return BigInt(parseInteger(text('latin1'), STRUCTURED_FORMAT));
    case Extension.NEGATIVE_ZERO:
      return -0;
    case Extension.INVALID_DATE:
      return new Date(NaN);
    case Extension.UTF16:
      return text('utf16le');
    case Extension.BINARY:
      return unpackBinary(data as Uint8Array);
    default:
      throw malformed();
  }
}

function fromPairs(type: number, items: unknown[]): object {
  if (items.length % 2 === 1) throw malformed();
  if (type === Extension.MAP) {
    const map = new Map<unknown, unknown>();
    for (let i = 0; i < items.length; i += 2) map.set(items[i], items[i + 1]);
    return map;
  }
  const object = {};
  keepSparse(object);
  for (let i = 0; i < items.length; i += 2) {
    const key = items[i];
    if (typeof key !== 'string') throw malformed();
    setProperty(object, key, items[i + 1]);
  }
  return object;
}

function fromRegistered(items: unknown[], registry: Registry): unknown {
  const [name, data] = items;
  if (items.length !== 2 || typeof name !== 'string') throw malformed();
  const type = registry.named(name);
  if (!type) {
    const reason = `it holds the type ${describe(name)}; register that in the option \`types\``;
    throw cannotDecode(STRUCTURED_FORMAT, reason);
  }
  try {
    return type.decode(data);
  } catch (error) {
    throw cannotDecode(STRUCTURED_FORMAT, `the decode of its type ${describe(name)} threw`, error);
  }
}

function fromArray(packed: unknown[], registry: Registry): unknown {
  const unpackAll = (items: unknown[]) => items.map((item) => unpack(item, registry));
  const [head] = packed;
  const type = head instanceof messagePack().ExtData ? head.type : undefined;
  if (type === Extension.REGISTERED) return fromRegistered(unpackAll(packed.slice(1)), registry);
  const isPairs = type === Extension.MAP || type === Extension.OBJECT;
  if (!isPairs && type !== Extension.SET) return unpackAll(packed);
  const items = unpackAll(packed.slice(1));
  return isPairs ? fromPairs(type, items) : new Set(items);
}

function unpack(packed: unknown, registry: Registry): unknown {
  if (typeof packed !== 'object' || packed === null || packed instanceof Date) return packed;
  if (Array.isArray(packed)) return fromArray(packed, registry);
  // The library gives a view, which would keep the whole item alive.
  if (ArrayBuffer.isView(packed)) return Buffer.from(packed as Uint8Array);
  if (packed instanceof messagePack().ExtData) return fromExtension(packed);
  const object = packed as Record<string, unknown>;
  for (const key of Object.keys(object)) object[key] = unpack(object[key], registry);
  return object;
}

function mapKeyConverter(key: unknown): string {
  if (typeof key === 'string' && isOrdinaryKey(key)) return key;
  throw malformed();
}

/** The value of an item that `writeStructured` made. */
export function readStructured(data: Buffer, registry: Registry): unknown {
  const reader = new ByteReader(data, STRUCTURED_FORMAT);
  const version = reader.byte();
  if (version < 1 || version > LATEST_VERSION) {
    const reason = `its version is ${version}, and this release of the package reads 1 to ${LATEST_VERSION}`;
    throw cannotDecode(STRUCTURED_FORMAT, reason);
  }
  checkLimits(reader);
  const { decode, ExtensionCodec } = messagePack();
  let packed: unknown;
  try {
    packed = decode(data.subarray(1), { extensionCodec: new ExtensionCodec(), mapKeyConverter });
  } catch {
    // The library's own error may quote the item, so it is not kept as the cause.
    throw malformed();
  }
  const value = unpack(packed, registry);
  if (value === undefined) throw malformed();
  return value;
}
