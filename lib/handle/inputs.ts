import { isUint32Array, isUint8Array } from 'node:util/types';
import { checkChoice, checkInteger, invalid, isIterable } from '../support/arguments';
import { MemcachedError } from '../support/errors';
import { returnCodes, type ReturnCode } from '../support/return-codes';
import { behaviors, namedValues, type Behavior } from './names';
import type { HandleData } from './types';

const MAX_UINT32 = 2 ** 32 - 1;
const MAX_UINT64 = 2n ** 64n - 1n;
/** Far above the 65,536 that clusters use, and small enough to copy at each change of servers. */
const MAX_BUCKETS = 2 ** 24;
const LONE_SURROGATE = /\p{Surrogate}/u;

export function checkData(name: string, data: unknown): HandleData {
  if (typeof data === 'string' || isUint8Array(data)) return data;
  throw invalid(name, 'a string or a Uint8Array', data);
}

/** Checks the type alone. A key of the wrong length or bytes gets a return code, as in C. */
export function checkKey(key: unknown, name = 'key'): HandleData {
  // UTF-8 has no form for a lone surrogate, so two such keys could become the same one.
  if (typeof key === 'string' && LONE_SURROGATE.test(key)) {
    throw invalid(name, 'text without a lone surrogate', key);
  }
  return checkData(name, key);
}

export function checkGroup(groupKey: unknown): HandleData {
  return checkKey(groupKey, 'groupKey');
}

/** Returns a plain copy, so that reading it runs none of the caller's code. */
export function checkKeys(keys: unknown): HandleData[] {
  if (!isIterable(keys) || isUint8Array(keys)) {
    throw invalid('keys', 'an array or another iterable of keys', keys);
  }
  return Array.from(keys, (key) => checkKey(key, 'Each key'));
}

/** For what C takes without a length. */
export function checkCString(name: string, text: unknown): string {
  if (typeof text === 'string' && !text.includes('\0')) return text;
  throw invalid(name, 'a string without a NUL character', text);
}

export function checkUint32(name: string, value: unknown): number {
  return checkInteger(name, value, 0, MAX_UINT32);
}

export function checkUint64(name: string, value: unknown, max = MAX_UINT64): bigint {
  const whole = Number.isSafeInteger(value) ? BigInt(value as number) : value;
  if (typeof whole === 'bigint' && whole >= 0n && whole <= max) return whole;
  throw invalid(name, `a bigint or a safe integer from 0 to ${max}`, value);
}

export function checkExpiration(expiration: unknown): number {
  if (Number.isSafeInteger(expiration)) return expiration as number;
  throw invalid('expiration', 'a whole number of seconds', expiration);
}

export function checkReturnCode(name: string, code: unknown): ReturnCode {
  if (typeof code === 'string' && Object.hasOwn(returnCodes, code)) return code as ReturnCode;
  throw invalid(name, "the name of a return code, such as 'SUCCESS'", code);
}

/** In C the offset of the two plain counters has 32 bits, and that of the other six 64. */
export function checkShortOffset(offset: unknown): bigint {
  return checkUint64('offset', offset, BigInt(MAX_UINT32));
}

export function checkPort(port: unknown): number {
  return checkInteger('port', port, 0, 65535);
}

export function checkBuckets(name: string, map: unknown): Uint32Array {
  if (!Array.isArray(map) && !isUint32Array(map)) throw invalid(name, 'an array of numbers', map);
  checkInteger(`The length of ${name}`, map.length, 0, MAX_BUCKETS);
  return Uint32Array.from(map, (position) => checkUint32(`Each entry of ${name}`, position));
}

export function checkBehavior(behavior: unknown): number {
  return behaviors.indexOf(checkChoice('behavior', behavior, behaviors));
}

/** Returns the number that C takes for this value of `behavior`. */
export function checkSetting(behavior: Behavior, value: unknown): number {
  const name = `The value of ${behavior}`;
  const names = namedValues[behavior];
  if (names === undefined) {
    return typeof value === 'boolean'
      ? Number(value)
      : checkInteger(name, value, -(2 ** 31), MAX_UINT32);
  }
  if (typeof value === 'number') return checkInteger(name, value, 0, names.length - 1);
  return names.indexOf(checkChoice(name, value, names));
}

/** The usual message would quote the password. */
export function checkPassword(password: unknown): void {
  if (typeof password === 'string' && !password.includes('\0')) return;
  const message = 'password must be a string without a NUL character';
  throw new MemcachedError('INVALID_ARGUMENTS', message);
}
