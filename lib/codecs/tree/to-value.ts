import { cannotDecode } from '../failures';
import { Budget } from './budget';
import { Container, phpClass, type Node } from './node';
import { keepSparse, setProperty } from './properties';

/** How a parsed item becomes a JavaScript value. */
export interface ValueRules {
  format: string;
  /** Whether keyed containers become a `Map` even where a plain object could hold them. */
  maps: boolean;
  /** The most bytes of strings, with each use of a shared string counted. */
  maxBytes: number;
}

function everyKey({ items }: Container, test: (key: Node, index: number) => boolean): boolean {
  for (let i = 0; i < items.length; i += 2) if (!test(items[i]!, i / 2)) return false;
  return true;
}

const isText = (key: Node): boolean => typeof key === 'string';
const countsFromZero = (key: Node, index: number): boolean => key === index;
const isNotBytes = (key: Node): boolean => typeof key !== 'object';
const isNotIndex = (key: Node): boolean =>
  typeof key === 'string' && !(key.charCodeAt(0) >= 0x30 && key.charCodeAt(0) <= 0x39);

const budgetFor = ({ format, maxBytes }: ValueRules): Budget =>
  new Budget((reason) => cannotDecode(format, reason), maxBytes);

/** Counts in one pass, however often a container is referred to. A cycle counts as nothing. */
function countValues(node: Node, budget: Budget): number {
  if (!(node instanceof Container)) return 0;
  if (node.expandedCount !== undefined) return node.expandedCount;
  node.expandedCount = 0;
  budget.enter();
  let count = node.isSequence ? node.items.length : node.items.length / 2;
  for (const item of node.items) count += countValues(item, budget);
  budget.leave();
  return (node.expandedCount = count);
}

class ValueBuilder {
  readonly #budget: Budget;

  constructor(private readonly rules: ValueRules) {
    this.#budget = budgetFor(rules);
  }

  /**
   * A container reached twice is built twice. PHP's arrays and Python's tuples are values, which
   * their writers share freely, so changing one in JavaScript must not change the other.
   */
  value(node: Node): unknown {
    if (!(node instanceof Container)) {
      const isBytes = typeof node === 'object' && node !== null;
      if (isBytes || typeof node === 'string') this.#budget.spend(0, node.length);
      return isBytes ? Buffer.from(node) : node;
    }
    this.#budget.enter();
    const value = this.#container(node);
    this.#budget.leave();
    return value;
  }

  #container(node: Container): unknown {
    switch (node.kind) {
      case 'list':
        return this.#array(node, 0, 1);
      case 'tuple':
        return Object.freeze(this.#array(node, 0, 1));
      case 'pairs':
        return this.#keyed(node, isText);
      case 'php-array':
        if (everyKey(node, countsFromZero)) return this.#array(node, 1, 2);
        return this.#keyed(node, isNotBytes);
      case 'object':
        return this.#instance(node);
    }
  }

  #array({ items }: Container, first: number, step: number): unknown[] {
    this.#budget.spend(items.length / step);
    const array = new Array<unknown>(items.length / step);
    for (let i = 0; i < array.length; i++) array[i] = this.value(items[first + i * step]!);
    return array;
  }

  #keyed(node: Container, fitsObject: (key: Node) => boolean): object {
    if (!this.rules.maps && everyKey(node, fitsObject)) return this.#fill({}, node);
    const { items } = node;
    this.#budget.spend(items.length);
    const map = new Map<unknown, unknown>();
    for (let i = 0; i < items.length; i += 2) {
      map.set(this.value(items[i]!), this.value(items[i + 1]!));
    }
    return map;
  }

  #instance(node: Container): object {
    const object = Object.defineProperty({}, phpClass, { value: node.className, writable: true });
    return this.#budget.once(node, object, () => {
      if (!everyKey(node, isNotBytes)) {
        throw cannotDecode(this.rules.format, 'the name of a property is not UTF-8');
      }
      this.#fill(object, node);
    });
  }

  #fill(object: Record<string, unknown>, node: Container): object {
    this.#budget.spend(node.items.length);
    if (!everyKey(node, isNotIndex)) keepSparse(object);
    const { items } = node;
    for (let i = 0; i < items.length; i += 2) {
      setProperty(object, String(this.value(items[i]!)), this.value(items[i + 1]!));
    }
    return object;
  }
}

/** The JavaScript value of a parsed item. It shares no memory with the item. */
export function toValue(node: Node, rules: ValueRules): unknown {
  // Building would refuse the same items, but only after it has made millions of copies.
  const budget = budgetFor(rules);
  budget.spend(countValues(node, budget));
  return new ValueBuilder(rules).value(node);
}
