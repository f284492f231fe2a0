import { rejectLater } from '../../support/timers';
import type { Scope } from '../scope';
import type { CallOptions } from '../types';
import { describeCall, tracer } from './trace';

/** Checks its arguments, and throws or starts the call. `a` is its key or keys, if any. */
type Operation<O, A, B, C, T> = (scope: Scope, options: O, a: A, b: B, c: C) => Promise<T>;

function start<O extends CallOptions | undefined, A, B, C, T>(
  scope: Scope,
  operation: Operation<O, A, B, C, T>,
  options: O,
  a: A,
  b: B,
  c: C,
): Promise<T> {
  scope.totals.calls++;
  try {
    // The client's closing waits for its last repairs.
    if (scope.repairing === undefined) scope.core.checkOpen();
    return operation(scope.timedBy(options), options, a, b, c);
  } catch (error) {
    scope.totals.errors++;
    return rejectLater(error);
  }
}

// Apart from `invoke`, where the closure would cost an allocation even without a subscriber.
function startTraced<O extends CallOptions | undefined, A, B, C, T>(
  scope: Scope,
  method: string,
  operation: Operation<O, A, B, C, T>,
  [options, a, b, c]: [O, A, B, C],
): Promise<T> {
  const traced = describeCall(scope, method, a);
  return tracer.trace(traced.context, () =>
    start(traced.scope, operation, options, traced.firstArgument as A, b, c),
  );
}

/** Every public call starts here: it is counted, traced, refused once closed, and never throws. */
export function invoke<O extends CallOptions | undefined, A, B, C, T>(
  scope: Scope,
  method: string,
  operation: Operation<O, A, B, C, T>,
  options: NoInfer<O>,
  a?: A,
  b?: B,
  c?: C,
): Promise<T> {
  if (tracer.active)
    return startTraced(scope, method, operation, [options, a as A, b as B, c as C]);
  return start(scope, operation, options, a as A, b as B, c as C);
}
