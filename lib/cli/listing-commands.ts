import type { Memcached, MemcachedView } from '../client';
import { findEntry } from '../client/inside/inspect';
import { infoOf } from '../client/inside/scan';
import { readOk } from '../client/single/writes';
import { scopeOf } from '../client/view';
import type { Entry } from '../pool/inside/entry';
import { Op } from '../store/command';
import { describe } from '../support/arguments';
import { inBatches, sendEach, whereListed, type Listed } from './batches';
import { Exit, type Request } from './command-line';
import { Job, storedScope } from './job';
import { miss } from './key-commands';
import { complain, print, table } from './output';
import { duration, lifetime, several, size } from './units';
import { show, toJson } from './values';

const SAMPLE_KEYS = 10;

/** `keys [prefix]` */
export async function keys(client: Memcached, { operands, flags }: Request): Promise<Exit> {
  const width = Math.max('SERVER'.length, ...client.servers.map(({ length }) => length));
  // The rows come one by one, so the widths are fixed and the key is last.
  const row = (bytes: string, left: string, server: string, key: string): string =>
    `${bytes.padEnd(10)}  ${left.padEnd(8)}  ${server.padEnd(width)}  ${key}`;
  function lineOf(entry: Entry): string {
    const key = entry.name.slice(client.namespace.length);
    if (flags.json) return toJson(infoOf(key, entry));
    if (!flags.long) return show(key);
    return row(size(entry.bytes), lifetime(entry.expiresMs), entry.server, show(key));
  }
  if (flags.long && !flags.json) print([row('SIZE', 'LIFETIME', 'SERVER', 'KEY')]);
  const job = new Job('Listed');
  const list = (entries: Entry[]): Promise<void> => {
    print(entries.map(lineOf));
    job.done += entries.length;
    return job.drained();
  };
  await job.walk(storedScope(client), operands[0], list, { quietly: process.stdout.isTTY });
  if (process.stderr.isTTY && !job.stopped) complain(job.counts);
  return job.status;
}

/** `info <key>` */
export async function info(view: MemcachedView, { operands, flags }: Request): Promise<Exit> {
  const key = operands[0]!;
  const entry = await findEntry(view[scopeOf], key, true);
  if (entry === undefined) return miss(key);
  const { expiresMs, lastUsedMs } = entry;
  const at = (ms: number): string => new Date(ms).toISOString().replace('.000', '');
  const rows = [
    ['Size', size(entry.bytes)],
    ['Flags', String(entry.flags)],
    ['Lifetime', lifetime(expiresMs) + (expiresMs === 0 ? '' : `, until ${at(expiresMs)}`)],
    ['Last use', `${duration(Math.max(0, Date.now() - lastUsedMs) / 1000)} ago`],
    ['Server', entry.server],
  ];
  print(flags.json ? [toJson({ ...infoOf(key, entry), flags: entry.flags })] : table(rows));
  return Exit.ok;
}

async function previewDelete(view: MemcachedView, prefix: string): Promise<Exit> {
  const job = new Job('Found');
  const sample: string[] = [];
  let bytes = 0;
  await job.walk(storedScope(view), prefix, (entries) => {
    for (const entry of entries) {
      if (job.done++ < SAMPLE_KEYS) sample.push(show(entry.name.slice(view.namespace.length)));
      bytes += entry.bytes;
    }
  });
  print([
    ...sample,
    ...(job.done > SAMPLE_KEYS ? ['...'] : []),
    `Would delete ${several(job.done, 'item')} (${size(bytes)}) under ${describe(view.namespace + prefix)}. Add --yes to do it`,
  ]);
  return job.status;
}

/** `delete --prefix <prefix>` */
export async function removeByPrefix(view: MemcachedView, { flags }: Request): Promise<Exit> {
  const prefix = flags.prefix![0]!;
  if (!flags.yes) return previewDelete(view, prefix);
  const job = new Job('Deleted');
  const scope = storedScope(view);
  const remove = (item: Listed) => whereListed(scope, Op.delete, item);
  await inBatches(job, scope, prefix, (batch) =>
    sendEach(job, scope, batch, remove, readOk, (_, deleted) =>
      deleted ? job.done++ : job.skip('gone meanwhile'),
    ),
  );
  print(job.summary());
  return job.status;
}
