import type { ExtData } from '@msgpack/msgpack';
import { ByteReader } from '../bytes';
import { cannotDecode } from '../failures';
import { parseInteger } from '../text';
import { keepSparse, setProperty } from '../tree/properties';
import { Extension, isOrdinaryKey, messagePack, STRUCTURED_FORMAT, VERSION } from './format';
import { checkLimits } from './limits';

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

function fromArray(packed: unknown[]): unknown {
  const [head] = packed;
  const type = head instanceof messagePack().ExtData ? head.type : undefined;
  const isPairs = type === Extension.MAP || type === Extension.OBJECT;
  if (!isPairs && type !== Extension.SET) return packed.map(unpack);
  const items = packed.slice(1).map(unpack);
  return isPairs ? fromPairs(type, items) : new Set(items);
}

function unpack(packed: unknown): unknown {
  if (typeof packed !== 'object' || packed === null || packed instanceof Date) return packed;
  if (Array.isArray(packed)) return fromArray(packed);
  // The library gives a view, which would keep the whole item alive.
  if (ArrayBuffer.isView(packed)) return Buffer.from(packed as Uint8Array);
  if (packed instanceof messagePack().ExtData) return fromExtension(packed);
  const object = packed as Record<string, unknown>;
  for (const key of Object.keys(object)) object[key] = unpack(object[key]);
  return object;
}

function mapKeyConverter(key: unknown): string {
  if (typeof key === 'string' && isOrdinaryKey(key)) return key;
  throw malformed();
}

/** The value of an item that `writeStructured` made. */
export function readStructured(data: Buffer): unknown {
  const reader = new ByteReader(data, STRUCTURED_FORMAT);
  const version = reader.byte();
  if (version !== VERSION) {
    const reason = `its version is ${version}, and this release of the package reads ${VERSION}`;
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
  const value = unpack(packed);
  if (value === undefined) throw malformed();
  return value;
}
