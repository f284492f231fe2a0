import { checkOptions } from '../../support/arguments';
import { changeFinders, textShortcuts, type Codec, type EncodedValue } from '../codec';
import { Compression, COMPRESSION_OPTIONS, type CompressionOptions } from '../compression';
import { foreignFlags, namingWriters } from '../flags';
import { COMPRESSED, isBytes, isJsonItem, jsonCodec, readJsonItem } from '../json';
import { narrow, parseInteger } from '../text';
import { findLostClass } from './changes';
import { readStructured } from './read';
import { Registry, type StructuredType } from './registry';
import { writeStructured } from './write';

/** The options of {@link structuredCodec}. */
export interface StructuredCodecOptions extends CompressionOptions {
  /** Classes of your own to keep, each under the name that is stored with its instances. */
  types?: Readonly<Record<string, StructuredType>> | undefined;
}

// Clients of other languages use the lower bits.
const STRUCTURED = 0x4000;
/** Bare digits, as `jsonCodec` writes them, of a `bigint` that it would read as a number. */
const SMALL_BIGINT = 0x8000;

/** Whether `jsonCodec` is known to keep `value` without a look inside it. */
function isJsonScalar(value: unknown, registry: Registry): boolean {
  if (typeof value === 'bigint') return typeof narrow(value) === 'bigint';
  return (
    typeof value === 'string' ||
    Number.isFinite(value) ||
    (isBytes(value) && !registry.typeOf(value))
  );
}

/**
 * Keeps `Date`, `Map`, `Set`, `bigint`, `Buffer`, typed arrays, `undefined` and the classes in `types`
 * at any depth. What JSON can hold is stored as {@link jsonCodec} stores it, and everything that
 * `jsonCodec` wrote is read.
 */
export function structuredCodec(options: StructuredCodecOptions = {}): Codec {
  checkOptions('the options of structuredCodec', options, [...COMPRESSION_OPTIONS, 'types']);
  const compression = new Compression(options);
  const { compressAbove, maxInflatedBytes, types = {} } = options;
  const json = jsonCodec({ compressAbove, maxInflatedBytes });
  const registry = new Registry(types);

  const codec: Codec = Object.freeze({
    compresses: compression.enabled,

    encode(value: unknown): EncodedValue {
      if (isJsonScalar(value, registry)) return json.encode(value);
      if (typeof value === 'bigint') return { data: json.encode(value).data, flags: SMALL_BIGINT };
      const plain = writeStructured(value, registry);
      if (!plain) return json.encode(value);
      const data = compression.deflate(plain);
      return data ? { data, flags: STRUCTURED | COMPRESSED } : { data: plain, flags: STRUCTURED };
    },

    decode: namingWriters('structuredCodec', (stored, flags) => {
      if (isJsonItem(flags)) return readJsonItem(stored, flags, compression);
      if (flags === STRUCTURED) return readStructured(stored, registry);
      if (flags === (STRUCTURED | COMPRESSED))
        return readStructured(compression.inflate(stored), registry);
      if (flags === SMALL_BIGINT) return BigInt(parseInteger(stored.toString(), 'a bigint'));
      throw foreignFlags('structuredCodec', flags, stored);
    }),
  });

  const shortcut = textShortcuts.get(json)!;
  textShortcuts.set(codec, {
    ...shortcut,
    encodeText: (value) => (isJsonScalar(value, registry) ? shortcut.encodeText(value) : undefined),
  });
  changeFinders.set(codec, (value) => findLostClass(value, registry));
  return codec;
}
