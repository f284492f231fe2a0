import { ByteWriter } from '../bytes';
import { cannotEncode } from '../failures';
import { Container, isInteger, type Node } from '../tree/node';
import { Op } from './opcodes';

/** The oldest protocol that holds bytes without calling a function. Every Python 3 reads it. */
const PROTOCOL = 3;

/** Equal for two keys just when Python takes them for one, as it does 1, 1.0 and True. */
function identityOf(key: Node): string {
  if (key instanceof Container) {
    if (key.isSequence) return `(${key.items.map(identityOf).join()})`;
    throw cannotEncode('a Map with an object as a key', 'Python cannot hash a dict');
  }
  if (key === null || typeof key === 'string') return JSON.stringify(key);
  if (typeof key === 'object') return `b${Buffer.from(key).toString('hex')}`;
  return String(typeof key === 'number' && !Number.isInteger(key) ? key : BigInt(key));
}

function checkKeys({ items }: Container): void {
  const keys = items.filter((_, index) => index % 2 === 0);
  if (keys.every((key) => typeof key === 'string')) return;
  if (new Set(keys.map(identityOf)).size === keys.length) return;
  throw cannotEncode('a Map with two keys that are equal in Python', 'one value would be lost');
}

/** Little-endian two's complement. */
function bytesOf(integer: bigint): Buffer {
  const bits = (integer < 0n ? ~integer : integer).toString(2).length;
  const length = (bits >> 3) + 1;
  const hex = BigInt.asUintN(length * 8, integer).toString(16);
  return Buffer.from(hex.padStart(length * 2, '0'), 'hex').reverse();
}

class Pickler extends ByteWriter {
  /** Within a key, an array is a tuple even if it is not frozen: Python cannot hash a list. */
  value(node: Node, inKey = false): void {
    if (node instanceof Container) this.#container(node, inKey);
    else if (node === null) this.byte(Op.NONE);
    else if (typeof node === 'boolean') this.byte(node ? Op.NEWTRUE : Op.NEWFALSE);
    else if (typeof node === 'string') this.#counted(Op.BINUNICODE, node);
    else if (typeof node === 'object') this.#counted(Op.BINBYTES, node);
    else if (isInteger(node)) this.#integer(node);
    else {
      this.byte(Op.BINFLOAT);
      this.double(node);
    }
  }

  #counted(opcode: number, content: string | Uint8Array): void {
    this.byte(opcode);
    this.int32(Buffer.byteLength(content));
    this.write(content);
  }

  #integer(value: number | bigint): void {
    if (value >= 0 && value <= 0xff) {
      this.byte(Op.BININT1);
      this.byte(Number(value));
    } else if (value >= -(2 ** 31) && value < 2 ** 31) {
      this.byte(Op.BININT);
      this.int32(Number(value));
    } else this.#counted(Op.LONG4, bytesOf(BigInt(value)));
  }

  #container(node: Container, inKey: boolean): void {
    const isDict = !node.isSequence;
    const isTuple = node.kind === 'tuple' || inKey;
    if (isDict) checkKeys(node);
    if (!isTuple) this.byte(isDict ? Op.EMPTY_DICT : Op.EMPTY_LIST);
    this.byte(Op.MARK);
    node.items.forEach((item, index) => this.value(item, inKey || (isDict && index % 2 === 0)));
    if (isTuple) this.byte(Op.TUPLE);
    else this.byte(isDict ? Op.SETITEMS : Op.APPENDS);
  }
}

/** Writes what Python's `pickle.loads` reads. */
export function writePickle(node: Node): Buffer {
  const pickler = new Pickler();
  pickler.byte(Op.PROTO);
  pickler.byte(PROTOCOL);
  pickler.value(node);
  pickler.byte(Op.STOP);
  return pickler.finish();
}
