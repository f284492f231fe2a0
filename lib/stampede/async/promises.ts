import { onAbort } from '../../support/aborts';
import { MemcachedError } from '../../support/errors';
import { clearTimeout, setImmediate, setTimeout } from '../../support/timers';
import { startAppTimer } from '../../support/app-timer';

/** Calls `work`, and settles as it does, unless the timer rejects first. */
function race<T>(
  work: () => T | PromiseLike<T>,
  startTimer: (reject: (error: MemcachedError) => void) => () => void,
): Promise<T> {
  return new Promise<T>((resolve, reject) => {
    const cancel = startTimer(reject);
    void new Promise<T>((start) => start(work())).then(resolve, reject).finally(cancel);
  });
}

/** Settles as `work` does, or after `ms` of real time rejects with `TIMEOUT`. */
export function withTimeout<T>(
  ms: number,
  message: string,
  work: () => T | PromiseLike<T>,
): Promise<T> {
  return race(work, (reject) => {
    const timer = setTimeout(() => reject(new MemcachedError('TIMEOUT', message)), ms);
    return () => clearTimeout(timer);
  });
}

/** The same for a loader: it is told through its signal, and a test's fake timers count too. */
export function withAbortingTimeout<T>(
  ms: number,
  message: string,
  work: (signal: AbortSignal) => T | PromiseLike<T>,
): Promise<T> {
  const controller = new AbortController();
  return race(
    () => work(controller.signal),
    (reject) =>
      startAppTimer(() => {
        const error = new MemcachedError('TIMEOUT', message);
        reject(error);
        controller.abort(error);
      }, ms),
  );
}

export const ignore = (): void => undefined;

/** Waits for all of `work`, then rejects if any of it failed. */
export async function finishAll<T>(work: Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}

/** Settles as `work` does, unless `signal` aborts first; then `onLeft` takes the work over. */
export function abortable<T>(
  work: Promise<T>,
  signal: AbortSignal,
  onLeft: (work: Promise<T>) => unknown,
): Promise<T> {
  return new Promise<T>((resolve, reject) => {
    const abort = (reason: unknown): void => {
      unwatch();
      reject(reason);
      onLeft(work);
    };
    const unwatch = onAbort(signal, abort);
    if (signal.aborted) return abort(signal.reason);
    work.then(unwatch, unwatch);
    work.then(resolve, reject);
  });
}

/** How many keys of a batch take a step in one turn of the event loop: a few milliseconds. */
const KEYS_PER_TURN = 100;

/** Starts `step` for each item, which must not reject, and waits for all. Between many, the event loop turns. */
export async function forEachInTurns<T>(
  items: readonly T[],
  step: (item: T, index: number) => Promise<unknown>,
): Promise<void> {
  const steps: Promise<unknown>[] = [];
  for (const item of items) {
    if (steps.length > 0 && steps.length % KEYS_PER_TURN === 0) {
      await new Promise((resolve) => setImmediate(resolve, undefined));
    }
    steps.push(step(item, steps.length));
  }
  await Promise.all(steps);
}
