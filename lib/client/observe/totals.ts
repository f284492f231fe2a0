import type { Scope } from '../scope';

/** What a client and its views have done so far. */
export class Totals {
  calls = 0;
  hits = 0;
  nearHits = 0;
  misses = 0;
  errors = 0;
}

/** Counts the read of one key, in the totals and in the call's trace. Returns `hit`. */
export function countRead({ totals, trace }: Scope, hit: boolean): boolean {
  if (hit) totals.hits++;
  else totals.misses++;
  if (trace?.hitCount !== undefined) {
    if (hit) trace.hitCount++;
    if (trace.key !== undefined) trace.hit = hit;
  }
  return hit;
}

export function countNearHit({ totals, trace }: Scope): void {
  totals.nearHits++;
  if (trace !== undefined) trace.nearHitCount = (trace.nearHitCount ?? 0) + 1;
}

/** Notes a late command in the trace of a call on many keys or servers, whose error hides it. */
export function countMissedDeadline({ trace }: Scope, server: string): void {
  if (trace === undefined) return;
  const missed = (trace.missedDeadlines ??= new Map<string, number>());
  missed.set(server, (missed.get(server) ?? 0) + 1);
}

/** For a call of several commands, which is one error however many of them fail. */
export function countFailure<T>({ totals }: Scope, result: Promise<T>): Promise<T> {
  return result.catch((reason: unknown) => {
    totals.errors++;
    throw reason;
  });
}
