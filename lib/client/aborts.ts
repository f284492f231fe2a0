import { addAbortListener } from 'node:events';
import { checkOptions, invalid } from '../arguments';
import type { CallOptions } from './types';

const SIGNAL_ONLY = ['signal'];

/** Checks a call's options, and returns its signal. Throws the reason of one that has aborted. */
export function signalOf(
  options: CallOptions | undefined,
  known: readonly string[] = SIGNAL_ONLY,
): AbortSignal | undefined {
  if (options === undefined) return undefined;
  checkOptions("the call's options", options, known);
  const { signal } = options;
  if (signal === undefined) return undefined;
  // Not instanceof: the signal may come from another realm.
  if (typeof signal?.aborted !== 'boolean' || typeof signal.addEventListener !== 'function') {
    throw invalid('signal', 'an AbortSignal', signal);
  }
  if (signal.aborted) throw signal.reason;
  return signal;
}

interface Watch {
  callbacks: Set<(reason: unknown) => void>;
  listener: Disposable;
}

/** One listener for each signal: a signal warns past ten, and takes linear time to add one. */
const watches = new WeakMap<AbortSignal, Watch>();

/** Calls `callback` when `signal` aborts, unless the returned function is called first. */
export function onAbort(signal: AbortSignal, callback: (reason: unknown) => void): () => void {
  let watch = watches.get(signal);
  if (watch === undefined) {
    const callbacks: Watch['callbacks'] = new Set();
    const listener = addAbortListener(signal, () => {
      for (const each of callbacks) each(signal.reason);
    });
    watches.set(signal, (watch = { callbacks, listener }));
  }
  const { callbacks, listener } = watch;
  callbacks.add(callback);
  return () => {
    if (!callbacks.delete(callback) || callbacks.size > 0) return;
    watches.delete(signal);
    listener[Symbol.dispose]();
  };
}
