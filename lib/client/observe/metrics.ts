import type { MemcachedMetrics, ServerMetrics } from '../types';
import type { Scope } from '../scope';

/** A server that the addon has not been given yet, as while the TLS relay starts. */
const UNUSED = { up: true, commands: 0, errors: 0, pending: 0, roundTripMs: 0 };

/** A snapshot of the client's totals, its queue and its current servers. */
export function metricsOf({ core: { dispatcher, list }, totals }: Scope): MemcachedMetrics {
  const states = new Map(dispatcher.serverStates().map((state) => [state.id, state]));
  const servers = new Map<string, ServerMetrics>();
  list.names.forEach((name, index) => {
    const { up, commands, errors, pending, roundTripMs } = states.get(list.ids[index]!) ?? UNUSED;
    servers.set(name, { up, calls: commands, errors, pending, roundTripMs });
  });
  const { calls, hits, misses, errors } = totals;
  const { pending, pendingBytes } = dispatcher;
  return { calls, hits, misses, errors, pending, pendingBytes, servers };
}
