import { rejectLater } from '../../support/timers';
import type { Scope } from '../scope';
import { describeCall, tracer } from './trace';

/** Checks its arguments, and throws or starts the call. The first is its key or keys, if any. */
type Operation<A, B, C, D, T> = (scope: Scope, a: A, b: B, c: C, d: D) => Promise<T>;

function start<A, B, C, D, T>(
  scope: Scope,
  operation: Operation<A, B, C, D, T>,
  a: A,
  b: B,
  c: C,
  d: D,
): Promise<T> {
  scope.totals.calls++;
  try {
    scope.core.checkOpen();
    return operation(scope, a, b, c, d);
  } catch (error) {
    scope.totals.errors++;
    return rejectLater(error);
  }
}

// Apart from `invoke`, where the closure would cost an allocation even without a subscriber.
function startTraced<A, B, C, D, T>(
  scope: Scope,
  method: string,
  operation: Operation<A, B, C, D, T>,
  [a, ...rest]: [A, B, C, D],
): Promise<T> {
  const traced = describeCall(scope, method, a);
  return tracer.trace(traced.context, () =>
    start(traced.scope, operation, traced.firstArgument as A, ...rest),
  );
}

/** Every public call starts here: it is counted, traced, refused once closed, and never throws. */
export function invoke<A, B, C, D, T>(
  scope: Scope,
  method: string,
  operation: Operation<A, B, C, D, T>,
  a: A,
  b?: B,
  c?: C,
  d?: D,
): Promise<T> {
  if (tracer.active) return startTraced(scope, method, operation, [a, b as B, c as C, d as D]);
  return start(scope, operation, a, b as B, c as C, d as D);
}
