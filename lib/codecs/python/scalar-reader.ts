import { ByteReader } from '../bytes';
import { MAX_INTEGER_DIGITS, narrow } from '../text';
import type { Scalar } from '../tree/node';
import { SET_REASON } from './bytes-calls';
import { Op } from './opcodes';
import { LINE_PARSERS } from './text-scalars';

/** The bytes of the longest integer that is written, with its sign. */
const MAX_INTEGER_BYTES = Math.ceil((MAX_INTEGER_DIGITS * Math.log2(10) + 1) / 8);

/** Reads the operands of the pickle opcodes that need no stack. */
export class ScalarReader extends ByteReader {
  protected scalar(opcode: number): Scalar {
    switch (opcode) {
      case Op.NONE:
        return null;
      case Op.NEWTRUE:
      case Op.NEWFALSE:
        return opcode === Op.NEWTRUE;
      case Op.BININT1:
      case Op.BININT2:
        return this.littleEndian(opcode === Op.BININT1 ? 1 : 2);
      case Op.BININT:
        return this.littleEndian(4) | 0;
      case Op.LONG1:
      case Op.LONG4:
        return this.#integer(this.littleEndian(opcode === Op.LONG1 ? 1 : 4));
      case Op.BINFLOAT:
        return this.double();
      case Op.SHORT_BINUNICODE:
      case Op.BINUNICODE:
        return this.text(this.littleEndian(opcode === Op.BINUNICODE ? 4 : 1), 'a string');
      case Op.BINUNICODE8:
        return this.text(this.length64(), 'a string');
      case Op.SHORT_BINBYTES:
      case Op.BINBYTES:
        return this.bytes(this.littleEndian(opcode === Op.BINBYTES ? 4 : 1));
      case Op.BINBYTES8:
      case Op.BYTEARRAY8:
        return this.bytes(this.length64());
      // Python 2's `str` served for both text and bytes.
      case Op.SHORT_BINSTRING:
      case Op.BINSTRING:
        return this.textOrBytes(this.littleEndian(opcode === Op.BINSTRING ? 4 : 1));
      case Op.EMPTY_SET:
      case Op.FROZENSET:
        throw this.failure(SET_REASON);
      default: {
        const parseLine = LINE_PARSERS.get(opcode);
        if (parseLine) return parseLine(this.until('\n'));
        throw this.failure('it has an opcode that plain data does not use');
      }
    }
  }

  protected length64(): number {
    return Number(this.bytes(8).readBigUInt64LE());
  }

  /** Little-endian two's complement. */
  #integer(length: number): number | bigint {
    if (length > MAX_INTEGER_BYTES) {
      throw this.failure(`an integer has more than ${MAX_INTEGER_DIGITS} digits`);
    }
    const hex = Buffer.from(this.bytes(length)).reverse().toString('hex');
    return narrow(BigInt.asIntN(length * 8, BigInt(`0x0${hex}`)));
  }
}
