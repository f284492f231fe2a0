import { checkOptions } from '../../support/arguments';
import { textShortcuts, type Codec, type EncodedValue } from '../codec';
import { Compression, COMPRESSION_OPTIONS, type CompressionOptions } from '../compression';
import { foreignFlags, namingWriters } from '../flags';
import { COMPRESSED, isBytes, isJsonItem, jsonCodec, readJsonItem } from '../json';
import { narrow, parseInteger } from '../text';
import { readStructured } from './read';
import { writeStructured } from './write';

/** The options of {@link structuredCodec}. */
export type StructuredCodecOptions = CompressionOptions;

// Clients of other languages use the lower bits.
const STRUCTURED = 0x4000;
/** Bare digits, as `jsonCodec` writes them, of a `bigint` that it would read as a number. */
const SMALL_BIGINT = 0x8000;

/** Whether `jsonCodec` is known to keep `value` without a look inside it. */
function isJsonScalar(value: unknown): boolean {
  if (typeof value === 'bigint') return typeof narrow(value) === 'bigint';
  return typeof value === 'string' || Number.isFinite(value) || isBytes(value);
}

/**
 * Keeps `Date`, `Map`, `Set`, `bigint`, `Buffer` and `undefined` at any depth. What JSON can hold is
 * stored as {@link jsonCodec} stores it, and everything that `jsonCodec` wrote is read.
 */
export function structuredCodec(options: StructuredCodecOptions = {}): Codec {
  checkOptions('the options of structuredCodec', options, COMPRESSION_OPTIONS);
  const compression = new Compression(options);
  const json = jsonCodec(options);

  const codec: Codec = Object.freeze({
    compresses: compression.enabled,

    encode(value: unknown): EncodedValue {
      if (isJsonScalar(value)) return json.encode(value);
      if (typeof value === 'bigint') return { data: json.encode(value).data, flags: SMALL_BIGINT };
      const plain = writeStructured(value);
      if (!plain) return json.encode(value);
      const data = compression.deflate(plain);
      return data ? { data, flags: STRUCTURED | COMPRESSED } : { data: plain, flags: STRUCTURED };
    },

    decode: namingWriters('structuredCodec', (stored, flags) => {
      if (isJsonItem(flags)) return readJsonItem(stored, flags, compression);
      if (flags === STRUCTURED) return readStructured(stored);
      if (flags === (STRUCTURED | COMPRESSED)) return readStructured(compression.inflate(stored));
      if (flags === SMALL_BIGINT) return BigInt(parseInteger(stored.toString(), 'a bigint'));
      throw foreignFlags('structuredCodec', flags, stored);
    }),
  });

  const shortcut = textShortcuts.get(json)!;
  textShortcuts.set(codec, {
    ...shortcut,
    encodeText: (value) => (isJsonScalar(value) ? shortcut.encodeText(value) : undefined),
  });
  return codec;
}
