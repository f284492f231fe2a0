import { placeholder, type Entry } from '../../stampede/entries/entry';

// A tag is the item that StampedeCache keeps for it, whose generation is its version. Format 1 of
// the payload, which StampedeCache ignores: next1 <lineage> <since> <staleSince> <expiresAt>
const PAYLOAD = /^next1 ([\w-]{16}) ([\d.]+) ([\d.]+) ([\d.]+)$/;

/** What is known of a tag's invalidations. Times are milliseconds since 1970. */
export interface TagRecord {
  /** Changes at every invalidation. */
  version: string;
  /** Stays through the invalidations that only make entries stale. */
  lineage: string;
  /** What began to render by then has expired. Unknown if a StampedeCache made the item. */
  since: number | undefined;
  /** What began to render by then is stale, and expires at `expiresAt`. */
  staleSince: number;
  expiresAt: number;
}

/** What an entry keeps of each of its tags: its lineage and its version. */
export type Seen = readonly [lineage: string, version: string];

export type Verdict = 'fresh' | 'stale' | 'expired';

/** The clock by which Next.js stamps entries. */
export function now(): number {
  return performance.timeOrigin + performance.now();
}

export function recordOf({ generation: version, data }: Entry): TagRecord {
  const [, lineage = version, ...times] = PAYLOAD.exec(String(data)) ?? [];
  const [since, staleSince = 0, expiresAt = 0] = times.map(Number);
  return { version, lineage, since, staleSince, expiresAt };
}

/** A new version. Without `lineage`, it begins one. */
export function itemOf(since: number, staleSince = 0, expiresAt = 0, lineage?: string): Entry {
  const item = placeholder(0);
  const times = [since, staleSince, expiresAt].map((time) => time.toFixed(3));
  return { ...item, data: `next1 ${lineage ?? item.generation} ${times.join(' ')}` };
}

/** The item after an invalidation that leaves entries usable for `expireMs`. */
export function madeStale(item: Entry, expireMs: number): Entry | undefined {
  const { lineage, since, staleSince, expiresAt } = recordOf(item);
  if (since === undefined) return undefined;
  const time = now();
  // What an earlier one has expired by now must not come back as stale.
  const expired = expiresAt <= time ? Math.max(since, staleSince) : since;
  return itemOf(expired, time, Math.min(time + expireMs, Number.MAX_SAFE_INTEGER), lineage);
}

/** By the version where the entry has seen one, since that needs no clock, and otherwise by time. */
export function judge(record: TagRecord, began: number, seen: Seen | undefined): Verdict {
  if (seen?.[1] === record.version) return 'fresh';
  if ((seen && seen[0] !== record.lineage) || began <= (record.since ?? Infinity)) return 'expired';
  if (!seen && began > record.staleSince) return 'fresh';
  return now() < record.expiresAt ? 'stale' : 'expired';
}
