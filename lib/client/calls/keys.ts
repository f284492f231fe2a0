import { describe, invalid } from '../../arguments';
import { MemcachedError } from '../../errors';

const MAX_KEY_BYTES = 250;
const MAX_NAMESPACE_BYTES = 127;
const MAX_GROUP_KEY_BYTES = 65_535;
// With the `u` flag, Cs matches only a surrogate that is not half of a pair.
const FORBIDDEN = /[ \p{Cc}\p{Cs}]/u;
const FORBIDDEN_IN_WORDS = 'a space, a control character or a lone surrogate';

function badKey(key: unknown, fault: string): MemcachedError {
  const details = typeof key === 'string' ? { key } : {};
  return new MemcachedError('BAD_KEY_PROVIDED', `The key ${describe(key)} ${fault}`, details);
}

function measureAnyKey(key: unknown, namespaceBytes: number): number {
  if (typeof key !== 'string') throw badKey(key, 'must be a string');
  if (key === '') throw badKey(key, 'is empty');
  const bytes = Buffer.byteLength(key);
  if (namespaceBytes + bytes > MAX_KEY_BYTES) {
    const size = `${namespaceBytes + bytes} bytes${namespaceBytes ? ' with its namespace' : ''}`;
    throw badKey(key, `has ${size}, and the limit is ${MAX_KEY_BYTES}; shorten or hash it`);
  }
  if (FORBIDDEN.test(key)) throw badKey(key, `has ${FORBIDDEN_IN_WORDS}; encode or hash it`);
  return bytes;
}

/** Refuses a bad key, and returns the size of a good one in bytes, without its namespace. */
export function measureKey(key: unknown, namespaceBytes: number): number {
  if (typeof key === 'string' && key.length + namespaceBytes <= MAX_KEY_BYTES) {
    let i = 0;
    // Printable ASCII is 33 to 126.
    while (i < key.length && (key.charCodeAt(i) - 33) >>> 0 < 94) i++;
    if (i === key.length && i > 0) return i;
  }
  return measureAnyKey(key, namespaceBytes);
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
export function checkGroupKey(groupKey: unknown): string {
  if (typeof groupKey === 'string' && groupKey !== '' && groupKey.isWellFormed()) {
    if (Buffer.byteLength(groupKey) <= MAX_GROUP_KEY_BYTES) return groupKey;
  }
  const expected = `a string of 1 to ${MAX_GROUP_KEY_BYTES} bytes without a lone surrogate`;
  const message = `A group key must be ${expected}, but is ${describe(groupKey)}`;
  throw new MemcachedError('BAD_KEY_PROVIDED', message);
}
