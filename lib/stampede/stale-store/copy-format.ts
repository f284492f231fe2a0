import { MemcachedError } from '../../support/errors';
import type { Payload } from '../entries/entry';

/** A key or tag has two epochs, so that one can be renewed while copies still rely on the other. */
export type Slot = 0 | 1;

/** What a load saw in the persistent store before it began. */
export interface EpochSnapshot {
  /** Milliseconds since 1970. */
  at: number;
  slot: Slot;
  /** The epoch of the key and of each tag, by their memcached keys. */
  epochs: Record<string, string>;
}

/** A last-good value in the persistent store. */
export interface Copy extends EpochSnapshot {
  flags: number;
  /** The payload in base64. */
  data: string;
}

export function formatCopy({ at, slot, epochs }: EpochSnapshot, { data, flags }: Payload): string {
  return JSON.stringify({
    v: 1,
    at,
    slot,
    epochs,
    flags,
    data: Buffer.from(data).toString('base64'),
  });
}

function isCopy(record: unknown, name: string): record is Copy {
  const { v, at, slot, epochs, flags, data } = (record ?? {}) as Partial<Copy> & { v?: unknown };
  return (
    v === 1 &&
    typeof at === 'number' &&
    (slot === 0 || slot === 1) &&
    typeof epochs?.[name] === 'string' &&
    typeof flags === 'number' &&
    typeof data === 'string'
  );
}

/** Reads the record of the entry `name`. */
export function parseCopy(text: unknown, name: string): Copy {
  let record: unknown;
  try {
    record = JSON.parse(text as string);
  } catch {
    // The parser's own error quotes the text.
  }
  if (isCopy(record, name)) return record;
  const message = 'The staleStore holds a corrupt or foreign record; the next load replaces it';
  throw new MemcachedError('DECODE_FAILURE', message, { key: name });
}

export function payloadOf({ data, flags }: Copy): Payload {
  return { data: Buffer.from(data, 'base64'), flags };
}
