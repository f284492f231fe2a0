import { checkFunction } from '../support/arguments';
import { rejectLater } from '../support/timers';
import { tagResolver } from './arguments';
import type { SingleLoader } from './load/jobs';
import { checkString } from './settings';
import type { WrapOptions, Wrapped } from './types';

export type AnyFunction = (...args: never[]) => unknown;

type Load = (key: string, tags: readonly string[], loader: SingleLoader) => Promise<unknown>;

/** A cache's calls, under the settings of one wrapped function. They may throw. */
interface Calls {
  get: Load;
  refresh: Load;
  invalidate: (key: string) => Promise<void>;
}

/** A function that passes on its `this`, and rejects where `call` throws. */
function asMethod<T>(
  call: (self: unknown, args: never[]) => Promise<T>,
): (this: unknown, ...args: never[]) => Promise<T> {
  return function (...args) {
    try {
      return call(this, args);
    } catch (error) {
      return rejectLater(error);
    }
  };
}

export function wrap(
  fn: AnyFunction,
  { key, tags }: WrapOptions<never[]>,
  { get, refresh, invalidate }: Calls,
): Wrapped<AnyFunction, unknown> {
  checkFunction('key', key);
  const tagsOf = tagResolver(tags);
  const through = (load: Load, self: unknown, args: never[]): Promise<unknown> =>
    load(key(...args), tagsOf(...args), () => fn.apply(self, args));
  const wrapped: Wrapped<AnyFunction, unknown> = Object.assign(
    asMethod((self, args) => through(get, self, args)),
    {
      refresh: asMethod((self, args) =>
        through(refresh, self === wrapped ? undefined : self, args),
      ),
      invalidate: asMethod((_, args) => invalidate(checkString('key', key(...args)))),
    },
  );
  return wrapped;
}
