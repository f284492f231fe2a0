import type { Moment } from '../../layers/near/memory';
import type { CacheContext } from '../context';
import { isDue } from '../entries/entry';
import type { Reading } from './lookup';

export const NO_HIT = Symbol('no hit');

/** The common case, kept free of allocations: a fresh value that has no tags left to check. */
export function plainHit(
  context: CacheContext,
  key: string,
  name: string,
  tags: readonly string[],
  reading: Reading,
  eagerness: number,
  since: Moment | undefined,
): unknown {
  if (typeof reading !== 'object' || reading.kind !== 'value') return NO_HIT;
  if (!reading.tagsStand && (tags.length > 0 || reading.tags.size > 0)) return NO_HIT;
  if (isDue(reading, Date.now(), eagerness)) return NO_HIT;
  try {
    const value = context.codec.toValue(key, reading);
    context.near?.keep(key, name, value, reading, since!);
    context.monitor.stats.hits++;
    return value;
  } catch {
    // The lookup meets the same failure, and reports it.
    return NO_HIT;
  }
}
