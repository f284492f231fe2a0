import { parseInteger } from '../text';
import { Container, type Node } from '../tree/node';
import type { Parser } from '../tree/options';
import { TreeReader } from '../tree/reader';
import { ENUM_REASON, parseFloatText, SERIALIZABLE_REASON } from './scalars';

export const SERIALIZE_FORMAT = 'PHP serialize';

class SerializeReader extends TreeReader {
  /** What references count: every value in order, except keys and `R:` references. */
  readonly #slots: Node[] = [];

  protected read(): Node {
    const type = this.character();
    this.expect(type === 'N' ? ';' : ':');
    switch (type) {
      case 'a':
        return this.#entries(new Container('php-array'));
      case 'O':
        return this.#entries(new Container('object', [], this.#className()));
      case 'R':
        return this.#reference();
      default: {
        const node = type === 'r' ? this.#reference() : this.#scalar(type);
        this.#slots.push(node);
        return node;
      }
    }
  }

  #scalar(type: string): Node {
    switch (type) {
      case 'N':
        return null;
      case 'b': {
        const bit = this.#count(';');
        if (bit > 1) throw this.failure('a boolean is neither 0 nor 1');
        return bit === 1;
      }
      case 'i':
        return parseInteger(this.until(';'), this.format);
      case 'd':
        return parseFloatText(this.until(';'), this.format);
      case 's':
        return this.#quoted('";');
      case 'E':
        throw this.failure(ENUM_REASON);
      case 'C':
        throw this.failure(SERIALIZABLE_REASON);
      default:
        throw this.failure('a value has an unknown type');
    }
  }

  /** Unsigned digits, then `delimiter`. */
  #count(delimiter: string): number {
    const end = delimiter.charCodeAt(0);
    let count = 0;
    let byte = this.byte();
    do {
      if (byte < 0x30 || byte > 0x39) throw this.failure('expected a digit');
      count = count * 10 + byte - 0x30;
    } while ((byte = this.byte()) !== end);
    return count;
  }

  #quoted(ending: string): string | Buffer {
    const length = this.#count(':');
    this.expect('"');
    const content = this.textOrBytes(length);
    this.expect(ending);
    return content;
  }

  #className(): string {
    const name = this.#quoted('":');
    if (typeof name !== 'string') throw this.failure('the name of a class is not UTF-8');
    return name;
  }

  #reference(): Node {
    return this.lookUp(this.#slots, this.#count(';') - 1);
  }

  #entries(container: Container): Container {
    this.#slots.push(container);
    return this.descend(container, (items) => {
      const count = this.#count(':');
      this.expect('{');
      for (let i = 0; i < count; i++) items.push(this.#key(), this.value());
      this.expect('}');
    });
  }

  #key(): Node {
    const type = this.character();
    if (type !== 'i' && type !== 's') throw this.failure('a key is no integer or string');
    this.expect(':');
    return this.#scalar(type);
  }
}

/** Reads what PHP's `serialize` writes. It loads no class and calls nothing. */
export const serializeParser: Parser = {
  format: SERIALIZE_FORMAT,
  parse: (data) => new SerializeReader(data, SERIALIZE_FORMAT).whole(),
};
