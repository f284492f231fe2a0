/** Whether a stack frame shows that what is calling `getter` is no method named `setMany`. */
function isKnownOutsider(getter: () => unknown): boolean {
  // An application may have turned traces off, or given them a form of its own.
  const usual = { stackTraceLimit: 1, prepareStackTrace: undefined };
  const swap = (settings: object): object =>
    Object.fromEntries(
      Object.entries(settings).map(([name, value]) => {
        const before: unknown = Reflect.get(Error, name);
        Reflect.set(Error, name, value);
        return [name, before];
      }),
    );
  const own = swap(usual);
  const trace: { stack?: unknown } = {};
  Error.captureStackTrace?.(trace, getter);
  const frame = /^ +at ([^(\n]*)/m.exec(String(trace.stack))?.[1];
  swap(own);
  return frame !== undefined && !/\bsetMany\b/.test(frame);
}

/**
 * Keyv 5.3.0 to 5.5.2 hand a store's `setMany` their keys without the prefix that every read adds,
 * so the values are never found. For a store that has no `setMany` they call `set`, which works.
 *
 * Nothing that a store is given shows Keyv's version, and `useKeyPrefix: false` looks just like the
 * bug. So a store under Keyv 5 has no `setMany`, which needs no stack trace. Code that calls the
 * store itself still gets the method, if it is a subclass or its frame shows that it is not Keyv.
 */
export function hideSetManyFromKeyv5<Store extends { setMany: unknown }>(
  prototype: Store,
  isUnderKeyv5: (store: Store) => boolean,
): void {
  const { setMany } = prototype;
  const isOverridden = (object: object | null): boolean =>
    object !== null &&
    object !== prototype &&
    (Object.hasOwn(object, 'setMany') || isOverridden(Reflect.getPrototypeOf(object)));
  function get(this: Store): unknown {
    return !isUnderKeyv5(this) || isOverridden(this) || isKnownOutsider(get) ? setMany : undefined;
  }
  function set(this: Store, value: unknown): void {
    Object.defineProperty(this, 'setMany', { value, writable: true, configurable: true });
  }
  Object.defineProperty(prototype, 'setMany', { get, set, configurable: true });
}
