import { tagOf } from '../../codecs/failures';

/** Of this realm or another, as under jest. */
function isPlain(object: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(object);
  return Array.isArray(object) || prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Names `value` if JSON changes it, whatever it holds. */
function changeOf(value: unknown): string | undefined {
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) return undefined;
  if (typeof value === 'number') return Number.isFinite(value) ? undefined : String(value);
  if (typeof value !== 'object') return value === undefined ? 'undefined' : `a ${typeof value}`;
  if (!isPlain(value)) {
    const type = Buffer.isBuffer(value) ? 'Buffer' : tagOf(value);
    return type === 'Object' ? 'an instance of a class' : `an object of type ${type}`;
  }
  return typeof (value as { toJSON?: unknown }).toJSON === 'function' ? 'a toJSON' : undefined;
}

/**
 * Names a part of `value` that comes back from `jsonCodec` as something else, if it has one.
 * `value` has been written as JSON, so it has no cycle.
 */
export function findJsonChange(value: unknown): string | undefined {
  // Alone, one too large for a number is read back as a bigint.
  if (typeof value === 'bigint' && !Number.isSafeInteger(Number(value))) return undefined;
  const pending = [value];
  while (pending.length > 0) {
    const part = pending.pop();
    const change = changeOf(part);
    if (change !== undefined) return change;
    if (typeof part !== 'object' || part === null) continue;
    for (const child of Array.isArray(part) ? part : Object.values(part)) pending.push(child);
  }
  return undefined;
}
