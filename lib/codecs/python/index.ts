import { checkOptions } from '../../arguments';
import type { Codec, EncodedValue } from '../codec';
import { Compression } from '../compression';
import { foreignFlags } from '../failures';
import { parseInteger, strictText } from '../text';
import { fromValue } from '../tree/from-value';
import { Container, isInteger, type Node } from '../tree/node';
import { INTEROP_OPTIONS, nestedReader, type InteropOptions } from '../tree/options';
import { PICKLE_FORMAT } from './opcodes';
import { writePickle } from './pickle';
import { pickleParser } from './unpickle';

/** The options of {@link pylibmcCodec}. */
export type PylibmcCodecOptions = InteropOptions;

const BYTES = 0;
const PICKLE = 1;
const BOOLEAN = 2;
const INTEGER = 4;
const ZLIB = 8;
const TEXT = 16;

function encodePlain(node: Node): EncodedValue {
  if (typeof node === 'string') return { data: Buffer.from(node), flags: TEXT };
  if (typeof node === 'boolean') return { data: Buffer.from(node ? '1' : '0'), flags: BOOLEAN };
  if (isInteger(node)) return { data: Buffer.from(String(node)), flags: INTEGER };
  const pickled = node === null || typeof node === 'number' || node instanceof Container;
  return pickled ? { data: writePickle(node), flags: PICKLE } : { data: node, flags: BYTES };
}

/** The value format of Python's `pylibmc`. It reads plain data from pickles, and runs nothing. */
export function pylibmcCodec(options: PylibmcCodecOptions = {}): Codec {
  checkOptions('the options of pylibmcCodec', options, INTEROP_OPTIONS);
  const compression = new Compression(options);
  const readNested = nestedReader(options, compression);

  return Object.freeze({
    compresses: compression.enabled,

    encode(value: unknown): EncodedValue {
      const plain = encodePlain(fromValue(value, { format: PICKLE_FORMAT, classes: false }));
      // The server can count only in bare digits.
      const data = plain.flags === INTEGER ? undefined : compression.deflate(plain.data);
      return data ? { data, flags: plain.flags | ZLIB } : plain;
    },

    decode(stored: Buffer, flags: number): unknown {
      const type = flags & ~ZLIB;
      if (![BYTES, PICKLE, BOOLEAN, INTEGER, TEXT].includes(type)) {
        throw foreignFlags('pylibmcCodec', flags);
      }
      const data = flags & ZLIB ? compression.inflate(stored) : stored;
      if (type === BYTES) return data;
      if (type === TEXT) return strictText(data, 'a Python str');
      if (type === PICKLE) return readNested(pickleParser, data);
      const integer = parseInteger(data.toString('latin1'), 'a Python int');
      // pylibmc reads any digits under a boolean's flag as an int, such as a True incremented.
      return type === BOOLEAN && (integer === 0 || integer === 1) ? integer === 1 : integer;
    },
  });
}
