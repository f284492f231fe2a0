import { addAbortListener } from 'node:events';
import { invalid } from './arguments';

/** Refuses anything but a signal or nothing. Throws the reason of one that has aborted. */
export function checkSignal(signal: AbortSignal | undefined): AbortSignal | undefined {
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
