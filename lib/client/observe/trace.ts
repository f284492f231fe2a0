import { isIterable } from '../../support/arguments';
import { COMMAND_CHANNEL, Tracer } from '../../support/tracing';
import type { CommandTraceContext } from '../types';
import type { Scope } from '../scope';

/** Publishes every call of every client. */
export const tracer = new Tracer<CommandTraceContext>(COMMAND_CHANNEL);

const KEYLESS = ['stats', 'version', 'ping', 'flush'];
const READS = ['get', 'gets', 'getMany', 'getsMany', 'getAndTouch', 'exists', 'stream'];

/** A call's trace context, and what to run the call with so that it fills in the rest. */
interface TracedCall {
  context: CommandTraceContext;
  scope: Scope;
  firstArgument: unknown;
}

function* counting(elements: Iterable<unknown>, context: CommandTraceContext): Iterable<unknown> {
  for (const element of elements) {
    context.keyCount++;
    yield element;
  }
}

/** Fills in the keys and the server, and returns what to pass on as the call's first argument. */
function describeKeys(context: CommandTraceContext, scope: Scope, first: unknown): unknown {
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
    // The call itself rejects with the reason, or waits for the first list of servers.
  }
  return first;
}

/** Builds what subscribers see of a call. Only for a tracer that is `active`. */
export function describeCall(scope: Scope, command: string, first: unknown): TracedCall {
  const isRead = READS.includes(command);
  const context: CommandTraceContext = {
    command,
    key: undefined,
    keyCount: 0,
    namespace: scope.namespace,
    server: undefined,
    hit: undefined,
    hitCount: isRead ? 0 : undefined,
    nearHitCount: undefined,
    missedDeadlines: undefined,
  };
  const firstArgument = describeKeys(context, scope, first);
  // A read reports its hits, and a call on many keys or servers its missed deadlines.
  const reports = isRead || context.key === undefined;
  return { context, scope: reports ? scope.tracedBy(context) : scope, firstArgument };
}
