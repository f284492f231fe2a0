import { ByteWriter } from '../bytes';
import { Container, isInteger, type Node } from '../tree/node';
import { floatText, integerText, isIntegerKey, keysOf } from './scalars';

function serializedFloat(value: number): string {
  if (Number.isFinite(value)) return floatText(value);
  if (Number.isNaN(value)) return 'NAN';
  return value > 0 ? 'INF' : '-INF';
}

class SerializeWriter extends ByteWriter {
  /** References name a value by its place among all values, from 1. */
  #slot = 0;
  readonly #objectSlots = new Map<Container, number>();

  value(node: Node): void {
    this.#slot++;
    if (node instanceof Container) this.#container(node);
    else if (node === null) this.write('N;');
    else if (typeof node === 'boolean') this.write(node ? 'b:1;' : 'b:0;');
    else if (typeof node === 'string' || typeof node === 'object') this.#string(node);
    else if (isInteger(node)) this.write(`i:${integerText(node)};`);
    else this.write(`d:${serializedFloat(node)};`);
  }

  #string(content: string | Uint8Array): void {
    const head = `s:${Buffer.byteLength(content)}:"`;
    if (typeof content === 'string') return this.write(`${head}${content}";`);
    this.write(head);
    this.write(content);
    this.write('";');
  }

  #container(node: Container): void {
    const { items, className } = node;
    const earlier = this.#objectSlots.get(node);
    if (earlier !== undefined) return this.write(`r:${earlier};`);
    if (node.isSequence) {
      this.write(`a:${items.length}:{`);
      items.forEach((item, index) => {
        this.write(`i:${index};`);
        this.value(item);
      });
    } else {
      const isObject = node.kind === 'object';
      if (isObject) this.#objectSlots.set(node, this.#slot);
      const head = isObject ? `O:${Buffer.byteLength(className)}:"${className}"` : 'a';
      this.write(`${head}:${items.length / 2}:{`);
      keysOf(node).forEach((key, index) => {
        if (!isObject && typeof key === 'string' && isIntegerKey(key)) this.write(`i:${key};`);
        else this.#string(key);
        this.value(items[index * 2 + 1]!);
      });
    }
    this.write('}');
  }
}

/** Writes what PHP's `unserialize` reads. */
export function writeSerialized(node: Node): Buffer {
  const writer = new SerializeWriter();
  writer.value(node);
  return writer.finish();
}
