import { ByteReader } from '../bytes';
import { MAX_INTEGER_DIGITS, narrow } from '../text';
import { Budget } from '../tree/budget';
import { Container, type ContainerKind, type Node } from '../tree/node';
import type { Parser } from '../tree/options';
import { Op, PICKLE_FORMAT } from './opcodes';

/** The bytes of the longest integer that is written, with its sign. */
const MAX_INTEGER_BYTES = Math.ceil((MAX_INTEGER_DIGITS * Math.log2(10) + 1) / 8);

/** A pickle is a program for a stack machine. This one has only the opcodes that build data. */
class Unpickler extends ByteReader {
  readonly #budget = new Budget((reason) => this.failure(reason));
  readonly #memoBudget = new Budget((reason) => this.failure(reason));
  readonly #stack: Node[] = [];
  /** The stack's height at each open MARK. Nothing below the last may be touched. */
  readonly #marks: number[] = [];
  readonly #memo = new Map<number, Node>();

  run(): Node {
    const protocol = this.byte() === Op.PROTO ? this.byte() : 0;
    if (protocol < 2 || protocol > 5) throw this.failure('its protocol is not one of 2 to 5');
    for (let opcode = this.byte(); opcode !== Op.STOP; opcode = this.byte()) {
      if (this.#rearrange(opcode)) continue;
      this.#budget.spend(1);
      this.#stack.push(this.#create(opcode));
    }
    this.finish();
    if (this.#stack.length !== 1 || this.#marks.length > 0) throw this.#malformed();
    return this.#stack[0]!;
  }

  /** Runs `opcode` if it is one that adds no value. */
  #rearrange(opcode: number): boolean {
    switch (opcode) {
      case Op.FRAME:
        // A frame is only a hint for buffering.
        if (this.#length64() > this.data.length - this.position) throw this.#malformed();
        break;
      case Op.MARK:
        this.#budget.enter();
        this.#marks.push(this.#stack.length);
        break;
      case Op.MEMOIZE:
        this.#remember(this.#memo.size);
        break;
      case Op.BINPUT:
      case Op.LONG_BINPUT:
        this.#remember(this.littleEndian(opcode === Op.BINPUT ? 1 : 4));
        break;
      case Op.APPEND:
      case Op.APPENDS:
        this.#extend('list', opcode === Op.APPEND ? this.#pop(1) : this.#popMarked());
        break;
      case Op.SETITEM:
      case Op.SETITEMS:
        this.#extend('pairs', opcode === Op.SETITEM ? this.#pop(2) : this.#popMarked());
        break;
      default:
        return false;
    }
    return true;
  }

  /** The value that `opcode` adds. */
  #create(opcode: number): Node {
    switch (opcode) {
      case Op.EMPTY_LIST:
        return new Container('list');
      case Op.EMPTY_DICT:
        return new Container('pairs');
      case Op.EMPTY_TUPLE:
        return new Container('tuple');
      case Op.TUPLE:
        return new Container('tuple', this.#popMarked());
      case Op.TUPLE1:
      case Op.TUPLE2:
      case Op.TUPLE3:
        return new Container('tuple', this.#pop(opcode - Op.TUPLE1 + 1));
      case Op.BINGET:
      case Op.LONG_BINGET: {
        const node = this.#memo.get(this.littleEndian(opcode === Op.BINGET ? 1 : 4));
        if (node === undefined) throw this.failure('a reference leads nowhere');
        return node;
      }
      default:
        return this.#scalar(opcode);
    }
  }

  #scalar(opcode: number): Node {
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
        return this.text(this.#length64(), 'a string');
      case Op.SHORT_BINBYTES:
      case Op.BINBYTES:
        return this.bytes(this.littleEndian(opcode === Op.BINBYTES ? 4 : 1));
      case Op.BINBYTES8:
      case Op.BYTEARRAY8:
        return this.bytes(this.#length64());
      // Python 2's `str` served for both text and bytes.
      case Op.SHORT_BINSTRING:
      case Op.BINSTRING:
        return this.textOrBytes(this.littleEndian(opcode === Op.BINSTRING ? 4 : 1));
      case Op.GLOBAL:
      case Op.STACK_GLOBAL:
        throw this.failure('it names a class or function, as a datetime does; store plain data');
      case Op.EMPTY_SET:
      case Op.FROZENSET:
        throw this.failure('it holds a set; store a list instead');
      default:
        throw this.failure('it has an opcode that plain data does not use');
    }
  }

  #length64(): number {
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

  #malformed(): Error {
    return this.failure('it is malformed');
  }

  #require(count: number): void {
    if (this.#stack.length - count < (this.#marks.at(-1) ?? 0)) throw this.#malformed();
  }

  #top(): Node {
    this.#require(1);
    return this.#stack.at(-1)!;
  }

  #pop(count: number): Node[] {
    this.#require(count);
    return this.#stack.splice(-count);
  }

  #popMarked(): Node[] {
    const mark = this.#marks.pop();
    if (mark === undefined) throw this.#malformed();
    this.#budget.leave();
    return this.#stack.splice(mark);
  }

  #remember(index: number): void {
    this.#memoBudget.spend(1);
    this.#memo.set(index, this.#top());
  }

  #extend(kind: ContainerKind, items: Node[]): void {
    const target = this.#top();
    if (!(target instanceof Container) || target.kind !== kind) throw this.#malformed();
    if (kind === 'pairs' && items.length % 2 === 1) throw this.#malformed();
    for (const item of items) target.items.push(item);
  }
}

/** Reads plain data from a pickle. It imports nothing and calls nothing. */
export const pickleParser: Parser = {
  format: PICKLE_FORMAT,
  parse: (data) => new Unpickler(data, PICKLE_FORMAT).run(),
};
