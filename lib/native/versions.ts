/** The oldest libmemcached that the client works on. */
export const OLDEST = '1.0.18';

/**
 * The oldest for `Handle`, which leaves its sockets to the library. Before it, a timeout leaves the
 * socket open, and a late reply answers the next command.
 */
export const OLDEST_FOR_HANDLE = '1.1.4';

/** Whether one version of libmemcached is older than another. */
export function isBefore(version: string, other: string): boolean {
  const parts = (text: string): number[] => text.split('.').map((part) => parseInt(part));
  const found = parts(version);
  const order = parts(other).map((part, index) => (found[index] ?? 0) - part);
  return (order.find((difference) => difference !== 0) ?? 0) < 0;
}
