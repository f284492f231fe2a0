/** A stack frame of Keyv's own `setMany`, by its class or, under a subclass, by its file. */
const KEYV_SET_MANY = /Keyv\.setMany |\.setMany .*keyv[^/\\]*[/\\]dist[/\\]/;

/**
 * Keyv 5.3.0 to 5.5.2 hand a store's `setMany` their keys without the prefix that every read adds,
 * so the values are never found. For a store that has no `setMany` they call `set`, which works.
 *
 * Nothing that a store is given shows Keyv's version, and `useKeyPrefix: false` looks just like the
 * bug. So the method is hidden from Keyv 5, by its stack frame, and stays there for everyone else.
 */
export function hideSetManyFromKeyv5<Store extends { setMany: unknown }>(
  prototype: Store,
  isUnderKeyv6: (store: Store) => boolean,
): void {
  const { setMany } = prototype;
  function get(this: Store): unknown {
    if (isUnderKeyv6(this)) return setMany;
    const trace: { stack?: unknown } = {};
    Error.captureStackTrace(trace, get);
    const reader = String(trace.stack).split('\n', 2)[1] ?? '';
    return KEYV_SET_MANY.test(reader) ? undefined : setMany;
  }
  function set(this: Store, value: unknown): void {
    Object.defineProperty(this, 'setMany', { value, writable: true, configurable: true });
  }
  Object.defineProperty(prototype, 'setMany', { get, set, configurable: true });
}
