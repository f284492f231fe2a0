import { describe, howToConvert, invalid, isIterable } from '../../support/arguments';
import { MemcachedError } from '../../support/errors';

const MAX_KEY_BYTES = 250;
const MAX_NAMESPACE_BYTES = 127;
const MAX_GROUP_KEY_BYTES = 65_535;
/** What no key may hold. With the `u` flag, Cs matches only a surrogate that is not in a pair. */
export const FORBIDDEN = /[ \p{Cc}\p{Cs}]/u;
const FORBIDDEN_IN_WORDS = 'a space, a control character or a lone surrogate';
const OR_HASH = 'or set the option hashKeys';

function notAString(key: unknown): MemcachedError {
  const many = isIterable(key) ? '; for several keys, use getMany, setMany or deleteMany' : '';
  const message = `A key must be a string, but is ${describe(key)}${howToConvert(key) || many}`;
  return new MemcachedError('BAD_KEY_PROVIDED', message);
}

function badKey(key: string, fault: string): MemcachedError {
  return new MemcachedError('BAD_KEY_PROVIDED', `The key ${describe(key)} ${fault}`, { key });
}

function measureAnyKey(key: unknown, namespaceBytes: number): number {
  if (typeof key !== 'string') throw notAString(key);
  if (key === '') throw badKey(key, 'is empty');
  const bytes = Buffer.byteLength(key);
  if (namespaceBytes + bytes > MAX_KEY_BYTES) {
    const size = `${namespaceBytes + bytes} bytes${namespaceBytes ? ' with its namespace' : ''}`;
    throw badKey(key, `has ${size}, and the limit is ${MAX_KEY_BYTES}; shorten it, ${OR_HASH}`);
  }
  if (FORBIDDEN.test(key)) throw badKey(key, `has ${FORBIDDEN_IN_WORDS}; encode it, ${OR_HASH}`);
  return bytes;
}

/** The usual key, which needs no further look. */
function isShortAscii(key: string, namespaceBytes: number): boolean {
  if (key.length + namespaceBytes > MAX_KEY_BYTES) return false;
  let i = 0;
  // Printable ASCII is 33 to 126.
  while (i < key.length && (key.charCodeAt(i) - 33) >>> 0 < 94) i++;
  return i === key.length && i > 0;
}

/** Refuses a bad key, and returns the size of a good one in bytes, without its namespace. */
export function measureKey(key: unknown, namespaceBytes: number): number {
  if (typeof key === 'string' && isShortAscii(key, namespaceBytes)) return key.length;
  return measureAnyKey(key, namespaceBytes);
}

/** Whether `measureKey` takes this key, which is not empty. */
export function isValidKey(key: string, namespaceBytes: number): boolean {
  if (isShortAscii(key, namespaceBytes)) return true;
  return namespaceBytes + Buffer.byteLength(key) <= MAX_KEY_BYTES && !FORBIDDEN.test(key);
}

/** Refuses a bad prefix, and returns it appended to `namespace`. */
export function extendNamespace(namespace: string, prefix: unknown): string {
  if (typeof prefix !== 'string' || FORBIDDEN.test(prefix)) {
    throw invalid('A namespace', `a string without ${FORBIDDEN_IN_WORDS}`, prefix);
  }
  const whole = namespace + prefix;
  if (Buffer.byteLength(whole) > MAX_NAMESPACE_BYTES) {
    throw invalid('A whole namespace', `at most ${MAX_NAMESPACE_BYTES} bytes long`, whole);
  }
  return whole;
}

/** A group key is only hashed and never sent, so it may hold spaces and be long. */
export function isValidGroupKey(groupKey: string): boolean {
  return groupKey.isWellFormed() && Buffer.byteLength(groupKey) <= MAX_GROUP_KEY_BYTES;
}

/** Refuses a bad group key. With `hashKeys`, any string but the empty one is good. */
export function checkGroupKey(groupKey: unknown, hashKeys: boolean): string {
  if (typeof groupKey === 'string' && groupKey !== '') {
    if (hashKeys || isValidGroupKey(groupKey)) return groupKey;
  }
  const expected = `a string of 1 to ${MAX_GROUP_KEY_BYTES} bytes without a lone surrogate`;
  const message = `A group key must be ${expected}, but is ${describe(groupKey)}`;
  throw new MemcachedError('BAD_KEY_PROVIDED', message + howToConvert(groupKey));
}
