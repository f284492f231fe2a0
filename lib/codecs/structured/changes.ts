import { isDate, isMap, isSet } from 'node:util/types';
import { isBinary } from './binary';
import type { Registry } from './registry';

function partsOf(object: object): Iterable<unknown> {
  if (isMap(object)) return [...object].flat();
  return isSet(object) ? object : Object.values(object);
}

/** Names a part of `value` that comes back without its class. `value` has been written, so it has no cycle. */
export function findLostClass(value: unknown, registry: Registry): string | undefined {
  const pending = [value];
  while (pending.length > 0) {
    const part = pending.pop();
    if (typeof part !== 'object' || part === null) continue;
    if (registry.typeOf(part) || isDate(part) || isBinary(part)) continue;
    if (!isMap(part) && !isSet(part)) {
      // Plain in any realm, as under jest.
      const prototype: unknown = Object.getPrototypeOf(part);
      const isPlain = Array.isArray(part) || !prototype || !Object.getPrototypeOf(prototype);
      if (!isPlain) return 'an instance of a class';
      if (typeof (part as { toJSON?: unknown }).toJSON === 'function') return 'a toJSON';
    }
    for (const child of partsOf(part)) pending.push(child);
  }
  return undefined;
}
