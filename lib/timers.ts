import timers from 'node:timers';

/**
 * The real timers, taken once. A test's fake timers replace both the globals and this module's
 * functions, and a callback that they drop would leave every later call waiting.
 */
export const { setImmediate, setTimeout, clearTimeout } = timers;
