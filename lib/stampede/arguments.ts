import { checkSignal } from '../support/aborts';
import { invalid, isIterable } from '../support/arguments';
import { entryKey, tagKeys } from './entries/keys';
import type { KeyRequest } from './read/lookup';
import { checkString } from './settings';

export function keyRequest(key: string, tags: readonly string[]): KeyRequest {
  return { key, name: entryKey(key), tags };
}

/** Each of `given` once, in order. `what` is the name of one. */
export function distinctStrings(what: string, given: unknown): Set<string> {
  if (!isIterable(given)) throw invalid(`${what}s`, 'an array or other iterable of strings', given);
  const all = new Set(given);
  for (const each of all) checkString(what, each);
  return all as Set<string>;
}

/** The first argument of an invalidation, as a list. */
export function oneOrMany(what: string, given: unknown): string[] {
  const isList = isIterable(given) && !ArrayBuffer.isView(given) && !(given instanceof String);
  return isList ? [...distinctStrings(what, given)] : [checkString(what, given)];
}

/** A write's signal may have aborted already: the data has changed all the same. */
export function writeSignal(given: unknown): AbortSignal | undefined {
  const signal = given as AbortSignal | undefined;
  return signal?.aborted === true && 'addEventListener' in signal ? signal : checkSignal(signal);
}

/** A `tags` option, fixed or computed, as a function to the tags' names. */
export function tagResolver<Args extends unknown[]>(
  tags: readonly string[] | ((...args: Args) => readonly string[]) | undefined,
): (...args: Args) => readonly string[] {
  if (typeof tags === 'function') return (...args) => tagKeys(tags(...args));
  const names = tagKeys(tags);
  return () => names;
}
