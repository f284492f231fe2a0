import { isAnyArrayBuffer, isMap, isSet } from 'node:util/types';

const SLOT_BYTES = 8;
const HEADER_BYTES = 24;
const OBJECT_BYTES = 56;
const VIEW_BYTES = 120;

/** Objects with few fields share their names. One with more is likely a dictionary. */
const SHARED_NAMES = 16;

function partsOf(object: object): Iterable<unknown> {
  if (Array.isArray(object) || isSet(object)) return object as Iterable<unknown>;
  if (isMap(object)) return [...object.keys(), ...object.values()];
  const values = Object.values(object) as unknown[];
  return values.length > SHARED_NAMES ? [...values, ...Object.keys(object)] : values;
}

/**
 * About how much memory a decoded value takes, which can be many times its payload's size. It stops
 * counting beyond `limit`.
 */
export function sizeOf(value: unknown, limit: number): number {
  let seen: Set<object> | undefined;
  const pending = [value];
  let bytes = 0;
  while (pending.length > 0 && bytes <= limit) {
    const part = pending.pop();
    bytes += SLOT_BYTES;
    if (typeof part === 'string') bytes += HEADER_BYTES + Buffer.byteLength(part);
    else if (typeof part === 'bigint') bytes += HEADER_BYTES;
    else if (typeof part === 'number') bytes += (part | 0) === part ? 0 : HEADER_BYTES;
    else if (typeof part !== 'object' || part === null || seen?.has(part)) continue;
    else {
      (seen ??= new Set()).add(part);
      // A view keeps all of its buffer alive.
      if (ArrayBuffer.isView(part)) pending.push(part.buffer);
      else if (isAnyArrayBuffer(part)) bytes += VIEW_BYTES + part.byteLength;
      else for (const each of partsOf(part)) pending.push(each);
      bytes += OBJECT_BYTES;
    }
  }
  return bytes;
}
