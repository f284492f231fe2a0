import type { Memcached } from '../client';
import type { Exit, Request } from './command-line';
import { Job, storedScope } from './job';
import { print, table } from './output';
import { count, percent, size } from './units';
import { show, toJson } from './values';

/** Keys that start with an id would otherwise take memory without end. */
const MAX_GROUPS = 100_000;
const MAX_ROWS = 20;
const BAR_WIDTH = 30;

interface Group {
  /** `null` for the keys that belong to no group. */
  prefix: string | null;
  items: number;
  bytes: number;
}

function sum(groups: Group[]): Group {
  const total = { prefix: null, items: 0, bytes: 0 };
  for (const { items, bytes } of groups) {
    total.items += items;
    total.bytes += bytes;
  }
  return total;
}

function usageTable(groups: Group[]): string[] {
  const total = sum(groups);
  const named = groups.filter(({ prefix }) => prefix !== null).slice(0, MAX_ROWS);
  const other = sum(groups.filter((group) => !named.includes(group)));
  const rows = [...named, ...(other.items > 0 ? [other] : [])].sort((a, b) => b.bytes - a.bytes);
  return table([
    ['PREFIX', 'ITEMS', 'SIZE', 'SHARE', ''],
    ...rows.map(({ prefix, items, bytes }) => [
      prefix === null ? '(other keys)' : show(prefix),
      count(items),
      size(bytes),
      percent(bytes, total.bytes),
      '█'.repeat(Math.round((BAR_WIDTH * bytes) / rows[0]!.bytes)),
    ]),
    ['(all keys)', count(total.items), size(total.bytes), ''],
  ]);
}

/** `usage [prefix]` */
export async function usage(client: Memcached, { operands, flags }: Request): Promise<Exit> {
  const [within = ''] = operands;
  const { separator = ':' } = flags;
  if (separator === '') throw new Error('--separator must not be empty');
  const start = client.namespace.length;
  const groups = new Map<string | null, Group>();
  const job = new Job('Counted');
  await job.walk(storedScope(client), within, (entries) => {
    for (const { name, bytes } of entries) {
      // After one character, so that a key which starts with the separator still has a group.
      const end = name.indexOf(separator, start + within.length + 1);
      let prefix = end < 0 ? null : name.slice(start, end + separator.length);
      if (groups.size >= MAX_GROUPS && !groups.has(prefix)) prefix = null;
      let group = groups.get(prefix);
      if (group === undefined) groups.set(prefix, (group = { prefix, items: 0, bytes: 0 }));
      group.items++;
      group.bytes += bytes;
    }
    job.done += entries.length;
  });
  const sorted = [...groups.values()].sort((a, b) => b.bytes - a.bytes);
  print(flags.json ? [toJson(sorted)] : usageTable(sorted));
  return job.status;
}
