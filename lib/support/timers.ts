// Time that a test's fake timers cannot stop. They replace the globals and the functions of
// node:timers, and a callback that they hold back or drop would leave calls waiting for good.
import timers from 'node:timers';
import { scheduler } from 'node:timers/promises';
import { runInNewContext } from 'node:vm';

/** Fakes leave the scheduler's class alone, though node:test shadows `wait` on the object itself. */
const schedulerClass = Object.getPrototypeOf(scheduler) as {
  wait(ms: number, options: { signal: AbortSignal; ref: boolean }): Promise<void>;
  yield(): Promise<void>;
};

/** Milliseconds on a clock that only goes forward. Fakes replace `performance` and `hrtime`. */
export function monotonicMs(): number {
  return process.uptime() * 1000;
}

/** A slower stand-in for Node's timer, for when fakes were on before this module was loaded. */
class SchedulerTimer {
  #controller: AbortController | undefined;
  #dueAt = 0;
  #ref = true;

  constructor(
    private readonly callback: () => void,
    private readonly ms: number,
  ) {
    this.refresh();
  }

  refresh(): this {
    this.#dueAt = monotonicMs() + this.ms;
    return this.#start();
  }

  ref(): this {
    this.#ref = true;
    return this.#controller ? this.#start() : this;
  }

  unref(): this {
    this.#ref = false;
    return this.#controller ? this.#start() : this;
  }

  close(): void {
    this.#controller?.abort();
    this.#controller = undefined;
  }

  #start(): this {
    this.close();
    const { signal } = (this.#controller = new AbortController());
    const ms = Math.max(1, Math.min(this.ms, Math.ceil(this.#dueAt - monotonicMs())));
    const fire = (): void => {
      if (signal.aborted) return;
      this.#controller = undefined;
      this.callback();
    };
    schedulerClass.wait.call(scheduler, ms, { signal, ref: this.#ref }).then(fire, () => undefined);
    return this;
  }
}

type Callback = (...args: unknown[]) => void;

const standIns = {
  setImmediate: (callback: Callback, ...args: unknown[]) =>
    void schedulerClass.yield.call(scheduler).then(() => callback(...args)),
  setTimeout: (callback: Callback, ms = 1, ...args: unknown[]) =>
    new SchedulerTimer(() => callback(...args), ms),
  clearTimeout: (timer?: SchedulerTimer) => timer?.close(),
};

/** Whether `set` reaches the event loop, and `clear` takes that back. */
function areReal<T>(set: (callback: () => void) => T, clear: (timer: T) => void): boolean {
  const active = (): number => process.getActiveResourcesInfo().length;
  const before = active();
  const timer = set(() => undefined);
  const reached = active() > before;
  clear(timer);
  return reached && active() === before;
}

interface Timers extends Pick<typeof timers, 'setTimeout' | 'clearTimeout'> {
  setImmediate: <Args extends unknown[]>(callback: (...args: Args) => void, ...args: Args) => void;
}

/** Bun has no such class and lists no active resources, so its timers are taken as they are. */
const needsStandIns =
  'yield' in schedulerClass &&
  !(
    areReal(timers.setTimeout, timers.clearTimeout) &&
    areReal(timers.setImmediate, timers.clearImmediate)
  );

/** The real timers, taken once. */
export const { setImmediate, setTimeout, clearTimeout }: Timers = needsStandIns
  ? (standIns as unknown as Timers)
  : timers;

/** Resolves after `ms` of real time. */
export function delay(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** As the global one: what `callback` throws is an uncaught exception, not a rejection. */
export function queueMicrotask(callback: () => void): void {
  Promise.resolve()
    .then(callback)
    .catch((error: unknown) =>
      setImmediate(() => {
        throw error;
      }),
    );
}

let untouchedNow: (() => number) | undefined;

/**
 * The time that a server's clock shows too, whatever `Date` has been set to. The first call makes
 * a context to take it from, so keep it for the rare absolute time that is sent to a server.
 */
export function realDateNow(): number {
  return (untouchedNow ??= runInNewContext('Date.now') as () => number)();
}

/** Lets the event loop turn first, or a caller that retries at once would starve it. */
export function rejectLater(reason: unknown): Promise<never> {
  return new Promise((_, reject) => setImmediate(reject, reason));
}
