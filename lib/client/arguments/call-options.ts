import { checkSignal } from '../../support/aborts';
import { checkOptions } from '../../support/arguments';
import type { CallOptions } from '../types';

/** An option of `set` for the layers above: fail on a lost connection, rather than send it again. */
export const sendOnce = Symbol.for('memcached-native.sendOnce');

const SIGNAL_ONLY = ['signal'];

/** Checks a call's options, and returns its signal. Throws the reason of one that has aborted. */
export function signalOf(
  options: CallOptions | undefined,
  known: readonly string[] = SIGNAL_ONLY,
): AbortSignal | undefined {
  if (options === undefined) return undefined;
  checkOptions("the call's options", options, known);
  return checkSignal(options.signal);
}
