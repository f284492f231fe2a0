import { MemcachedError, messageOf, type ErrorCode } from './errors';

/** The cause and its remedy, as part of a sentence. */
export const NO_DESCRIPTORS =
  'this process has no file descriptors left; raise its limit (ulimit -n)';

/** Whether an error says so, in Node's words or the system's. */
export function lacksDescriptors(error: unknown): boolean {
  return /E[MN]FILE|too many open files|no file descriptors/i.test(messageOf(error));
}

/** Runs a `require` that was put off until first use. By then, opening a file can fail. */
export function loadLate<T>(code: ErrorCode, what: string, load: () => T): T {
  try {
    return load();
  } catch (cause) {
    const reason = lacksDescriptors(cause) ? NO_DESCRIPTORS : messageOf(cause);
    throw new MemcachedError(code, `${what} could not be loaded: ${reason}`, { cause });
  }
}
