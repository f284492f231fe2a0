import { MemcachedError } from '../support/errors';

// Messages reach logs, and cached values hold secrets: nothing here may quote a value.

/** The error for a value that a codec cannot store. */
export function cannotEncode(what: string, remedy: string, cause?: unknown): MemcachedError {
  return new MemcachedError('ENCODE_FAILURE', `Cannot store ${what}: ${remedy}`, { cause });
}

/** The error for an item in `format` that is damaged, or holds what JavaScript cannot. */
export function cannotDecode(format: string, reason: string, cause?: unknown): MemcachedError {
  return new MemcachedError('DECODE_FAILURE', `Cannot read the item as ${format}: ${reason}`, {
    cause,
  });
}

/** The built-in type of an object, such as `Object` or `Map`, whichever realm made it. */
export function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice('[object '.length, -1);
}

/** Names the type of a value for a message. */
export function kindOf(value: unknown): string {
  if (value === undefined || value === null) return String(value);
  if (typeof value === 'number' && !Number.isFinite(value)) return String(value);
  return `a value of type ${typeof value === 'object' ? tagOf(value) : typeof value}`;
}

/** The error for a value that has no form in `format`. */
export function unsupported(
  value: unknown,
  format: string,
  instead = 'convert it to plain data',
): MemcachedError {
  const tag = tagOf(value);
  let remedy = `it would be lost; ${instead}`;
  if (value === undefined) remedy = 'it stands for a miss; store null, or delete the key';
  else if (tag === 'Promise') remedy = 'await it first';
  else if (ArrayBuffer.isView(value) || tag === 'ArrayBuffer') {
    remedy =
      'its type would be lost; pass its bytes as a Buffer or Uint8Array, or use structuredCodec';
  }
  return cannotEncode(`${kindOf(value)} as ${format}`, remedy);
}
