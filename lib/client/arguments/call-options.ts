import { checkSignal } from '../../support/aborts';
import { checkOptions, MAX_DURATION_MS, readNumber } from '../../support/arguments';
import type { CallOptions } from '../types';

/** An option of `set` for the layers above: fail on a lost connection, rather than send it again. */
export const sendOnce = Symbol.for('memcached-native.sendOnce');

/** The options that every call takes. */
export const CALL_OPTIONS = ['signal', 'deadlineMs'];

export function readDeadline(given: unknown): number {
  return readNumber('deadlineMs', given, 0, MAX_DURATION_MS);
}

/** Checks a call's options, and returns its signal. Throws the reason of one that has aborted. */
export function signalOf(
  options: CallOptions | undefined,
  known: readonly string[] = CALL_OPTIONS,
): AbortSignal | undefined {
  if (options === undefined) return undefined;
  checkOptions("the call's options", options, known);
  return checkSignal(options.signal);
}
