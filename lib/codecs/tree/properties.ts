const LAST_ARRAY_INDEX = 2 ** 32 - 2;

/** V8 gives `{ 1000: x }` a dense store of 12 KB, unless the object has once held a far larger index. */
export function keepSparse(object: Record<string, unknown>): void {
  object[LAST_ARRAY_INDEX] = undefined;
  delete object[LAST_ARRAY_INDEX];
}

/** Makes an own property. Assigning to an inherited name, `__proto__` above all, would not always. */
export function setProperty(object: Record<string, unknown>, key: string, value: unknown): void {
  if (key in object) {
    const data = { value, enumerable: true, writable: true, configurable: true };
    Object.defineProperty(object, key, data);
  } else object[key] = value;
}
