import { onAbort } from '../../aborts';
import { MemcachedError } from '../../errors';

/** Settles as `work` does, or after `ms` rejects with `TIMEOUT` and aborts `controller`. */
export function withTimeout<T>(
  ms: number,
  message: string,
  work: () => T | PromiseLike<T>,
  controller?: AbortController,
): Promise<T> {
  return new Promise<T>((resolve, reject) => {
    const timer = setTimeout(() => {
      const error = new MemcachedError('TIMEOUT', message);
      reject(error);
      controller?.abort(error);
    }, ms);
    void new Promise<T>((start) => start(work()))
      .then(resolve, reject)
      .finally(() => clearTimeout(timer));
  });
}

export const ignore = (): void => undefined;

/** Waits for all of `work`, then rejects if any of it failed. */
export async function finishAll<T>(work: Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}

/** Settles as `work` does, unless `signal` aborts first; then a failure goes to `unseen`. */
export function abortable<T>(
  work: Promise<T>,
  signal: AbortSignal,
  unseen: (error: unknown) => void,
): Promise<T> {
  return new Promise<T>((resolve, reject) => {
    const abort = (reason: unknown): void => {
      unwatch();
      reject(reason);
      work.catch(unseen);
    };
    const unwatch = onAbort(signal, abort);
    work.then(unwatch, unwatch);
    work.then(resolve, reject);
  });
}
