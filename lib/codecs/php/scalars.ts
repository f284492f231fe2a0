import { cannotDecode, cannotEncode } from '../failures';
import { Container, isInteger, type Node } from '../tree/node';

// Digits after the point are tied to the point, so that a long run of digits cannot backtrack.
const FLOAT = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)? *$/i;
const CANONICAL_INTEGER = /^(0|-?[1-9]\d{0,18})$/;

/** php-memcached spells these as JavaScript does; `serialize` in capitals. */
const FLOAT_WORDS = new Map([
  ['Infinity', Infinity],
  ['-Infinity', -Infinity],
  ['NaN', NaN],
  ['INF', Infinity],
  ['-INF', -Infinity],
  ['NAN', NaN],
]);

export const ENUM_REASON = 'it holds a PHP enum; store its value instead';
export const SERIALIZABLE_REASON = 'it holds a Serializable object, which only its class can read';

export function parseFloatText(text: string, format: string): number {
  const value = FLOAT.test(text) ? Number(text) : FLOAT_WORDS.get(text);
  if (value === undefined) throw cannotDecode(format, 'a float is malformed');
  return value;
}

/** The shortest text that reads back as `value`. */
export function floatText(value: number): string {
  return Object.is(value, -0) ? '-0' : String(value);
}

const fitsInt64 = (integer: bigint): boolean => BigInt.asIntN(64, integer) === integer;

/** The digits of an integer that PHP can hold. */
export function integerText(value: number | bigint): string {
  if (typeof value === 'number' || fitsInt64(value)) return String(value);
  throw cannotEncode('a bigint past 64 signed bits', 'PHP has no such integer; store its digits');
}

/** Whether PHP turns this array key into an integer. */
export function isIntegerKey(key: string): boolean {
  return CANONICAL_INTEGER.test(key) && fitsInt64(BigInt(key));
}

function keyOf(key: Node): string | Uint8Array {
  if (isInteger(key)) return integerText(key);
  if (typeof key === 'string') return key;
  if (typeof key === 'object' && key !== null && !(key instanceof Container)) return key;
  throw cannotEncode('a Map with such a key', 'the keys of a PHP array are strings and integers');
}

/** The keys of a keyed container, integers as their digits. To PHP, 1 and '1' are one key. */
export function keysOf({ items }: Container): (string | Uint8Array)[] {
  const keys: (string | Uint8Array)[] = [];
  let allText = true;
  for (let i = 0; i < items.length; i += 2) {
    keys.push(keyOf(items[i]!));
    allText &&= typeof items[i] === 'string';
  }
  if (
    allText ||
    new Set(keys.map((key) => Buffer.from(key).toString('hex'))).size === keys.length
  ) {
    return keys;
  }
  throw cannotEncode('a Map with two keys that are equal in PHP', 'one value would be lost');
}
