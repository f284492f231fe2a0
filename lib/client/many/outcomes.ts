import type { MemcachedError } from '../../support/errors';
import { setImmediate } from '../../support/timers';
import { someErrors } from '../../pool/failures';
import type { Scope } from '../scope';

/** A reader's result for a miss, which a codec could not give. */
export const MISS = Symbol('miss');

/** How many results go into a Map in one turn of the event loop: a millisecond or two of work. */
const RESULTS_PER_TURN = 8192;

/** How each command of a call on several keys or servers ended. */
export interface Outcomes<T> {
  readonly scope: Scope;
  readonly signal: AbortSignal | undefined;
  readonly names: readonly string[];
  readonly namesAre: 'keys' | 'servers';
  /** In the order of `names`, with `MISS` for a failure too. */
  readonly results: readonly (T | typeof MISS)[];
  readonly errors: Map<string, MemcachedError> | undefined;
}

function addResults<T>(values: Map<string, T>, outcomes: Outcomes<T>, start: number): void {
  const { names, results, errors } = outcomes;
  const end = Math.min(start + RESULTS_PER_TURN, names.length);
  for (let i = start; i < end; i++) {
    const result = results[i];
    const name = names[i]!;
    // A key that was given twice is in one of the two maps, with its failure or its first result.
    if (errors !== undefined && (errors.has(name) || values.has(name))) continue;
    if (result !== MISS) values.set(name, result as T);
  }
}

function conclude<T>(values: Map<string, T>, { namesAre, errors }: Outcomes<T>): Map<string, T> {
  if (errors !== undefined) throw someErrors(namesAre, values, errors);
  return values;
}

async function toLargeMap<T>(outcomes: Outcomes<T>): Promise<Map<string, T>> {
  const values = new Map<string, T>();
  for (let start = 0; start < outcomes.names.length; start += RESULTS_PER_TURN) {
    await new Promise<void>((resolve) => setImmediate(() => resolve()));
    addResults(values, outcomes, start);
  }
  return conclude(values, outcomes);
}

/** The results by name and in order, without the misses; or `SOME_ERRORS`. */
export function toMap<T>(outcomes: Outcomes<T>): Map<string, T> | Promise<Map<string, T>> {
  const { scope, signal, names } = outcomes;
  if (names.length > RESULTS_PER_TURN)
    return scope.core.lifecycle.track(toLargeMap(outcomes), signal);
  const values = new Map<string, T>();
  addResults(values, outcomes, 0);
  return conclude(values, outcomes);
}

/** Nothing, or `SOME_ERRORS`. Only the error needs a Map. */
export function toNothing<T>(outcomes: Outcomes<T>): Promise<void> | void {
  if (outcomes.errors !== undefined) return Promise.resolve(toMap(outcomes)).then(() => undefined);
}
