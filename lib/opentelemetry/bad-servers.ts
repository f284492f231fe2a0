import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Attributes, Meter, Span } from '@opentelemetry/api';
import type { CommandTraceContext } from '../client/types';
import { MemcachedError } from '../support/errors';
import { OWED_CHANNEL } from '../support/tracing';
import { boundedAttributes, serverAttributes } from './attributes';
import { derived } from './derived';

type EndedCall = CommandTraceContext & { error?: Error };

/** How many of a call's commands were late, by server. */
function missedDeadlinesOf(call: EndedCall): Iterable<[string | undefined, number]> {
  const { missedDeadlines, error, key } = call;
  if (missedDeadlines !== undefined) return missedDeadlines;
  const isLate = error instanceof MemcachedError && error.code === 'DEADLINE_EXCEEDED';
  // A hook or an updater can pass on the error of a call of its own, which has been counted.
  return isLate && error.key === key ? [[error.server, 1]] : [];
}

/** Returns the function that reports the missed deadlines of a call that has ended. */
export function missedDeadlinesReporter(meter: Meter): (call: EndedCall, span: Span) => void {
  const counter = meter.createCounter('memcached.client.missed_deadlines', {
    description: 'Commands that had no answer by their deadline.',
    unit: '{command}',
  });
  return (call, span) => {
    let total = 0;
    for (const [server, count] of missedDeadlinesOf(call)) {
      counter.add(count, boundedAttributes({ ...call, server }));
      total += count;
    }
    if (total > 0) span.setAttribute('cache.missed_deadlines', total);
  };
}

/** Counts the keys that each server is owed. Returns the function that stops it. */
export function followOwed(meter: () => Meter): () => void {
  const counted = new Map<string | undefined, number>();
  const attributesOf = (server: string | undefined): Attributes => ({
    'db.system.name': 'memcached',
    ...serverAttributes(server),
  });
  const counter = derived(meter, (current) => {
    const made = current.createUpDownCounter('memcached.client.pending_repairs', {
      description: 'Keys that await a repair or a replay.',
      unit: '{key}',
    });
    // A new meter has not heard of what is owed already.
    for (const [server, keys] of counted) made.add(keys, attributesOf(server));
    return made;
  });
  function count(server: string | undefined, change: number): void {
    const before = counted.get(server) ?? 0;
    // Keys that were owed before the reports began are paid too, and were never added.
    const after = Math.max(0, before + change);
    counter().add(after - before, attributesOf(server));
    if (after === 0) counted.delete(server);
    else counted.set(server, after);
  }
  const onChange = (message: unknown): void => {
    const { server, change } = message as { server: string | undefined; change: number };
    count(server, change);
  };
  subscribe(OWED_CHANNEL, onChange);
  return () => {
    unsubscribe(OWED_CHANNEL, onChange);
    // The SDK would go on exporting the last sum, however much is paid later.
    for (const [server, keys] of counted) count(server, -keys);
  };
}
