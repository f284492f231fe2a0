import { endianness } from 'node:os';
import { isAnyArrayBuffer } from 'node:util/types';
import { cannotDecode, cannotEncode, tagOf } from '../failures';
import { STRUCTURED_FORMAT } from './format';

/** A type is stored as its place here, so add only at the end. A `Uint8Array` is plain bytes. */
const TYPES = [
  'ArrayBuffer',
  'DataView',
  'Int8Array',
  'Uint8ClampedArray',
  'Int16Array',
  'Uint16Array',
  'Int32Array',
  'Uint32Array',
  'Float32Array',
  'Float64Array',
  'BigInt64Array',
  'BigUint64Array',
  'Float16Array',
];

type Binary = ArrayBufferLike | ArrayBufferView;
type ViewClass = (new (buffer: ArrayBufferLike) => object) & { BYTES_PER_ELEMENT?: number };

/** Turns this machine's order of bytes into the stored one, or back, in place. */
function reorder(bytes: Uint8Array, width: number): void {
  if (endianness() === 'LE') return;
  for (let at = 0; at < bytes.length; at += width) bytes.subarray(at, at + width).reverse();
}

export function isBinary(value: object): value is Binary {
  return ArrayBuffer.isView(value) || isAnyArrayBuffer(value);
}

/** Of a view, only its own part of the buffer is stored. */
export function packBinary(value: Binary): Buffer {
  const type = TYPES.indexOf(tagOf(value));
  if (type < 0) throw cannotEncode(`a value of type ${tagOf(value)}`, 'pass a typed array of it');
  const bytes = ArrayBuffer.isView(value)
    ? new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
    : new Uint8Array(value);
  const packed = Buffer.concat([Buffer.of(type), bytes]);
  reorder(packed.subarray(1), (value as Partial<Uint8Array>).BYTES_PER_ELEMENT ?? 1);
  return packed;
}

/** The result has a buffer of its own. */
export function unpackBinary(packed: Uint8Array): object {
  const name = TYPES[packed[0] ?? -1];
  if (name === undefined) throw cannotDecode(STRUCTURED_FORMAT, 'it is malformed');
  const bytes = new Uint8Array(packed.subarray(1));
  if (name === 'ArrayBuffer') return bytes.buffer;
  const View = Reflect.get(globalThis, name) as ViewClass | undefined;
  if (!View) throw cannotDecode(STRUCTURED_FORMAT, `this version of Node has no ${name}`);
  const width = View.BYTES_PER_ELEMENT ?? 1;
  if (bytes.length % width !== 0) throw cannotDecode(STRUCTURED_FORMAT, 'it is malformed');
  reorder(bytes, width);
  return new View(bytes.buffer);
}
