import { clearTimeout, setImmediate, setTimeout } from './timers';

/**
 * A timer for a limit that the application set, such as `loadTimeoutMs`. It ends in real time, or
 * sooner if a test moves its fake timers that far. Returns the function that cancels it.
 */
export function startAppTimer(callback: () => void, ms: number, { ref = true } = {}): () => void {
  const { setTimeout: setFake, clearTimeout: clearFake } = globalThis;
  let over = false;
  let fake: Partial<NodeJS.Timeout> | undefined;
  const cancel = (): void => {
    over = true;
    clearTimeout(real);
    // node:test may drop some other timer when asked to clear one that it no longer holds.
    if (fake && globalThis.clearTimeout === clearFake) clearFake(fake as NodeJS.Timeout);
    fake = undefined;
  };
  const fire = (): void => {
    if (over) return;
    cancel();
    callback();
  };
  const real = setTimeout(fire, ms);
  if (setFake !== setTimeout) {
    // Fakes fire timers back to back, so let the promises of the earlier ones settle first.
    fake = setFake(() => {
      fake = undefined;
      setImmediate(fire);
    }, ms);
  }
  if (!ref) for (const timer of [real, fake]) timer?.unref?.();
  return cancel;
}
