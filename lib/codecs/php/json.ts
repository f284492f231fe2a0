// JSON.parse would round a nested 64-bit integer, and JSON.stringify refuses one.
import { ByteWriter } from '../bytes';
import { cannotEncode, unsupported } from '../failures';
import { parseInteger } from '../text';
import { Container, isInteger, type Node } from '../tree/node';
import type { Parser } from '../tree/options';
import { TreeReader } from '../tree/reader';
import { integerText, keysOf } from './scalars';

export const JSON_FORMAT = 'PHP JSON';

const codesOf = (characters: string) => new Set<number | undefined>(Buffer.from(characters));
const SPACE = codesOf(' \t\r\n');
const AFTER_WORD = codesOf(' \t\r\n,]}').add(undefined);
const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const NUMBER = /^-?(?:0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i;
const WORDS = new Map<string, Node>([
  ['null', null],
  ['true', true],
  ['false', false],
  ['-0', -0],
]);

class JsonReader extends TreeReader {
  protected read(): Node {
    this.#skipSpace();
    let node: Node;
    if (this.#takes('[')) node = this.#container(new Container('list'), ']');
    else if (this.#takes('{')) node = this.#container(new Container('pairs'), '}');
    else node = this.peek() === QUOTE ? this.#string() : this.#word();
    this.#skipSpace();
    return node;
  }

  #skipSpace(): void {
    while (SPACE.has(this.peek())) this.position++;
  }

  #takes(character: string): boolean {
    if (this.peek() !== character.charCodeAt(0)) return false;
    this.position++;
    return true;
  }

  #container(container: Container, close: string): Container {
    return this.descend(container, (items) => {
      this.#skipSpace();
      if (this.#takes(close)) return;
      do {
        if (!container.isSequence) {
          const key = this.value();
          if (typeof key !== 'string') throw this.failure('a key is not a string');
          items.push(key);
          this.expect(':');
        }
        items.push(this.value());
      } while (this.#takes(','));
      this.expect(close);
    });
  }

  #string(): string {
    const start = this.skip(1);
    let simple = true;
    for (let byte = this.byte(); byte !== QUOTE; byte = this.byte()) {
      if (byte === BACKSLASH) this.skip(1);
      simple &&= byte !== BACKSLASH && byte >= 0x20;
    }
    const length = this.position - start;
    this.position = start;
    const literal = this.text(length, 'a string');
    try {
      return simple ? literal.slice(1, -1) : (JSON.parse(literal) as string);
    } catch {
      throw this.failure('a string is malformed');
    }
  }

  #word(): Node {
    const start = this.position;
    while (!AFTER_WORD.has(this.peek())) this.position++;
    const word = this.data.toString('latin1', start, this.position);
    const known = WORDS.get(word);
    if (known !== undefined) return known;
    const parts = NUMBER.exec(word);
    if (!parts) throw this.failure('expected a value');
    if (!parts[1] && !parts[2]) return parseInteger(word, this.format);
    const float = Number(word);
    if (!Number.isFinite(float)) throw this.failure('a number is too large for a double');
    return float;
  }
}

/** Reads what PHP's `json_encode` writes, with every integer exact. */
export const jsonParser: Parser = {
  format: JSON_FORMAT,
  parse: (data) => new JsonReader(data, JSON_FORMAT).whole(),
};

function scalarText(node: Exclude<Node, Container>): string {
  if (isInteger(node)) return integerText(node);
  if (typeof node === 'object' && node !== null) {
    throw cannotEncode(`nested bytes as ${JSON_FORMAT}`, "use the serializer 'php'");
  }
  if (typeof node !== 'number') return JSON.stringify(node);
  if (!Number.isFinite(node)) throw unsupported(node, JSON_FORMAT);
  // Without a point or an exponent, PHP would read these floats as integers.
  if (Object.is(node, -0)) return '-0.0';
  return Number.isInteger(node) ? (node as number).toExponential() : String(node);
}

function write(writer: ByteWriter, node: Node): void {
  if (!(node instanceof Container)) return writer.write(scalarText(node));
  const keys = node.isSequence ? undefined : keysOf(node);
  writer.write(keys ? '{' : '[');
  node.items.forEach((item, index) => {
    const isKey = keys && index % 2 === 0;
    if (index > 0) writer.write(keys && !isKey ? ':' : ',');
    write(writer, isKey ? keys[index / 2]! : item);
  });
  writer.write(keys ? '}' : ']');
}

/** Writes what PHP's `json_decode` reads. */
export function writeJson(node: Node): Buffer {
  const writer = new ByteWriter();
  write(writer, node);
  return writer.finish();
}
