import { Budget } from '../tree/budget';
import { Container, type ContainerKind, type Node } from '../tree/node';
import type { Parser } from '../tree/options';
import { BYTES_MAKER, contentOf, reasonToRefuse } from './bytes-calls';
import { Op, PICKLE_FORMAT } from './opcodes';
import { ScalarReader } from './scalar-reader';

type Operand = Node | typeof BYTES_MAKER;

/** A pickle is a program for a stack machine. This one has only the opcodes that build data. */
class Unpickler extends ScalarReader {
  readonly #budget = new Budget((reason) => this.failure(reason));
  readonly #memoBudget = new Budget((reason) => this.failure(reason));
  readonly #stack: Operand[] = [];
  /** The stack's height at each open MARK. Nothing below the last may be touched. */
  readonly #marks: number[] = [];
  readonly #memo = new Map<number, Operand>();
  /** Each text that becomes bytes is spelled out in the item, so their sum cannot pass its size. */
  readonly #bytesBudget = new Budget((reason) => this.failure(reason), this.data.length);

  run(): Node {
    // Protocols 0 and 1 do not announce themselves.
    if (this.peek() === Op.PROTO && this.bytes(2)[1]! > 5) {
      throw this.failure('its protocol is not one of 0 to 5');
    }
    for (let opcode = this.byte(); opcode !== Op.STOP; opcode = this.byte()) {
      if (this.#rearrange(opcode)) continue;
      this.#budget.spend(1);
      this.#stack.push(this.#create(opcode));
    }
    this.finish();
    if (this.#stack.length !== 1 || this.#marks.length > 0) throw this.#malformed();
    return this.#pop(1)[0]!;
  }

  /** Runs `opcode` if it is one that adds no value. */
  #rearrange(opcode: number): boolean {
    switch (opcode) {
      case Op.FRAME:
        // A frame is only a hint for buffering.
        if (this.length64() > this.data.length - this.position) throw this.#malformed();
        break;
      case Op.MARK:
        this.#budget.enter();
        this.#marks.push(this.#stack.length);
        break;
      case Op.MEMOIZE:
        this.#remember(this.#memo.size);
        break;
      case Op.PUT:
        this.#remember(this.#indexLine());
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
  #create(opcode: number): Operand {
    switch (opcode) {
      case Op.LIST:
        return this.#fill(new Container('list'), this.#popMarked());
      case Op.DICT:
        return this.#fill(new Container('pairs'), this.#popMarked());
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
      case Op.LONG_BINGET:
        return this.#recall(this.littleEndian(opcode === Op.BINGET ? 1 : 4));
      case Op.GET:
        return this.#recall(this.#indexLine());
      case Op.GLOBAL:
        return this.#global([this.until('\n'), this.until('\n')]);
      case Op.STACK_GLOBAL:
        return this.#global(this.#pop(2));
      case Op.REDUCE:
        return this.#reduce();
      default:
        return this.scalar(opcode);
    }
  }

  #global([module, name]: Node[]): Operand {
    const reason = reasonToRefuse(module!, name!);
    if (reason) throw this.failure(reason);
    return BYTES_MAKER;
  }

  #reduce(): Uint8Array {
    const content = contentOf(this.#pop(1)[0]!);
    if (content === undefined || this.#top() !== BYTES_MAKER) throw this.#malformed();
    this.#stack.pop();
    if (typeof content !== 'string') return content;
    this.#bytesBudget.spend(0, content.length);
    return Buffer.from(content, 'latin1');
  }

  #indexLine(): number {
    const line = this.until('\n');
    if (!/^\d{1,10}$/.test(line)) throw this.#malformed();
    return Number(line);
  }

  #malformed(): Error {
    return this.failure('it is malformed');
  }

  #require(count: number): void {
    if (this.#stack.length - count < (this.#marks.at(-1) ?? 0)) throw this.#malformed();
  }

  #top(): Operand {
    this.#require(1);
    return this.#stack.at(-1)!;
  }

  #pop(count: number): Node[] {
    this.#require(count);
    return this.#asData(this.#stack.splice(-count));
  }

  #popMarked(): Node[] {
    const mark = this.#marks.pop();
    if (mark === undefined) throw this.#malformed();
    this.#budget.leave();
    return this.#asData(this.#stack.splice(mark));
  }

  #asData(operands: Operand[]): Node[] {
    if (operands.includes(BYTES_MAKER)) throw this.failure('it holds a class or function');
    return operands as Node[];
  }

  #recall(index: number): Operand {
    const operand = this.#memo.get(index);
    if (operand === undefined) throw this.failure('a reference leads nowhere');
    return operand;
  }

  #remember(index: number): void {
    this.#memoBudget.spend(1);
    this.#memo.set(index, this.#top());
  }

  #extend(kind: ContainerKind, items: Node[]): void {
    const target = this.#top();
    if (!(target instanceof Container) || target.kind !== kind) throw this.#malformed();
    this.#fill(target, items);
  }

  #fill(target: Container, items: Node[]): Container {
    if (target.kind === 'pairs' && items.length % 2 === 1) throw this.#malformed();
    for (const item of items) target.items.push(item);
    return target;
  }
}

/** Reads plain data from a pickle. It imports nothing and calls nothing. */
export const pickleParser: Parser = {
  format: PICKLE_FORMAT,
  parse: (data) => new Unpickler(data, PICKLE_FORMAT).run(),
};
