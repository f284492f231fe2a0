import { readChoice, checkOptions } from '../../support/arguments';
import { ByteReader } from '../bytes';
import type { Codec, EncodedValue } from '../codec';
import { Compression } from '../compression';
import { cannotDecode } from '../failures';
import { foreignFlags, namingWriters } from '../flags';
import { parseInteger, textOrBytes } from '../text';
import { fromValue } from '../tree/from-value';
import { Container, isInteger, type Node } from '../tree/node';
import { INTEROP_OPTIONS, nestedReader, type InteropOptions } from '../tree/options';
import { inflateFastLz } from './fastlz';
import { igbinaryParser } from './igbinary';
import { JSON_FORMAT, jsonParser, writeJson } from './json';
import { floatText, integerText, parseFloatText } from './scalars';
import { writeSerialized } from './serialize';
import { SERIALIZE_FORMAT, serializeParser } from './unserialize';

/** The options of {@link phpCodec}. */
export interface PhpCodecOptions extends InteropOptions {
  /**
   * How arrays, objects and null are written: as PHP's `serialize` does (the default) or as JSON.
   * Both, and igbinary, are read either way.
   */
  serializer?: 'php' | 'json' | undefined;
}

// php-memcached's flags: the type in bits 0-3, compression in 4-15, the application's own in 16-31.
const TYPE_MASK = 0x000f;
const STRING = 0;
const INTEGER = 1;
const FLOAT = 2;
const BOOLEAN = 3;
const SERIALIZE = 4;
const IGBINARY = 5;
const JSON_TEXT = 6;
const MSGPACK = 7;

const COMPRESSION_MASK = 0xfff0;
const ZLIB = 0x30;
const FASTLZ = 0x50;
const ZSTD = 0x90;
/** A compressed item begins with its inflated length, little-endian on x86-64 and arm64. */
const LENGTH_BYTES = 4;

const WRITERS = {
  php: { format: SERIALIZE_FORMAT, classes: true, flags: SERIALIZE, write: writeSerialized },
  json: { format: JSON_FORMAT, classes: false, flags: JSON_TEXT, write: writeJson },
};

/** The item for a value that php-memcached stores without its serializer. */
function encodeScalar(node: Node): EncodedValue | undefined {
  if (node === null || node instanceof Container) return undefined;
  if (typeof node === 'object') return { data: node, flags: STRING };
  if (typeof node === 'string') return { data: Buffer.from(node), flags: STRING };
  if (typeof node === 'boolean') return { data: Buffer.from(node ? '1' : ''), flags: BOOLEAN };
  if (isInteger(node)) return { data: Buffer.from(integerText(node)), flags: INTEGER };
  return { data: Buffer.from(floatText(node)), flags: FLOAT };
}

function decodeScalar(data: Buffer, type: number): unknown {
  if (type === STRING) return textOrBytes(data);
  const text = data.toString('latin1');
  if (type === INTEGER) return parseInteger(text, 'a PHP integer');
  if (type === FLOAT) return parseFloatText(text, 'a PHP float');
  if (text === '' || text === '1') return text === '1';
  throw cannotDecode('a PHP boolean', 'it is neither empty nor 1');
}

function deflate(item: EncodedValue, compression: Compression): EncodedValue {
  // Like PHP, leave numbers and booleans alone, so that a counter stays bare digits.
  if (item.flags !== STRING && item.flags < SERIALIZE) return item;
  const stream = compression.deflate(item.data, LENGTH_BYTES);
  if (!stream) return item;
  const length = Buffer.alloc(LENGTH_BYTES);
  length.writeUInt32LE(item.data.length);
  return { data: Buffer.concat([length, stream]), flags: item.flags | ZLIB };
}

function inflate(stored: Buffer, method: number, compression: Compression): Buffer {
  if (method === ZSTD) {
    throw cannotDecode('zstd', 'set memcached.compression_type to fastlz or zlib in PHP');
  }
  const format = method === ZLIB ? 'zlib' : 'FastLZ';
  const length = new ByteReader(stored, format).littleEndian(LENGTH_BYTES);
  if (length > compression.maxBytes) throw compression.tooLarge(format);
  const stream = stored.subarray(LENGTH_BYTES);
  if (method === FASTLZ) return inflateFastLz(stream, length);
  const data = compression.inflate(stream);
  if (data.length !== length) throw cannotDecode(format, 'its length is not what its header says');
  return data;
}

/**
 * The value format of PHP's `memcached` extension. With its defaults it reads what a default PHP
 * install stores, and writes what any install reads.
 */
export function phpCodec(options: PhpCodecOptions = {}): Codec {
  checkOptions('the options of phpCodec', options, [...INTEROP_OPTIONS, 'serializer']);
  const { serializer = 'php' } = options;
  const writer = WRITERS[readChoice('serializer', serializer, ['php', 'json'] as const)];
  const compression = new Compression(options);
  const readNested = nestedReader(options, compression);

  return Object.freeze({
    compresses: compression.enabled,

    encode(value: unknown): EncodedValue {
      const node = fromValue(value, writer);
      const item = encodeScalar(node) ?? { data: writer.write(node), flags: writer.flags };
      return deflate(item, compression);
    },

    decode: namingWriters('phpCodec', (stored, flags) => {
      const type = flags & TYPE_MASK;
      const method = flags & COMPRESSION_MASK;
      if (type > MSGPACK || ![0, ZLIB, FASTLZ, ZSTD].includes(method)) {
        throw foreignFlags('phpCodec', flags, stored);
      }
      if (type === MSGPACK) {
        throw cannotDecode('msgpack', 'set memcached.serializer to php, igbinary or json in PHP');
      }
      const data = method === 0 ? stored : inflate(stored, method, compression);
      if (type === SERIALIZE) return readNested(serializeParser, data);
      if (type === IGBINARY) return readNested(igbinaryParser, data);
      return type === JSON_TEXT ? readNested(jsonParser, data) : decodeScalar(data, type);
    }),
  });
}
