import { invalid } from '../support/arguments';
import type { Codec, EncodedValue } from './codec';
import { cannotDecode, unsupported } from './failures';
import { foreignFlags, namingWriters } from './flags';
import { isBytes, jsonCodec } from './json';
import { strictText, textOrBytes } from './text';

const NAME = 'nodeMemcachedCodec';
const FORMAT = 'a value of the npm package memcached';

const STRING = 0;
const JSON_TEXT = 2;
const BYTES = 4;
const NUMBER = 8;

/** What `String` makes of a number, and the spaces that memcached leaves after a counter that shrank. */
const NUMBER_TEXT = /^(?:-?(?:\d+(?:\.\d+)?(?:e[+-]\d+)?|Infinity)|NaN) *$/;

// That client cuts replies into lines, and so keeps CRLF out of values.
const escaped = (text: string): Buffer => Buffer.from(text.replace(/[\r\n]/g, '\\$&'));
const unescaped = (text: string): string => text.replace(/\\([\r\n])/g, '$1');

/** Each byte is stored as the character of that number. */
function readBytes(data: Buffer): Buffer {
  const text = unescaped(strictText(data, FORMAT));
  if (!/[\u0100-\uffff]/.test(text)) return Buffer.from(text, 'latin1');
  throw cannotDecode(FORMAT, 'its bytes are not stored as Latin-1 characters');
}

function readNumber(data: Buffer): number {
  const text = data.toString('latin1');
  if (NUMBER_TEXT.test(text)) return Number(text);
  throw cannotDecode(FORMAT, 'its number is malformed');
}

/**
 * Reads and writes the values of the npm package `memcached`: strings, numbers, bytes and JSON.
 * It refuses what that client would store as something else, such as a `Map`.
 */
export function nodeMemcachedCodec(): Codec;
export function nodeMemcachedCodec(options?: unknown): Codec {
  if (options !== undefined) throw invalid(`The argument of ${NAME}`, 'left out', options);
  // The two agree on JSON, which holds no line break to escape.
  const json = jsonCodec();
  return Object.freeze({
    compresses: false,

    encode(value: unknown): EncodedValue {
      if (typeof value === 'string' && value.isWellFormed()) {
        return { data: escaped(value), flags: STRING };
      }
      if (typeof value === 'number') return { data: Buffer.from(String(value)), flags: NUMBER };
      if (typeof value === 'bigint') throw unsupported(value, FORMAT);
      if (!isBytes(value)) return json.encode(value);
      const bytes = Buffer.from(value.buffer, value.byteOffset, value.length);
      return { data: escaped(bytes.toString('latin1')), flags: BYTES };
    },

    decode: namingWriters(NAME, (data, flags) => {
      if (flags === JSON_TEXT) return json.decode(data, flags);
      if (flags === NUMBER) return readNumber(data);
      if (flags === BYTES) return readBytes(data);
      if (flags !== STRING) throw foreignFlags(NAME, flags, data);
      const text = textOrBytes(data);
      return typeof text === 'string' ? unescaped(text) : text;
    }),
  });
}
