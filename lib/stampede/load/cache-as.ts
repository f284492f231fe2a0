import { checkOptions, parseDecimal } from '../../support/arguments';
import { MemcachedError } from '../../support/errors';
import { tagKeys } from '../entries/keys';
import { readOption } from '../settings';
import type { CacheAsOptions } from '../types';

const OPTIONS = ['ttl', 'staleTtl', 'staleIfErrorTtl', 'tags'];

/** Under a plain name, TypeScript would take any value with such a field for a `CacheAs`. */
export const VALUE = Symbol('value');

/** A loader's value, with how it is to be cached. `cacheAs` makes it. */
export class CacheAs<T> {
  readonly [VALUE]: T;

  constructor(
    value: T,
    readonly options: Readonly<CacheAsOptions>,
  ) {
    this[VALUE] = value;
  }

  /** Throws, so that one which is inside a value, or given to another call, is not stored as data. */
  toJSON(): never {
    throw misplaced();
  }
}

/** `T`, with the value in place of each `CacheAs`. */
export type Unwrapped<T> = T extends CacheAs<infer Value> ? Value : T;

/** `never`, unless `Fn` can give a `CacheAs`. */
export type GivesCacheAs<Fn> = Fn extends (...args: never[]) => infer Result
  ? [Extract<Awaited<Result>, CacheAs<unknown>>] extends [never]
    ? never
    : unknown
  : never;

export function misplaced(): MemcachedError {
  const message = "cacheAs must be the whole result of a StampedeCache's loader, or a batch's row";
  return new MemcachedError('INVALID_ARGUMENTS', message);
}

/** A lifetime that is worked out from a deadline may have passed already. */
function readLifetime(name: 'ttl' | 'staleTtl' | 'staleIfErrorTtl', given: unknown): number {
  const seconds = parseDecimal(name, given);
  if (typeof seconds === 'number' && seconds < 0.001) return 0;
  return readOption(name, seconds);
}

/**
 * For a loader to return: callers get `value`, which is cached as `options` say. Throws for bad
 * options, which fails the load.
 *
 * @example
 * cache.getOrLoad('token', async () => {
 *   const token = await fetchToken();
 *   return cacheAs(token, { ttl: token.expiresIn - 30 });
 * });
 */
export function cacheAs<T>(value: T, options: CacheAsOptions = {}): CacheAs<T> {
  checkOptions('the options of cacheAs', options, OPTIONS);
  if (value instanceof CacheAs) throw misplaced();
  if (typeof (value as Partial<PromiseLike<T>> | undefined)?.then === 'function') {
    throw new MemcachedError('INVALID_ARGUMENTS', 'The value of cacheAs is a promise; await it');
  }
  const checked: CacheAsOptions = {};
  for (const name of ['ttl', 'staleTtl', 'staleIfErrorTtl'] as const) {
    if (options[name] !== undefined) checked[name] = readLifetime(name, options[name]);
  }
  tagKeys(options.tags);
  if (options.tags) checked.tags = [...options.tags];
  return new CacheAs(value, checked);
}
