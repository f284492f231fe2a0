import { inspect } from 'node:util';
import { MemcachedError } from './errors';
import { unpad } from './padding';

/** The longest delay that Node's timers and libmemcached's waits can hold. */
export const MAX_DURATION_MS = 2 ** 31 - 1;

/** These reorder, break or hide a line of a log, and `inspect` lets them through. */
const UNSEEN = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}\p{Default_Ignorable_Code_Point}]/gu;

function escape(character: string): string {
  const hex = character.codePointAt(0)!.toString(16).toUpperCase();
  return hex.length > 4 ? `\\u{${hex}}` : `\\u${hex.padStart(4, '0')}`;
}

/** A short form of a bad argument for a message. Objects are only named: they may hold secrets. */
export function describe(value: unknown): string {
  if (Array.isArray(value)) return 'an array';
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'object' && value !== null) return 'an object';
  if (typeof value === 'string' && /:\/\/.*@/s.test(value.slice(0, 1024))) {
    return 'a URL with credentials';
  }
  return inspect(value, { maxStringLength: 60, breakLength: Infinity }).replace(UNSEEN, escape);
}

/** The error for an argument or option that is not what it must be. */
export function invalid(name: string, expected: string, value: unknown): MemcachedError {
  const message = `${name} must be ${expected}, but is ${describe(value)}`;
  return new MemcachedError('INVALID_ARGUMENTS', message);
}

/** The quick test, which holds for an object literal of this realm. */
function isPlain(value: unknown): boolean {
  return (
    typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype
  );
}

/** Refuses anything but an object whose every key is in `known`. */
export function checkOptions(name: string, options: unknown, known: readonly string[]): void {
  // A Date, a Map or a signal has no keys of its own, and would pass for no options at all.
  if (!isPlain(options) && Object.prototype.toString.call(options) !== '[object Object]') {
    throw invalid(name, `an object with any of: ${known.join(', ')}`, options);
  }
  for (const key in options as object) {
    if (!known.includes(key)) {
      const message = `Unknown option ${describe(key)} in ${name}; known: ${known.join(', ')}`;
      throw new MemcachedError('INVALID_ARGUMENTS', message);
    }
  }
}

/**
 * The one rule for a number, switch or choice that is given as text, as environment variables hold
 * it: its case, and the quotes and white space around it, do not count.
 */
export function plainText(text: string): string {
  return unpad(text).toLowerCase();
}

const DECIMAL = /^-?\d+(?:\.\d+)?$/;

/** Turns decimal text into its number, and refuses other text. The rest is returned as it is. */
export function parseDecimal(name: string, value: unknown): unknown {
  if (typeof value !== 'string') return value;
  const text = plainText(value);
  if (DECIMAL.test(text)) return Number(text);
  throw invalid(name, "a number, or plain decimal text such as '60' with no unit", value);
}

/** A count or duration from `min` to `max`, given as a number or as decimal text. */
export function readNumber(name: string, value: unknown, min: number, max: number): number {
  const number = parseDecimal(name, value);
  if (typeof number === 'number' && number >= min && number <= max) return number;
  throw invalid(name, `a number from ${min} to ${max}`, number);
}

/** As `readNumber`, for a whole number. */
export function readInteger(name: string, value: unknown, min: number, max: number): number {
  return checkInteger(name, parseDecimal(name, value), min, max);
}

/** Returns `value` if it is a whole number from `min` to `max`. `readInteger` also takes text. */
export function checkInteger(name: string, value: unknown, min: number, max: number): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) {
    return value;
  }
  const notText = typeof value === 'string' ? ', not text' : '';
  throw invalid(name, `a whole number from ${min} to ${max}${notText}`, value);
}

const BOOLEANS = new Map([
  ['true', true],
  ['1', true],
  ['false', false],
  ['0', false],
]);

/** Turns a switch that is text into its boolean. */
export function parseBoolean(value: unknown): unknown {
  return (typeof value === 'string' ? BOOLEANS.get(plainText(value)) : undefined) ?? value;
}

/** A switch that is off unless it is given. */
export function readBoolean(name: string, value: unknown = false): boolean {
  return readChoice(name, value, [true, false]);
}

/** The one of `choices` that `value` is, or spells as text. */
export function readChoice<T>(name: string, value: unknown, choices: readonly T[]): T {
  if (typeof value !== 'string') return checkChoice(name, value, choices);
  const [text, asSwitch] = [plainText(value), parseBoolean(value)];
  const isMeant = (choice: T): boolean =>
    typeof choice === 'string' ? choice.toLowerCase() === text : choice === asSwitch;
  return checkChoice(name, choices.find(isMeant) ?? value, choices);
}

/** Returns `value` if it is exactly one of `choices`. An option is read with `readChoice`. */
export function checkChoice<T>(name: string, value: unknown, choices: readonly T[]): T {
  if (choices.includes(value as T)) return value as T;
  throw invalid(name, `one of ${choices.map(describe).join(', ')}`, value);
}

/** The remedy, if there is one, for a name that is no string. */
export function howToConvert(value: unknown): string {
  if (typeof value === 'number' || typeof value === 'bigint') return '; convert it with String()';
  return ArrayBuffer.isView(value) ? '; convert bytes to hex or base64' : '';
}

/** Refuses anything but a function. */
export function checkFunction(name: string, value: unknown): void {
  if (typeof value !== 'function') throw invalid(name, 'a function', value);
}

/** A string is iterable too, but whoever passes one does not mean its characters. */
export function isIterable(value: unknown): value is Iterable<unknown> {
  return (
    typeof value === 'object' &&
    typeof (value as Partial<Iterable<unknown>> | null)?.[Symbol.iterator] === 'function'
  );
}
