// PHP's and Python's formats all parse to, and are written from, this one tree. So the caps, and
// the mapping to JavaScript values, exist once.

/**
 * Holds the PHP class of an object. {@link phpCodec} sets it, not enumerable, on each object that
 * it reads, and writes an object that has it as an instance of that class.
 */
export const phpClass: unique symbol = Symbol.for('memcached-native.phpClass');

/** A number is an integer if {@link isInteger} says so, and a float otherwise. */
export type Scalar = null | boolean | number | bigint | string | Uint8Array;

export type Node = Scalar | Container;

/**
 * `list` and `tuple` hold values. The others hold keys and values in turn: `pairs` is a dict or a
 * JSON object, `php-array` a list if its keys count from 0, and `object` an instance of a class.
 */
export type ContainerKind = 'list' | 'tuple' | 'pairs' | 'php-array' | 'object';

export class Container {
  /** Once counted: the values within, with those that are referred to counted each time. */
  expandedCount: number | undefined;

  constructor(
    readonly kind: ContainerKind,
    readonly items: Node[] = [],
    readonly className = '',
  ) {}

  get isSequence(): boolean {
    return this.kind === 'list' || this.kind === 'tuple';
  }
}

/** Whether other languages get `value` as an integer. -0 and numbers past 2^53 are floats. */
export function isInteger(value: unknown): value is number | bigint {
  return typeof value === 'bigint' || (Number.isSafeInteger(value) && !Object.is(value, -0));
}
