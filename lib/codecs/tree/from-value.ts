import { constants } from 'node:buffer';
import { isMap, isUint8Array } from 'node:util/types';
import { MemcachedError } from '../../support/errors';
import { cannotEncode, kindOf, tagOf, unsupported } from '../failures';
import { checkDigits, checkWellFormed } from '../text';
import { Budget } from './budget';
import { Container, phpClass, type Node } from './node';

/** How a JavaScript value becomes a tree. */
export interface TreeRules {
  format: string;
  /** Whether the format has instances of PHP classes. Without them, those are plain pairs. */
  classes: boolean;
}

const CLASS_NAME = /^[A-Za-z_\x80-\uffff][\w\\\x80-\uffff]*$/;

class TreeBuilder {
  readonly #budget: Budget;

  constructor(private readonly rules: TreeRules) {
    const failure = (reason: string) => cannotEncode(`the value as ${rules.format}`, reason);
    this.#budget = new Budget(failure, constants.MAX_STRING_LENGTH);
  }

  node(value: unknown): Node {
    if (typeof value !== 'object' || value === null || isUint8Array(value)) {
      return this.#plain(value);
    }
    const { toJSON } = value as { toJSON?: unknown };
    if (typeof toJSON !== 'function') return this.#plain(value);
    const standIn: unknown = toJSON.call(value);
    if (standIn === null && tagOf(value) === 'Date') throw unsupported(value, this.rules.format);
    return this.#plain(standIn);
  }

  #plain(value: unknown): Node {
    this.#budget.spend(1);
    if (value === null || typeof value === 'number' || typeof value === 'boolean') return value;
    if (typeof value === 'bigint') return checkDigits(value);
    if (typeof value === 'string' || isUint8Array(value)) {
      this.#budget.spend(0, value.length);
      return typeof value === 'string' ? checkWellFormed(value) : value;
    }
    this.#budget.enter();
    const container = this.#container(value);
    this.#budget.leave();
    return container;
  }

  #container(value: unknown): Container {
    if (Array.isArray(value)) {
      const sequence = new Container(Object.isFrozen(value) ? 'tuple' : 'list');
      for (const item of value) sequence.items.push(this.node(item));
      return sequence;
    }
    if (isMap(value)) return this.#fill(new Container('pairs'), value);
    if (tagOf(value) !== 'Object') throw unsupported(value, this.rules.format);
    const object = value as { [phpClass]?: unknown };
    const className = this.rules.classes ? object[phpClass] : undefined;
    if (className === undefined) return this.#fill(new Container('pairs'), Object.entries(object));
    if (typeof className !== 'string' || !CLASS_NAME.test(className)) {
      throw cannotEncode(`${kindOf(className)} as phpClass`, 'it must be the name of a PHP class');
    }
    const instance = new Container('object', [], checkWellFormed(className));
    return this.#budget.once(object, instance, () => this.#fill(instance, Object.entries(object)));
  }

  #fill(container: Container, entries: Iterable<[unknown, unknown]>): Container {
    for (const [key, value] of entries) {
      if (value !== undefined) container.items.push(this.node(key), this.node(value));
    }
    return container;
  }
}

/**
 * The tree of a value. As in JSON, `toJSON` is honoured and a property that is `undefined` is left
 * out; anything else that the tree cannot hold is refused.
 */
export function fromValue(value: unknown, rules: TreeRules): Node {
  try {
    return new TreeBuilder(rules).node(value);
  } catch (error) {
    if (error instanceof MemcachedError) throw error;
    throw cannotEncode(`the value as ${rules.format}`, 'a getter or toJSON of it threw', error);
  }
}
