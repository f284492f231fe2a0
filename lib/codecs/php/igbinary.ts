import { narrow } from '../text';
import { Container, type Node } from '../tree/node';
import type { Parser } from '../tree/options';
import { TreeReader } from '../tree/reader';
import { ENUM_REASON, SERIALIZABLE_REASON } from './scalars';

const FORMAT = 'igbinary';
/** Version 2 only added types, and igbinary itself reads both alike. */
const VERSIONS = [1, 2];

const NULL = 0x00;
const FALSE = 0x04;
const TRUE = 0x05;
const DOUBLE = 0x0c;
const EMPTY_STRING = 0x0d;
const POSITIVE_64 = 0x20;
const NEGATIVE_64 = 0x21;
/** Comes before a value that PHP holds by reference (`&`). */
const BY_REFERENCE = 0x25;
const ENUM_CASE = 0x27;

/** These types have three codes each, for an operand of 1, 2 or 4 big-endian bytes. */
const SIZED_CODES = {
  reference: [0x01, 0x02, 0x03],
  positive: [0x06, 0x08, 0x0a],
  negative: [0x07, 0x09, 0x0b],
  stringId: [0x0e, 0x0f, 0x10],
  string: [0x11, 0x12, 0x13],
  array: [0x14, 0x15, 0x16],
  object: [0x17, 0x18, 0x19],
  objectOfKnownClass: [0x1a, 0x1b, 0x1c],
  serializable: [0x1d, 0x1e, 0x1f],
  objectReference: [0x22, 0x23, 0x24],
};

const sizedTypes: ({ name: keyof typeof SIZED_CODES; width: number } | undefined)[] = [];
for (const name of Object.keys(SIZED_CODES) as (keyof typeof SIZED_CODES)[]) {
  SIZED_CODES[name].forEach((code, index) => (sizedTypes[code] = { name, width: 2 ** index }));
}

class IgbinaryReader extends TreeReader {
  /** Every string but the empty one, in order: keys and class names too. */
  readonly #strings: (string | Buffer)[] = [];
  /** What references count: arrays, objects, and scalars held by reference. */
  readonly #slots: Node[] = [];

  protected read(): Node {
    let code = this.byte();
    const byReference = code === BY_REFERENCE;
    if (byReference) code = this.byte();
    switch (sizedTypes[code]?.name) {
      case 'reference':
      case 'objectReference':
        return this.lookUp(this.#slots, this.#operand(code));
      case 'array':
        return this.#entries(new Container('php-array'), code);
      case 'object':
        return this.#object(this.#newString(code));
      case 'objectOfKnownClass':
        return this.#object(this.lookUp(this.#strings, this.#operand(code)));
      default: {
        const scalar = this.#scalar(code);
        if (byReference) this.#slots.push(scalar);
        return scalar;
      }
    }
  }

  #operand(code: number): number {
    return this.bigEndian(sizedTypes[code]!.width);
  }

  #newString(code: number): string | Buffer {
    const string = this.textOrBytes(this.#operand(code));
    this.#strings.push(string);
    return string;
  }

  #scalar(code: number): Node {
    if (code === NULL) return null;
    if (code === FALSE || code === TRUE) return code === TRUE;
    return code === DOUBLE ? this.double() : this.#integerOrString(code);
  }

  #integerOrString(code: number): Node {
    if (code === EMPTY_STRING) return '';
    if (code === POSITIVE_64 || code === NEGATIVE_64) {
      const magnitude = this.bytes(8).readBigUInt64BE();
      return narrow(code === POSITIVE_64 ? magnitude : -magnitude);
    }
    switch (sizedTypes[code]?.name) {
      case 'positive':
        return this.#operand(code);
      case 'negative':
        return 0 - this.#operand(code);
      case 'string':
        return this.#newString(code);
      case 'stringId':
        return this.lookUp(this.#strings, this.#operand(code));
      default:
        throw this.failure('a key or value has an unknown type');
    }
  }

  #object(className: string | Buffer): Container {
    if (typeof className !== 'string') throw this.failure('the name of a class is not UTF-8');
    const code = this.byte();
    const body = sizedTypes[code]?.name;
    if (code === ENUM_CASE) throw this.failure(ENUM_REASON);
    if (body === 'serializable') throw this.failure(SERIALIZABLE_REASON);
    if (body !== 'array') throw this.failure('an object lacks its properties');
    return this.#entries(new Container('object', [], className), code);
  }

  #entries(container: Container, code: number): Container {
    this.#slots.push(container);
    return this.descend(container, (items) => {
      for (let left = this.#operand(code); left > 0; left--) {
        const keyCode = this.byte();
        // A property that is unset leaves a null key and no value.
        if (keyCode !== NULL) items.push(this.#integerOrString(keyCode), this.value());
      }
    });
  }
}

/** Reads igbinary's format. */
export const igbinaryParser: Parser = {
  format: FORMAT,
  parse(data) {
    const reader = new IgbinaryReader(data, FORMAT);
    if (!VERSIONS.includes(reader.bigEndian(4))) throw reader.failure('its version is not 1 or 2');
    return reader.whole();
  },
};
