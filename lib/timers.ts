import timers from 'node:timers';

/**
 * The real timers, taken once. A test's fake timers replace both the globals and this module's
 * functions, and a callback that they drop would leave every later call waiting.
 */
export const { setImmediate, setTimeout, clearTimeout } = timers;

/** Lets the event loop turn first, or a caller that retries at once would starve it. */
export function rejectLater(reason: unknown): Promise<never> {
  return new Promise((_, reject) => setImmediate(reject, reason));
}
