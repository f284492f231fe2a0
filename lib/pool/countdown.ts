/**
 * Calls `expire` once this thread has run for `ms`. Clear the result as any timer; it holds no
 * process. The relay's thread gets this function as text, so it may use only `set` and globals.
 *
 * A plain timer also counts the time in which the process was suspended, as on Lambda, or its event
 * loop blocked. No clock leaves that out, so the time passes in steps, and one that ends far too
 * late counts for next to nothing. It does count, so that a loop that is always late cannot hang.
 */
export function countdown(
  set: (callback: () => void, ms: number) => NodeJS.Timeout,
  ms: number,
  expire: () => void,
): NodeJS.Timeout {
  const stepMs = Math.ceil(ms / 10);
  let leftMs = ms;
  let stepBegan = process.uptime();
  const timer = set(() => {
    const now = process.uptime();
    leftMs -= (now - stepBegan) * 1000 > 2 * stepMs ? stepMs / 10 : stepMs;
    stepBegan = now;
    if (leftMs > 0) timer.refresh();
    else expire();
  }, stepMs);
  return timer.unref();
}
