import type { MemcachedMetrics, ServerMetrics } from '../types';
import type { Scope } from '../scope';

/** A snapshot of the client's totals, its queue and its current servers. */
export function metricsOf({ core: { pool, repairs }, totals }: Scope): MemcachedMetrics {
  const servers = new Map<string, ServerMetrics>();
  for (const [name, { up, commands, errors, pending, roundTripMs }] of pool.serverStates()) {
    servers.set(name, { up, calls: commands, errors, pending, roundTripMs });
  }
  const { calls, hits, nearHits, misses, errors } = totals;
  const { count: pending, bytes: pendingBytes } = pool.pending;
  return {
    calls,
    hits,
    nearHits,
    misses,
    errors,
    pending,
    pendingBytes,
    missedDeadlines: pool.missedDeadlines,
    pendingRepairs: repairs?.debts.size ?? 0,
    servers,
  };
}
