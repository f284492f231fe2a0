import { inspect } from 'node:util';
import { MemcachedError } from './errors';

/** The longest delay that Node's timers and libmemcached's waits can hold. */
export const MAX_DURATION_MS = 2 ** 31 - 1;

/** A short form of a bad argument for a message. Objects are only named: they may hold secrets. */
export function describe(value: unknown): string {
  if (Array.isArray(value)) return 'an array';
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'object' && value !== null) return 'an object';
  return inspect(value, { maxStringLength: 60 });
}

/** The error for an argument or option that is not what it must be. */
export function invalid(name: string, expected: string, value: unknown): MemcachedError {
  const message = `${name} must be ${expected}, but is ${describe(value)}`;
  return new MemcachedError('INVALID_ARGUMENTS', message);
}

/** Refuses anything but an object whose every key is in `known`. */
export function checkOptions(name: string, options: unknown, known: readonly string[]): void {
  // A Date, a Map or a signal has no keys of its own, and would pass for no options at all.
  if (Object.prototype.toString.call(options) !== '[object Object]') {
    throw invalid(name, `an object with any of: ${known.join(', ')}`, options);
  }
  for (const key in options as object) {
    if (!known.includes(key)) {
      const message = `Unknown option ${describe(key)} in ${name}; known: ${known.join(', ')}`;
      throw new MemcachedError('INVALID_ARGUMENTS', message);
    }
  }
}

/** Returns `value` if it is a whole number from `min` to `max`. */
export function checkInteger(name: string, value: unknown, min: number, max: number): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) {
    return value;
  }
  throw invalid(name, `a whole number from ${min} to ${max}`, value);
}

/** Returns `value` if it is one of `choices`. */
export function checkChoice<T>(name: string, value: unknown, choices: readonly T[]): T {
  if (choices.includes(value as T)) return value as T;
  throw invalid(name, `one of ${choices.map(describe).join(', ')}`, value);
}

/** Refuses anything but a function. */
export function checkFunction(name: string, value: unknown): void {
  if (typeof value !== 'function') throw invalid(name, 'a function', value);
}
