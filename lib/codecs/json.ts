import { isUint8Array } from 'node:util/types';
import { checkOptions } from '../support/arguments';
import { textShortcuts, type Codec, type EncodedValue } from './codec';
import { Compression, COMPRESSION_OPTIONS, type CompressionOptions } from './compression';
import { cannotDecode, cannotEncode, tagOf, unsupported } from './failures';
import { foreignFlags, namingWriters } from './flags';
import { checkDigits, parseInteger, strictText, textOrBytes } from './text';

/** The options of {@link jsonCodec}. */
export type JsonCodecOptions = CompressionOptions;

const STRING = 0;
const JSON_TEXT = 2;
const BYTES = 4;
export const COMPRESSED = 256;

/** Whether an item with these flags holds JSON, compressed or not. */
export function holdsJsonText(flags: number): boolean {
  return (flags & ~COMPRESSED) === JSON_TEXT;
}

/** Whether `jsonCodec` writes items with these flags. */
export function isJsonItem(flags: number): boolean {
  const type = flags & ~COMPRESSED;
  return type === STRING || type === JSON_TEXT || type === BYTES;
}

function numberText(value: number): string {
  if (Number.isSafeInteger(value)) return Object.is(value, -0) ? '-0' : String(value);
  if (!Number.isFinite(value)) throw unsupported(value, 'JSON');
  // Bare digits this large would read back as a bigint.
  return Number.isInteger(value) ? value.toExponential() : String(value);
}

function objectText(value: object): string {
  const converts = typeof (value as { toJSON?: unknown }).toJSON === 'function';
  if (!converts && !Array.isArray(value) && tagOf(value) !== 'Object') {
    throw unsupported(value, 'JSON');
  }
  let text: string | undefined;
  try {
    text = JSON.stringify(value);
  } catch (error) {
    const remedy = 'look for a cycle, a nested bigint, very deep nesting or a toJSON that throws';
    throw cannotEncode('the value as JSON', remedy, error);
  }
  // These come from a toJSON: an invalid Date gives null, and a wrapper may give a number.
  if (text === undefined || text === 'null') throw unsupported(value, 'JSON');
  return converts && /^-?\d/.test(text) ? numberText(Number(text)) : text;
}

function jsonText(value: unknown): string {
  switch (typeof value) {
    case 'object':
      return value === null ? 'null' : objectText(value);
    case 'number':
      return numberText(value);
    case 'bigint':
      return String(checkDigits(value));
    case 'boolean':
    case 'string':
      return JSON.stringify(value);
    default:
      throw unsupported(value, 'JSON');
  }
}

function toText(value: unknown): { data: string; flags: number } {
  // A lone surrogate has no UTF-8 form, but JSON escapes it, so such a string survives as JSON.
  if (typeof value === 'string' && value.isWellFormed()) return { data: value, flags: STRING };
  return { data: jsonText(value), flags: JSON_TEXT };
}

function parseJson(text: string): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    // The parser's own error quotes the text, so it is not kept as the cause.
    throw cannotDecode('JSON', 'it is malformed, or another client gave it flags 2');
  }
  if (typeof value !== 'number' || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
  if (!/[.eE]/.test(text)) return parseInteger(text.trim(), 'JSON');
  if (Number.isFinite(value)) return value;
  throw cannotDecode('JSON', 'its number is too large for a double');
}

export function isBytes(value: unknown): value is Uint8Array {
  // The first test is the cheap one, and the second holds across realms.
  return ArrayBuffer.isView(value) && isUint8Array(value);
}

function encodePlain(value: unknown): EncodedValue {
  if (isBytes(value)) return { data: value, flags: BYTES };
  const { data, flags } = toText(value);
  return { data: Buffer.from(data), flags };
}

/** The value of an item whose flags pass {@link isJsonItem}. */
export function readJsonItem(stored: Buffer, flags: number, compression: Compression): unknown {
  const type = flags & ~COMPRESSED;
  const data = flags & COMPRESSED ? compression.inflate(stored) : stored;
  if (type === JSON_TEXT) return parseJson(strictText(data, 'JSON'));
  return type === STRING ? textOrBytes(data) : data;
}

/**
 * The default codec. Strings are stored as UTF-8, a `Buffer` or `Uint8Array` as it is, and
 * anything else as JSON, so a stored integer can be incremented.
 */
export function jsonCodec(options: JsonCodecOptions = {}): Codec {
  checkOptions('the options of jsonCodec', options, COMPRESSION_OPTIONS);
  const compression = new Compression(options);

  const codec: Codec = Object.freeze({
    compresses: compression.enabled,

    encode(value: unknown): EncodedValue {
      const plain = encodePlain(value);
      // The server can count only in bare digits.
      if (typeof value === 'number' || typeof value === 'bigint') return plain;
      const data = compression.deflate(plain.data);
      return data ? { data, flags: plain.flags | COMPRESSED } : plain;
    },

    decode: namingWriters('jsonCodec', (stored, flags) => {
      if (!isJsonItem(flags)) throw foreignFlags('jsonCodec', flags, stored);
      return readJsonItem(stored, flags, compression);
    }),
  });

  textShortcuts.set(codec, {
    encodeText(value) {
      if (isBytes(value)) return undefined;
      const text = toText(value);
      const long = compression.enabled && Buffer.byteLength(text.data) > compression.above;
      return long ? undefined : text;
    },
    decodeText: (text, flags) => (flags === STRING ? text : parseJson(text)),
    isText: (flags) => flags === STRING || flags === JSON_TEXT,
  });
  return codec;
}
