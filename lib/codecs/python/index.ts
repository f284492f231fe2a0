import { checkOptions } from '../../support/arguments';
import type { Codec, EncodedValue } from '../codec';
import { Compression } from '../compression';
import { foreignFlags, namingWriters } from '../flags';
import { parseInteger, strictText } from '../text';
import { fromValue } from '../tree/from-value';
import { isInteger, type Node } from '../tree/node';
import { INTEROP_OPTIONS, nestedReader, type InteropOptions } from '../tree/options';
import { PICKLE_FORMAT } from './opcodes';
import { writePickle } from './pickle';
import { pickleParser } from './unpickle';

/** The options of {@link pylibmcCodec}. */
export type PylibmcCodecOptions = InteropOptions;

/** The options of {@link pymemcacheCodec}. */
export type PymemcacheCodecOptions = InteropOptions;

const BYTES = 0;
const PICKLE = 1;
const INTEGER = 2;
const LONG = 4;
const ZLIB = 8;
const TEXT = 16;

/** Python's clients agree on every flag but 2 and 4. */
interface Dialect {
  name: string;
  /** The flags that an integer is written with. Both 2 and 4 are read. */
  integer: number;
  /** The flags of a boolean that is stored as a digit. Without them it is pickled. */
  boolean?: number;
}

function encodePlain(node: Node, { integer, boolean }: Dialect): EncodedValue {
  if (typeof node === 'string') return { data: Buffer.from(node), flags: TEXT };
  if (isInteger(node)) return { data: Buffer.from(String(node)), flags: integer };
  if (typeof node === 'boolean' && boolean !== undefined) {
    return { data: Buffer.from(node ? '1' : '0'), flags: boolean };
  }
  if (ArrayBuffer.isView(node)) return { data: node, flags: BYTES };
  return { data: writePickle(node), flags: PICKLE };
}

function pythonCodec(dialect: Dialect, options: InteropOptions): Codec {
  checkOptions(`the options of ${dialect.name}`, options, INTEROP_OPTIONS);
  const compression = new Compression(options);
  const readNested = nestedReader(options, compression);

  return Object.freeze({
    compresses: compression.enabled,

    encode(value: unknown): EncodedValue {
      const node = fromValue(value, { format: PICKLE_FORMAT, classes: false });
      const plain = encodePlain(node, dialect);
      // The server can count only in bare digits.
      const data = isInteger(node) ? undefined : compression.deflate(plain.data);
      return data ? { data, flags: plain.flags | ZLIB } : plain;
    },

    decode: namingWriters(dialect.name, (stored, flags) => {
      const type = flags & ~ZLIB;
      if (![BYTES, PICKLE, INTEGER, LONG, TEXT].includes(type)) {
        throw foreignFlags(dialect.name, flags, stored);
      }
      const data = flags & ZLIB ? compression.inflate(stored) : stored;
      if (type === BYTES) return data;
      if (type === TEXT) return strictText(data, 'a Python str');
      if (type === PICKLE) return readNested(pickleParser, data);
      const integer = parseInteger(data.toString('latin1'), 'a Python int');
      // pylibmc reads any digits under a boolean's flag as an int, such as a True incremented.
      return type === dialect.boolean && (integer === 0 || integer === 1) ? integer === 1 : integer;
    }),
  });
}

/**
 * The value format of Python's `pylibmc`. It reads plain data from pickles, and runs nothing. It
 * takes the 0 and 1 of other Python clients for booleans: use {@link pymemcacheCodec} for those.
 */
export function pylibmcCodec(options: PylibmcCodecOptions = {}): Codec {
  return pythonCodec({ name: 'pylibmcCodec', integer: LONG, boolean: INTEGER }, options);
}

/**
 * The value format of Python's `pymemcache` and `python-memcached`, and so of Django's
 * `PyMemcacheCache`. It reads plain data from pickles, and runs nothing. Django cannot read what
 * `compressAbove` compresses, unless its `serde` inflates.
 */
export function pymemcacheCodec(options: PymemcacheCodecOptions = {}): Codec {
  return pythonCodec({ name: 'pymemcacheCodec', integer: INTEGER }, options);
}
