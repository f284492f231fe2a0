import { isIterable } from '../../arguments';
import { Tracer } from '../../tracing';
import { rejectLater } from '../../timers';
import type { Scope } from './scope';
import type { CommandTraceContext } from '../types';

/** Checks its arguments, and throws or starts the call. The first is its key or keys, if any. */
type Operation<A, B, C, D, T> = (scope: Scope, a: A, b: B, c: C, d: D) => Promise<T>;

const tracer = new Tracer<CommandTraceContext>('memcached-native:command');
const KEYLESS = ['stats', 'version', 'flush'];

function start<A, B, C, D, T>(
  scope: Scope,
  operation: Operation<A, B, C, D, T>,
  a: A,
  b: B,
  c: C,
  d: D,
): Promise<T> {
  try {
    scope.core.checkOpen();
    return operation(scope, a, b, c, d);
  } catch (error) {
    return rejectLater(error);
  }
}

function* counting(elements: Iterable<unknown>, context: CommandTraceContext): Iterable<unknown> {
  for (const element of elements) {
    context.keyCount++;
    yield element;
  }
}

/** Fills in the context, and returns what to pass on as the call's first argument. */
function describeCall(context: CommandTraceContext, scope: Scope, first: unknown): unknown {
  try {
    if (context.command.endsWith('Many')) {
      const { length, size = length } = first as { length?: number; size?: number };
      if (!isIterable(first)) return first;
      if (typeof size !== 'number') return counting(first, context);
      context.keyCount = size;
    } else if (!KEYLESS.includes(context.command)) {
      context.keyCount = 1;
      if (typeof first === 'string') context.server = scope.serverFor((context.key = first));
    }
  } catch {
    // The call itself rejects with the reason.
  }
  return first;
}

// Apart from `enter`, where the closure would cost an allocation even without a subscriber.
function startTraced<A, B, C, D, T>(
  scope: Scope,
  command: string,
  operation: Operation<A, B, C, D, T>,
  [a, ...rest]: [A, B, C, D],
): Promise<T> {
  const { namespace } = scope;
  const context = { command, key: undefined, keyCount: 0, namespace, server: undefined };
  const first = describeCall(context, scope, a) as A;
  return tracer.trace(context, () => start(scope, operation, first, ...rest));
}

/** Every public call enters here: it is traced, refused once closed, and never throws. */
export function enter<A, B, C, D, T>(
  scope: Scope,
  command: string,
  operation: Operation<A, B, C, D, T>,
  a: A,
  b?: B,
  c?: C,
  d?: D,
): Promise<T> {
  if (tracer.active) return startTraced(scope, command, operation, [a, b as B, c as C, d as D]);
  return start(scope, operation, a, b as B, c as C, d as D);
}
